"""Flavours: what the gates, events and parameters have become at one place in an event tree, or in one phase.

A definition that a flavour changes is copied, so that all else in the reader sees only plain definitions.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import SETTINGS, Element, MefProblems
from reliamc.formats.ordering import topological_order
from reliamc.wording import first_few

TESTS = ("test-initiating-event", "test-functional-event")
MAX_COPIES = 300_000

Fact = tuple[str, str | None]  # a functional event and its state, or an initiating event and None


@dataclass(frozen=True)
class Flavour:
    facts: frozenset[Fact] = frozenset()
    """What has happened so far, as far as any test asks."""
    settings: frozenset[tuple[Definition, Definition]] = frozenset()
    """Each definition that has been set, with what stands in its place."""

    @cached_property
    def replacements(self) -> dict[Definition, Definition]:
        return dict(self.settings)

    def setting(self, target: Definition, value: Definition) -> "Flavour":
        changed = self.replacements | {target: value}
        return replace(self, settings=frozenset((old, new) for old, new in changed.items() if old is not new))


def fact_of(test: Element) -> Fact:
    return test.attributes.get("name", ""), test.attributes.get("state", "") if test.tag == TESTS[1] else None


class Flavours:
    """The flavoured copies of definitions. Flavours that make the same change to one share its copy."""

    def __init__(self, used: Sequence[Definition], problems: MefProblems) -> None:
        """Take the definitions that may be asked for, each after what it uses."""
        self.originals: dict[Definition, Definition] = {}  # of each copy
        self._problems = problems
        self.members = {member for group in used for member in group.members}
        self._tests = {each: tests for each in used if (tests := _tests_in(each))}
        self._tested = {fact_of(test) for tests in self._tests.values() for test in tests}
        self._open_to_change = {
            target
            for each in used
            for element, target in each.uses.items()
            if element.tag in SETTINGS or (each.kind == "initiating-event" and self.is_lone_event(target))
        }
        for each in used:
            if each in self._tests or not self._open_to_change.isdisjoint(each.uses.values()):
                self._open_to_change.add(each)
        for group in (each for each in used if each.members):
            if not self._open_to_change.isdisjoint([group, *group.members]):
                message = f"the members and the parameters of the CCF group {group.name!r} cannot be set"
                problems.stop(group.element, f"{message}, or differ among paths or phases")
        self._parts: dict[Element, Definition] = {}
        self._copies: dict[Hashable, Definition] = {}
        self._counts: dict[Definition, int] = defaultdict(lambda: 1)
        self._found: dict[Flavour, dict[Definition, Definition]] = defaultdict(dict)
        self._steps = 0

    @property
    def tests(self) -> list[Element]:
        return [test for tests in self._tests.values() for test in tests]

    def warn_of_tests_beyond(self, initiating_events: Collection[str]) -> None:
        for test in self.tests:
            name, state = fact_of(test)
            if state is None and name not in initiating_events:
                self._problems.warn(test, f"this test is always false: there is no initiating event {name!r}")

    def is_lone_event(self, definition: Definition) -> bool:
        """Tell whether it is a basic event that no common cause ties to others."""
        return definition.kind == "basic-event" and definition not in self.members

    def after(self, flavour: Flavour, *facts: Fact) -> Flavour:
        return replace(flavour, facts=flavour.facts | self._tested.intersection(facts))

    def part(self, element: Element, owner: Definition, kind: str) -> Definition:
        """Return a formula or an expression within a definition as one of its own."""
        if element not in self._parts:
            uses = {each: owner.uses[each] for each in element.walk() if each in owner.uses}
            self._parts[element] = part = Definition(kind, owner.name, owner.scope, element, element, uses)
            self._open_to_change.add(part)
            if tests := _tests_in(part):
                self._tests[part] = tests
        return self._parts[element]

    def of(self, definition: Definition, flavour: Flavour) -> Definition:
        """Return a definition in a flavour, which is itself if nothing under it changes."""
        found = self._found[flavour]

        def pending(each: Definition) -> Iterator[tuple[Element, Definition]]:
            uses = flavour.replacements.get(each, each).uses.items()
            return (use for use in uses if use[1] in self._open_to_change and use[1] not in found)

        if definition in self._open_to_change and definition not in found:
            for each in topological_order([definition], pending, self._problems.stop):
                found[each] = self._copy(each, flavour, found)
        return found.get(definition, definition)

    def name_copies(self, used: Collection[Definition]) -> None:
        """Give the only copy of an event its plain name, and warn of basic events that are left with several."""
        versions = defaultdict(list)
        for each in used:
            if each.kind in ("gate", "basic-event"):
                versions[self.originals.get(each, each)].append(each)
        for original, copies in versions.items():
            if len(copies) == 1 and copies[0] is not original:
                copies[0].name = original.original_name
        if split := [each for each, copies in versions.items() if len(copies) > 1 and each.kind == "basic-event"]:
            message = f"the probability of {first_few([each.name for each in split])} differs among paths or phases"
            self._problems.warn(split[0].element, f"{message}; results tell them apart by #2, #3 and so on")

    def _copy(self, original: Definition, flavour: Flavour, found: dict[Definition, Definition]) -> Definition:
        self._steps += 1
        if self._steps > MAX_COPIES:
            self._problems.stop(original.element, f"settings call for more than {MAX_COPIES:,} copies of definitions")
        source = flavour.replacements.get(original, original)
        targets = {element: found.get(target, target) for element, target in source.uses.items()}
        truths = {test: fact_of(test) in flavour.facts for test in self._tests.get(source, ())}
        if source is original and not truths and targets == source.uses:
            return original
        key = (original, source, *targets.values(), *truths.values())
        if key not in self._copies:
            self._counts[original] += 1
            self._copies[key] = copy = _rewritten(original, source, targets, truths)
            self.originals[copy] = original
            copy.name = f"{original.original_name}#{self._counts[original]}"
        return self._copies[key]


def _tests_in(definition: Definition) -> list[Element]:
    if definition.body is None or definition.kind == "gate":
        return []
    return [each for each in definition.body.walk() if each.tag in TESTS]


def _rewritten(
    original: Definition, source: Definition, targets: dict[Element, Definition], truths: dict[Element, bool]
) -> Definition:
    """Return a copy with the body of `source`. What stays the same is shared, and so a deviate stays one draw."""
    uses = {}

    def rewrite(element: Element) -> Element:
        if element in truths:
            return element.made("bool", value=str(truths[element]).lower())
        if element in targets:
            new = element if targets[element] is source.uses[element] else replace(element)
            uses[new] = targets[element]
            return new
        children = [rewrite(child) for child in element.children]
        return element if children == element.children else replace(element, children=children)

    body = rewrite(source.body) if source.body else None
    labelled = replace(original.element, children=[each for each in original.element.children if each.tag == "label"])
    kind = "house-event" if (original.kind, source.kind) == ("basic-event", "formula") else original.kind
    return replace(original, kind=kind, element=labelled, body=body, uses=uses)

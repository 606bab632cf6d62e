"""The gates, events, parameters and CCF groups that the files define, and what a name means where it is used."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

from reliamc.formats.openpsa.elements import (
    ALPHA_FACTOR,
    BETA_FACTOR,
    MEMBER_LABEL,
    MEMBER_NAME,
    MGL,
    NOTES,
    ORIGINAL_NAME,
    TWO_OR_MORE,
    Element,
    MefProblems,
    attribute,
    check_markup,
    exactly,
    factor_levels,
    refuse,
)
from reliamc.formats.ordering import topological_order
from reliamc.wording import listing

EVENTS = ("gate", "basic-event", "house-event")
_DATA = ["define-basic-event", "define-house-event", "define-parameter"]
_TREE = ["define-gate", "define-component", "define-CCF-group", *_DATA]
_CONTENTS = {
    "opsa-mef": ["define-fault-tree", "model-data", "define-CCF-group"],
    "model-data": _DATA,
    "define-fault-tree": _TREE,
    "define-component": _TREE,
}

_NEVER_ABOVE = ("define-event-tree", "define-initiating-event", "define-rule")
_PARTS = ["members", "distribution", "factor", "factors"]
_MODELS = [BETA_FACTOR, ALPHA_FACTOR, MGL]


@dataclass(eq=False, slots=True)
class Definition:
    kind: str  # one of `EVENTS`, "parameter" or "CCF-group"
    name: str  # unique: with its path if it is private
    scope: str  # the path of its container, with a final dot; empty in model data
    element: Element
    body: Element | None  # of a group, a <factors> with the expression of each, by level
    uses: dict[Element, "Definition"] = field(default_factory=dict)  # what the references in its body mean
    members: list["Definition"] = field(default_factory=list)  # of a group

    def __str__(self) -> str:
        return self.name

    @property
    def original_name(self) -> str:
        """Return the name that it had before an export made it legal."""
        return attribute(self.element, ORIGINAL_NAME) or self.name


class Definitions:
    """The definitions of all files. Events share one namespace, and parameters have another."""

    def __init__(self, problems: MefProblems) -> None:
        self.all: list[Definition] = []
        self._problems = problems
        self._public: dict[bool, dict[str, Definition]] = {False: {}, True: {}}  # by whether they are parameters
        self._paths: dict[bool, dict[str, Definition]] = {False: {}, True: {}}
        self._refused: set[str] = set()  # names that something unsupported would have defined
        self._unread: list[Element] = []  # what is unsupported, faulty or defined twice

    def of(self, kind: str) -> list[Definition]:
        return [definition for definition in self.all if definition.kind == kind]

    def read(self, root: Element) -> None:
        if root.tag != "opsa-mef":
            self._problems.stop(root, f"an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
        check_markup(root, self._problems)
        self._read_container(root, "", private=False)

    def link(self) -> None:
        """Resolve every reference, once all files are read."""
        for definition in self.all:
            tags = (*EVENTS, "event") if definition.kind == "gate" else ("parameter",)
            for element in definition.body.walk() if definition.body else ():
                if element.tag in tags and (target := self._resolve(element, definition.scope)):
                    definition.uses[element] = target

    def find(self, name: str, scope: str = "", *, parameter: bool = False) -> Definition | None:
        """Look a name up. One of the same container hides a public one, and a full path reaches anything."""
        paths = self._paths[parameter]
        return paths.get(scope + name) or self._public[parameter].get(name) or paths.get(name)

    def apart_from(self, used: Collection[Definition]) -> Iterator[Element]:
        """Yield the parts of the files that have no bearing on these definitions."""
        yield from (each.element for each in self.all if each not in used)
        if self._unread:
            names = {name for each in used for name in _names_in(each.element)}
            for element in self._unread:
                if element.tag in _NEVER_ABOVE or (_names_in(element) and names.isdisjoint(_names_in(element))):
                    yield element

    def _read_container(self, container: Element, scope: str, private: bool) -> None:
        valid = _CONTENTS[container.tag]
        for element in container.children:
            if element.tag in NOTES:
                continue
            if element.tag not in valid:
                refuse(element, f"in <{container.tag}>", valid, self._problems)
                self._pass_over(element)
            elif element.tag == "model-data":
                self._read_container(element, "", private=False)
            elif name := self._problems.required(element, "name"):
                if element.tag in _CONTENTS:
                    self._read_container(element, f"{scope}{name}.", self._is_private(element, private))
                elif element.tag == "define-CCF-group":
                    self._define_group(element, name, scope, self._is_private(element, private))
                else:
                    self._define(element, name, scope, self._is_private(element, private))

    def _pass_over(self, element: Element) -> None:
        self._unread.append(element)
        self._refused.update(inner.attributes.get("name", "") for inner in element.walk())

    def _is_private(self, element: Element, inherited: bool) -> bool:
        role = element.attributes.get("role")
        if role not in (None, "public", "private"):
            self._problems.add(element, f"'role' must be public or private, but is {role!r}")
        return inherited if role is None else role == "private"

    def _define_group(self, element: Element, name: str, scope: str, private: bool) -> None:
        """Define the members of a group. Nothing refers to the group itself."""
        parts = _read_group(element, self._problems)
        if parts is None:
            self._pass_over(element)
            return
        group = Definition("CCF-group", name, scope, element, parts.factors)
        for event in parts.members:
            if member_name := self._problems.required(event, "name"):
                group.members += filter(None, [self._define(event, member_name, scope, private)])
        self.all.append(group)

    def _define(self, element: Element, name: str, scope: str, private: bool) -> Definition | None:
        kind = element.tag.removeprefix("define-")
        parameter = kind == "parameter"
        definition = Definition(kind, scope + name if private else name, scope, element, self._body(element))
        first = self._paths[parameter].get(scope + name) or self._public[parameter].get(definition.name)
        if first:
            place = f"{first.element.file}:{first.element.line}"
            self._problems.add(element, f"{name!r} is defined twice, here and at {place}")
            self._unread.append(replace(element, children=[]))
            return None
        self.all.append(definition)
        self._public[parameter][definition.name] = definition
        if scope:
            self._paths[parameter][scope + name] = definition
        return definition

    def _body(self, element: Element) -> Element | None:
        bodies = [child for child in element.children if child.tag not in NOTES]
        noun = "formula" if element.tag == "define-gate" else "expression"
        if len(bodies) > 1:
            self._problems.add(bodies[1], f"<{element.tag}> takes one {noun}, but has {len(bodies)}")
        if not bodies and element.tag in ("define-gate", "define-parameter"):
            self._problems.add(element, f"<{element.tag}> has no {noun}")
        return bodies[0] if bodies else None

    def _resolve(self, reference: Element, scope: str) -> Definition | None:
        name = self._problems.required(reference, "name")
        if name is None:
            return None
        if reference.children:
            self._problems.add(reference, f"<{reference.tag}> is a reference, so it cannot hold other elements")
        kind = reference.attributes.get("type", reference.tag)
        target = self.find(name, scope, parameter=reference.tag == "parameter")
        if target is None:
            self._report_undefined(reference, kind, name)
        elif kind not in ("event", target.kind):
            self._problems.add(reference, f"{name!r} is used as a {kind}, but defined as a {target.kind}")
        return target

    def _report_undefined(self, reference: Element, kind: str, name: str) -> None:
        if name not in self._refused:
            message = f"undefined {kind} {name!r} (if another file defines it, add that with --with)"
            self._problems.unknown(reference, message, name, self._public[reference.tag == "parameter"])


def _names_in(element: Element) -> set[str]:
    """Return the names that it defines or uses, without their paths."""
    named = (each for each in element.walk() if each.tag != "attribute" and "name" in each.attributes)
    return {each.attributes["name"].rpartition(".")[2] for each in named}


def dependency_order(starts: Iterable[Definition], problems: MefProblems) -> list[Definition]:
    return topological_order(starts, lambda definition: iter(definition.uses.items()), problems.add)


@dataclass(frozen=True)
class GroupParts:
    members: list[Element]  # each as the <define-basic-event> that it amounts to
    factors: Element


def _read_group(group: Element, problems: MefProblems) -> GroupParts | None:
    """Return the parts of a group, or None after reporting a mistake."""
    model = problems.required(group, "model")
    if model not in (None, *_MODELS):
        subject = f"<{group.tag}> {group.attributes['name']!r} is not supported"
        known = listing(map(repr, _MODELS), "and")
        problems.add(group, f"{subject}: its model is {model!r}, and only {known} are read")
    if model is None or model not in _MODELS:
        return None
    for child in group.children:
        if child.tag not in (*_PARTS, *NOTES):
            refuse(child, f"in <{group.tag}>", _PARTS, problems)
    members, distribution = _part(group, "members", problems), _part(group, "distribution", problems)
    distribution, factors = _expression(distribution, problems), _factors(group, model, problems)
    if not (members and factors and distribution and _are_events(members, problems)):
        return None
    if not (expressions := _by_level(factors, model, len(members.children), problems)):
        return None
    events = [_event(group, number, each, distribution) for number, each in enumerate(members.children, 1)]
    return GroupParts(events, replace(group, tag="factors", children=expressions))


def _part(parent: Element, tag: str, problems: MefProblems) -> Element | None:
    found = [child for child in parent.children if child.tag == tag]
    if len(found) != 1:
        problems.add(parent, f"<{parent.tag}> takes one <{tag}>, but has {len(found)}")
    return found[0] if found else None


def _factors(group: Element, model: str, problems: MefProblems) -> list[Element]:
    """Return each <factor>, which may stand in a <factors> or on its own."""
    factors = []
    for child in group.children:
        factors += child.children if child.tag == "factors" else [child] if child.tag == "factor" else []
    for stray in (each for each in factors if each.tag != "factor"):
        refuse(stray, "in <factors>", ["factor"], problems)
    factors = [each for each in factors if each.tag == "factor"]
    if model == BETA_FACTOR or not factors:
        factors = list(filter(None, [_part(replace(group, children=factors), "factor", problems)]))
    expressions = [_expression(each, problems) for each in factors]
    return factors if all(expressions) else []


def _by_level(factors: list[Element], model: str, size: int, problems: MefProblems) -> list[Element]:
    """Return their expressions from the lowest level up, or none after a mistake. A level left out is the next one."""
    levels, found = factor_levels(model, size), dict[int, Element]()
    level = levels.start - 1
    for factor in factors:
        written = factor.attributes.get("level", str(level + 1)).strip()
        level = next((each for each in levels if str(each) == written), 0)
        if not level or level in found:
            allowed = f"a beta factor is {size}" if model == BETA_FACTOR else f"a factor is from {levels[0]} to {size}"
            mistake = f"the 'level' of {allowed}, the number of members, but is {written!r}"
            problems.add(factor, f"two factors have the level {level}" if level else mistake)
            return []
        found[level] = factor.children[0]
    if missing := [each for each in range(levels.start, max(found)) if each not in found]:
        problems.add(factors[0], f"the factor of level {missing[0]} is missing")
        return []
    return [found[each] for each in sorted(found)]


def _expression(holder: Element | None, problems: MefProblems) -> Element | None:
    return holder.children[0] if holder and problems.has_arity(holder, exactly(1)) else None


def _are_events(members: Element, problems: MefProblems) -> bool:
    strays = [each for each in members.children if each.tag != "basic-event"]
    for stray in strays:
        refuse(stray, "in <members>", ["basic-event"], problems)
    bare = [problems.has_arity(each, exactly(0)) for each in members.children]
    return problems.has_arity(members, TWO_OR_MORE) and all(bare) and not strays


def _event(group: Element, number: int, member: Element, distribution: Element) -> Element:
    """Return a member's definition, with the label and the original name that an export left with the group."""
    label = replace(member, tag="label", text=attribute(group, f"{MEMBER_LABEL}{number}") or "")
    original_name = {"name": ORIGINAL_NAME, "value": attribute(group, f"{MEMBER_NAME}{number}") or ""}
    notes = replace(member, tag="attributes", children=[replace(member, tag="attribute", attributes=original_name)])
    return replace(member, tag="define-basic-event", children=[label, notes, distribution])

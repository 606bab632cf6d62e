"""The gates, events, parameters and CCF groups that the files define, and what a name means where it is used."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

from reliamc.formats.openpsa.elements import (
    NOTES,
    ORIGINAL_NAME,
    Element,
    MefProblems,
    attribute,
    check_markup,
    refuse,
)
from reliamc.formats.openpsa.groups import read_group
from reliamc.formats.ordering import topological_order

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
        parts = read_group(element, self._problems)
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

"""All that the files define, and what a name means where it is used."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

from reliamc.formats.openpsa.elements import (
    ORIGINAL_NAME,
    SETTINGS,
    Element,
    MefProblems,
    attribute,
    check_markup,
    only_child,
    refuse,
)
from reliamc.formats.openpsa.groups import read_group
from reliamc.formats.ordering import topological_order

EVENTS = ("gate", "basic-event", "house-event")
INITIATORS = ("initiating-event", "initiating-event-group")
CONSEQUENCES = ("consequence", "consequence-group")
_IN_EVENT_TREES = ("functional-event", "sequence", "branch")
_WHOLE = (*INITIATORS, *CONSEQUENCES, *_IN_EVENT_TREES, "rule", "alignment", "substitution")
"""The kinds whose body is all of their content, not one formula or expression."""

_DATA = ["define-basic-event", "define-house-event", "define-parameter", "define-CCF-group", "model-data"]
_TREE = ["define-gate", "define-component", "define-substitution", *_DATA]
_MODEL = ("fault-tree", "event-tree", "rule", "alignment", *INITIATORS, *CONSEQUENCES)
_CONTENTS = {
    "opsa-mef": [*(f"define-{kind}" for kind in _MODEL), *_TREE],
    "model-data": _DATA,
    "define-fault-tree": _TREE,
    "define-component": _TREE,
    "define-event-tree": [*(f"define-{kind}" for kind in (*_IN_EVENT_TREES, *INITIATORS)), "initial-state"],
}
_LEAF_REFERENCES = (
    *EVENTS,
    "event",
    "parameter",
    "rule",
    "event-tree",
    "sequence",
    "branch",
    *INITIATORS,
    *CONSEQUENCES,
)
_REFERENCES = {
    **{tag: (tag, "name") for tag in _LEAF_REFERENCES},
    **{tag: (tag.removeprefix("set-"), "name") for tag in SETTINGS},
    **{f"define-{kind}": ("event-tree", "event-tree") for kind in INITIATORS},
    "fork": ("functional-event", "functional-event"),
}
"""The kind of definition that an element refers to, and the attribute that names it."""
_MAY_REFER_TO = {"gate": (*EVENTS, "event"), **dict.fromkeys(("basic-event", "parameter", "CCF-group"), ("parameter",))}


@dataclass(eq=False, slots=True)
class Definition:
    kind: str  # its tag without "define-"; or "formula" or "expression" for one that stands in an instruction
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
    """The definitions of all files. Events share one namespace, and each other kind has its own."""

    def __init__(self, problems: MefProblems) -> None:
        self.all: list[Definition] = []
        self._problems = problems
        self._public: dict[str, dict[str, Definition]] = defaultdict(dict)  # by namespace
        self._paths: dict[str, dict[str, Definition]] = defaultdict(dict)
        self._containers: list[tuple[Element, str]] = []  # with the scope of what they hold
        self._refused: set[str] = set()  # names that something unsupported would have defined
        self._unread: list[Element] = []  # what is unsupported or faulty
        self._repeated: list[tuple[Element, Definition]] = []  # a second definition of a name, and the first

    def of(self, *kinds: str) -> list[Definition]:
        return [definition for definition in self.all if definition.kind in kinds]

    def read(self, root: Element) -> None:
        if root.tag != "opsa-mef":
            self._problems.stop(root, f"an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
        check_markup(root, self._problems)
        self._read_container(root, "", private=False)

    def link(self) -> None:
        """Resolve every reference, once all files are read."""
        for definition in self.all:
            tags = _MAY_REFER_TO.get(definition.kind, _REFERENCES)
            for element in definition.body.walk() if definition.body else ():
                if element.tag in tags and (target := self._resolve(element, definition)):
                    definition.uses[element] = target

    def find(self, name: str, scope: str = "", kind: str = "event") -> Definition | None:
        """Look a name up. One of the same container hides a public one, and a full path reaches anything."""
        paths, public = self._paths[_namespace(kind)], self._public[_namespace(kind)]
        return paths.get(scope + name) or public.get(name) or paths.get(name)

    def apart_from(self, used: Collection[Definition]) -> Iterator[Element]:
        """Yield the parts of the files that have no bearing on these definitions."""
        yield from (_own_part(each.element) for each in self.all if each not in used)
        yield from (element for element, first in self._repeated if first not in used and first.kind != "alignment")
        scopes = {each.scope for each in used}
        for container, scope in self._containers:
            if not any(each.startswith(scope) for each in scopes):
                yield replace(container, children=[])
        names = {name for each in used for name in _names_in(each.element)} if self._unread else set()
        yield from (each for each in self._unread if _names_in(each) and names.isdisjoint(_names_in(each)))

    def _read_container(self, container: Element, scope: str, private: bool) -> None:
        valid = _CONTENTS[container.tag]
        for element in container.content:
            if element.tag not in valid:
                refuse(element, f"in <{container.tag}>", valid, self._problems)
                self._pass_over(element)
            elif element.tag == "model-data":
                self._read_container(element, "", private=False)
            elif element.tag == "define-substitution":  # nothing refers to one, so it needs no name
                title = element.attributes.get("name") or f"line {element.line}"
                self.all.append(Definition("substitution", title, scope, element, element))
            elif element.tag != "initial-state" and (name := self._problems.required(element, "name")):
                self._read_named(element, name, scope, self._is_private(element, private))

    def _read_named(self, element: Element, name: str, scope: str, private: bool) -> None:
        if element.tag == "define-event-tree":
            if self._define(element, name, "", private=False):
                self._read_container(element, f"{name}.", private=False)
        elif element.tag in _CONTENTS:
            self._containers.append((element, f"{scope}{name}."))
            self._read_container(element, f"{scope}{name}.", private)
        elif element.tag == "define-CCF-group":
            self._define_group(element, name, scope, private)
        else:
            self._define(element, name, scope, private)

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
        if len(group.members) == len(parts.members):
            self.all.append(group)
        else:
            self._pass_over(element)

    def _define(self, element: Element, name: str, scope: str, private: bool) -> Definition | None:
        kind = element.tag.removeprefix("define-")
        paths, public = self._paths[_namespace(kind)], self._public[_namespace(kind)]
        definition = Definition(kind, scope + name if private else name, scope, element, self._body(element, kind))
        is_local = kind in _IN_EVENT_TREES
        if first := paths.get(scope + name) or (None if is_local else public.get(definition.name)):
            place = f"{first.element.file}:{first.element.line}"
            self._problems.add(element, f"{name!r} is defined twice, here and at {place}")
            self._repeated.append((element, first))
            return None
        self.all.append(definition)
        if not is_local or kind == "sequence":  # a tree may end in the sequences of another
            public.setdefault(definition.name, definition)
        if scope:
            paths[scope + name] = definition
        return definition

    def _body(self, element: Element, kind: str) -> Element | None:
        if kind in _WHOLE:
            return element
        if kind == "event-tree":
            return only_child(element, "initial-state", self._problems)
        bodies = element.content
        noun = "formula" if kind == "gate" else "expression"
        if len(bodies) > 1:
            self._problems.add(bodies[1], f"<{element.tag}> takes one {noun}, but has {len(bodies)}")
        if not bodies and kind in ("gate", "parameter"):
            self._problems.add(element, f"<{element.tag}> has no {noun}")
        return bodies[0] if bodies else None

    def _resolve(self, reference: Element, owner: Definition) -> Definition | None:
        kind, naming = _REFERENCES[reference.tag]
        if reference is owner.element and naming not in reference.attributes:
            return None
        name = self._problems.required(reference, naming)
        if name is None:
            return None
        if reference.children and reference.tag in _LEAF_REFERENCES:
            self._problems.add(reference, f"<{reference.tag}> is a reference, so it cannot hold other elements")
        target = self.find(name, _scope_for(kind, owner), kind)
        wanted = reference.attributes.get("type", kind)
        if target is None:
            self._report_undefined(reference, kind, name)
        elif wanted not in ("event", target.kind):
            self._problems.add(reference, f"{name!r} is used as a {wanted}, but defined as a {target.kind}")
        return target

    def _report_undefined(self, reference: Element, kind: str, name: str) -> None:
        if name not in self._refused:
            advice = "" if kind in _IN_EVENT_TREES else " (if another file defines it, add that with --with)"
            message = f"undefined {reference.attributes.get('type', kind)} {name!r}{advice}"
            self._problems.unknown(reference, message, name, self._public[_namespace(kind)])


def _namespace(kind: str) -> str:
    return "event" if kind in EVENTS else kind


def _scope_for(kind: str, owner: Definition) -> str:
    """Return where a name is looked for first. An event tree may be named like a fault tree, but does not see in."""
    if kind in _IN_EVENT_TREES:
        return f"{owner.name}." if owner.kind == "event-tree" else owner.scope
    return "" if owner.kind in (*_IN_EVENT_TREES, *INITIATORS) else owner.scope


def _own_part(element: Element) -> Element:
    """Return a definition without those that it holds, if it is an event tree."""
    if element.tag != "define-event-tree":
        return element
    held = set(_CONTENTS[element.tag]) - {"initial-state"}
    return replace(element, children=[each for each in element.children if each.tag not in held])


def _names_in(element: Element) -> set[str]:
    """Return the names that it defines or uses, without their paths."""
    named = (each for each in element.walk() if each.tag != "attribute" and "name" in each.attributes)
    return {each.attributes["name"].rpartition(".")[2] for each in named}


def dependency_order(starts: Iterable[Definition], problems: MefProblems | None = None) -> list[Definition]:
    """Return these and all that they use, each after what it uses. Cycles go to `problems`, if that is given."""
    return topological_order(starts, lambda each: iter(each.uses.items()), (problems or MefProblems()).add)

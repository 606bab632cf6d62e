"""From the content of MEF files to a system."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from reliamc.errors import ModelError
from reliamc.formats.decoding import MAX_COMPONENTS
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.definitions import EVENTS, Definition, Definitions, dependency_order
from reliamc.formats.openpsa.elements import (
    ATTRIBUTE_PREFIX,
    ONE_OR_MORE,
    ORIGINAL_NAME,
    Element,
    MefProblems,
    attribute,
    exactly,
    label,
    refuse,
)
from reliamc.formats.openpsa.events import quantified
from reliamc.formats.openpsa.parsing import parse
from reliamc.formats.openpsa.values import Values
from reliamc.model.kinds import System
from reliamc.structure.blocks import NamedBlocks
from reliamc.structure.graph import Builder
from reliamc.wording import first_few

_REFERENCES = {*EVENTS, "event"}
_NEGATING = {
    "not": exactly(1),
    "imply": exactly(2),
    "iff": exactly(2),
    **dict.fromkeys(("nand", "nor", "xor", "cardinality"), ONE_OR_MORE),
}
_CONNECTIVES = {**dict.fromkeys(("and", "or", "atleast"), ONE_OR_MORE), **_NEGATING}

NamedContent = tuple[str, str | bytes]  # the name of a file, and its content
_MOST_TOPS_NAMED = 20
_FOLDED = {
    "define-house-event": "house events",
    "define-component": "<define-component> groups",
}
_LABELLED = _FOLDED | {"define-parameter": "parameters", "define-fault-tree": "fault trees"}


class MefWiring:
    """A builder of the gate graph. A mistake is reported and wired as a constant, so that checking can go on."""

    def __init__(self, events: Sequence[Definition], problems: MefProblems) -> None:
        self.builder = Builder(len(events))
        self.nodes = {event: node for node, event in enumerate(events)}
        self._problems = problems
        self._constants = (self.builder.never, self.builder.always)

    def define(self, definition: Definition) -> None:
        """Add a gate or a house event, after all that it uses. A house event is false unless it says otherwise."""
        body = definition.body
        if body is None:
            self.nodes[definition] = self.builder.never
        elif definition.kind == "house-event" and body.tag != "constant":
            refuse(body, "in a house event, which takes a <constant>", ["constant"], self._problems)
        else:
            self.nodes[definition] = self._wire(body, definition)

    def _wire(self, formula: Element, gate: Definition) -> int:
        if formula.tag in _REFERENCES:
            target = gate.uses.get(formula)
            return self.nodes.get(target, self.builder.never) if target else self.builder.never
        if formula.tag == "constant":
            self._problems.has_arity(formula, exactly(0))
            return self._constants[bool(self._problems.truth(formula))]
        if formula.tag not in _CONNECTIVES:
            refuse(formula, "in a formula", [*_CONNECTIVES, *_REFERENCES, "constant"], self._problems)
            return self.builder.never
        inputs = [self._wire(child, gate) for child in formula.children]
        if not self._problems.has_arity(formula, _CONNECTIVES[formula.tag]):
            return self.builder.never
        if formula.tag in ("atleast", "cardinality"):
            self._refuse_double_votes(formula, gate)
        return self._connect(formula, inputs)

    def _connect(self, formula: Element, inputs: list[int]) -> int:
        builder = self.builder
        match formula.tag:
            case "or":
                return builder.any_of(inputs)
            case "and":
                return builder.all_of(inputs)
            case "atleast":
                return builder.at_least(self._bound(formula, "min"), inputs)
            case "not" | "nor":
                return builder.negate(builder.any_of(inputs))
            case "nand":
                return builder.negate(builder.all_of(inputs))
            case "xor":  # an odd number of them
                return reduce(builder.differ, inputs)
            case "iff":
                return builder.negate(builder.differ(*inputs))
            case "imply":
                return builder.any_of([builder.negate(inputs[0]), inputs[1]])
            case _:
                return self._cardinality(formula, inputs)

    def _cardinality(self, formula: Element, inputs: list[int]) -> int:
        low, high = self._bound(formula, "min"), self._bound(formula, "max")
        if low > high:
            self._problems.add(formula, "'min' cannot be greater than 'max'")
        too_many = self.builder.at_least(high + 1, inputs)
        return self.builder.all_of([self.builder.at_least(low, inputs), self.builder.negate(too_many)])

    def _bound(self, formula: Element, attribute: str) -> int:
        text, most = self._problems.required(formula, attribute), len(formula.children)
        if text and text.isdecimal() and float(text) <= most:
            return int(float(text))
        if text:
            message = f"'{attribute}' must be a whole number up to {most}, the number of inputs, but is {text!r}"
            self._problems.add(formula, message)
        return 0 if attribute == "min" else most

    def _refuse_double_votes(self, formula: Element, gate: Definition) -> None:
        seen = set()
        for child in formula.children:
            if target := gate.uses.get(child):
                if target in seen:
                    self._problems.add(
                        child, f"{target.name!r} is in this <{formula.tag}> twice, so it would vote twice"
                    )
                seen.add(target)


@dataclass(frozen=True)
class MefModel:
    """A system, and what a conversion wants to know besides."""

    system: System
    wiring: MefWiring
    roots: list[Element]
    groups: list[Definition]  # one for each of the system's dependencies
    has_timed_parameter: bool

    def folded(self) -> list[str]:
        """Return what the files have that the system holds only in effect, or has no place for."""
        elements = [element for root in self.roots for element in root.walk()]
        tags = {each.tag for each in elements}
        lost = ["named parameters that depend on the mission time"] * self.has_timed_parameter
        lost += [noun for tag, noun in _FOLDED.items() if tag in tags]
        if any(
            each.tag == "attribute" and not each.attributes.get("name", "").startswith(ATTRIBUTE_PREFIX)
            for each in elements
        ):
            lost.append("attributes")
        labelled = {each.tag for each in elements if label(each) not in (None, self.system.description)}
        return lost + [f"labels of {noun}" for tag, noun in _LABELLED.items() if tag in labelled]


def read(
    sources: Sequence[NamedContent], top: str | None, numbers: NamedNumbers | None = None, standard_ccf: bool = False
) -> MefModel:
    """Return the system under one top gate, named by the first source. Raise one `ModelError` for all mistakes."""
    problems, numbers = MefProblems(), numbers or NamedNumbers()
    roots = _parse_all(sources, problems)
    definitions = Definitions(problems)
    for root in roots:
        definitions.read(root)
    definitions.link()
    ordered = dependency_order(definitions.all, problems)
    chosen = _choose_top(definitions, top, roots[0], problems)
    used = set(dependency_order([chosen], MefProblems()) if chosen else ordered)
    # A group comes whole, even if only some of its members are under the top gate.
    groups = [group for group in definitions.of("CCF-group") if not used.isdisjoint(group.members)]
    used.update(dependency_order((each for group in groups for each in (group, *group.members)), MefProblems()))
    if chosen and (excused := problems.excuse(definitions.apart_from(used))):
        problems.warn(chosen.element, f"{len(excused)} fault(s) outside {chosen.name!r} are passed over: {excused[0]}")
    events = [event for event in definitions.of("basic-event") if event in used]
    if len(events) > MAX_COMPONENTS:
        problems.stop(events[MAX_COMPONENTS].element, f"the model has more than {MAX_COMPONENTS:,} components")

    wiring, values = MefWiring(events, problems), Values(definitions.all, numbers, problems, roots[0])
    for definition in ordered:
        if definition in used:
            (wiring if definition.kind in ("gate", "house-event") else values).define(definition)
    _refuse_shared_names([*events, *(gate for gate in definitions.of("gate") if gate in used)], problems)
    structure = wiring.builder.build(wiring.nodes[chosen] if chosen else wiring.builder.never)
    components, dependencies = quantified(
        events, groups, values, problems, negates=not structure.coherent, standard_ccf=standard_ccf
    )
    problems.raise_any()
    assert chosen is not None
    if not events:
        problems.stop(chosen.element, f"there is no basic event under {chosen.name!r}")

    values.warn_of_units()
    _warn_of_unused([each for each in definitions.all if each not in used], chosen, problems)
    name, description = _title(roots, chosen)
    system = System(
        file=roots[0].file,
        name=name,
        description=description,
        time_unit=values.time_unit,
        warnings=problems.warnings,
        components=components,
        structure=structure,
        dependencies=dependencies,
        typed_parameters=tuple(values.typed),
        blocks=NamedBlocks(
            wiring.builder, {each.original_name: [node] for each, node in wiring.nodes.items() if each.kind == "gate"}
        ),
    )
    system = numbers.finished(system)
    if system.parameters:  # whose template is for drawing them, and so goes without this warning
        values.warn_of_means()
    return MefModel(replace(system, warnings=problems.warnings), wiring, roots, groups, values.has_timed_parameter)


def _parse_all(sources: Sequence[NamedContent], problems: MefProblems) -> list[Element]:
    roots = []
    for file, content in sources:
        try:
            roots.append(parse(content, file))
        except ModelError as error:
            problems.add_all(error)
    problems.raise_any()
    return roots


def _choose_top(definitions: Definitions, name: str | None, root: Element, problems: MefProblems) -> Definition | None:
    gates = definitions.of("gate")
    if name is not None:
        named = {gate.original_name: gate for gate in gates}
        found = definitions.find(name) or named.get(name)
        if found and found.kind == "gate":
            return found
        problems.unknown(root, f"--top: there is no gate {name!r}", name, named)
        return None
    inner = {target for gate in gates for target in gate.uses.values()}
    tops = [gate for gate in gates if gate not in inner]
    if not gates:
        problems.add(root, "there is no gate; a file of model data goes after --with")
    elif len(tops) > 1:
        names = first_few([gate.name for gate in tops], _MOST_TOPS_NAMED)
        problems.add(tops[1].element, f"there are several top gates: {names}; choose one with --top")
    return tops[0] if len(tops) == 1 else None  # with none, a cycle has been reported


def _refuse_shared_names(events: list[Definition], problems: MefProblems) -> None:
    named: dict[str, Definition] = {}
    for event in events:
        if named.setdefault(name := event.original_name, event) is not event:
            problems.add(event.element, f"with their '{ORIGINAL_NAME}' attributes, two events are named {name!r}")


def _warn_of_unused(unused: list[Definition], top: Definition, problems: MefProblems) -> None:
    for kind in dict.fromkeys(each.kind for each in unused):
        idle = [each for each in unused if each.kind == kind]
        names = first_few([each.name for each in idle])
        problems.warn(idle[0].element, f"not used under {top.name!r}, so left out: {kind} {names}")


def _title(roots: list[Element], top: Definition) -> tuple[str, str | None]:
    """Return the name and description of the model, or else of the fault tree that holds the top gate."""
    trees = (tree for root in roots for tree in root.children if tree.tag == "define-fault-tree")
    tree = next(tree for tree in trees if top.scope.startswith(tree.attributes["name"].strip() + "."))
    root = roots[0]
    name = attribute(root, ORIGINAL_NAME) or root.attributes.get("name") or tree.attributes["name"]
    return name, label(root) or label(tree)

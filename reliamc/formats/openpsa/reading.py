"""From the content of MEF files to a system."""

from collections.abc import Sequence
from dataclasses import dataclass

from reliamc.errors import ModelError
from reliamc.formats.decoding import MAX_COMPONENTS
from reliamc.formats.openpsa.common_causes import common_causes
from reliamc.formats.openpsa.definitions import Definition, Definitions
from reliamc.formats.openpsa.elements import Element, Findings, attribute, label, some
from reliamc.formats.openpsa.lives import Unquantified
from reliamc.formats.openpsa.logic import Logic
from reliamc.formats.openpsa.ordering import dependency_order
from reliamc.formats.openpsa.parsing import parse
from reliamc.formats.openpsa.values import Values
from reliamc.formats.openpsa.vocabulary import OURS, TIME_UNIT, TRUE_NAME
from reliamc.model.distributions import Demand
from reliamc.model.kinds import Component, System

Source = tuple[str, str | bytes]  # the name of a file, and its content
_MOST_TOPS_NAMED = 20
_FOLDED = {
    "define-parameter": "named parameters",
    "define-house-event": "house events",
    "define-component": "<define-component> groups",
}
_LABELLED = {
    "define-parameter": "parameters",
    "define-house-event": "house events",
    "define-component": "<define-component> groups",
    "define-fault-tree": "fault trees",
}


@dataclass(frozen=True)
class Reading:
    """A system, and what a conversion wants to know besides."""

    system: System
    logic: Logic
    roots: list[Element]
    groups: list[Definition]  # one for each of the system's dependencies

    def folded(self) -> list[str]:
        """What the files have that the system holds only in effect, or has no place for."""
        elements = [element for root in self.roots for element in root.walk()]
        tags = {each.tag for each in elements}
        lost = [noun for tag, noun in _FOLDED.items() if tag in tags]
        if any(each.tag == "attribute" and not each.attributes.get("name", "").startswith(OURS) for each in elements):
            lost.append("attributes")
        labelled = {each.tag for each in elements if label(each) not in (None, self.system.description)}
        return lost + [f"labels of {noun}" for tag, noun in _LABELLED.items() if tag in labelled]


def read(sources: Sequence[Source], top: str | None) -> Reading:
    """The system under one top gate. The first source names it. Raises one `ModelError` with all that is wrong."""
    findings = Findings()
    roots = _parse_all(sources, findings)
    definitions = Definitions(findings)
    for root in roots:
        definitions.read(root)
    definitions.link()
    ordered = dependency_order(definitions.all, findings)
    chosen = _choose_top(definitions, top, roots[0], findings)
    used = set(dependency_order([chosen], Findings()) if chosen else ordered)
    # A group comes whole, even if only some of its members are under the top gate.
    groups = [group for group in definitions.of("CCF-group") if not used.isdisjoint(group.members)]
    used.update(dependency_order((each for group in groups for each in (group, *group.members)), Findings()))
    events = [event for event in definitions.of("basic-event") if event in used]
    if len(events) > MAX_COMPONENTS:
        findings.stop(events[MAX_COMPONENTS].element, f"the model has more than {MAX_COMPONENTS:,} components")

    logic, values = Logic(events, findings), Values(findings)
    for definition in ordered:
        if definition in used:
            (logic if definition.kind in ("gate", "house-event") else values).define(definition)
    _refuse_shared_names([*events, *(gate for gate in definitions.of("gate") if gate in used)], findings)
    components = _components(events, values, findings)
    dependencies = tuple(common_causes(groups, logic.nodes, values, findings))
    structure = logic.builder.build(logic.nodes[chosen] if chosen else logic.builder.never)
    if not structure.coherent:
        _refuse_lifetimes(components, logic, findings)
    findings.raise_any()
    assert chosen is not None
    if not events:
        findings.stop(chosen.element, f"there is no basic event under {chosen.name!r}")

    values.warn()
    _warn_of_unused([each for each in definitions.all if each not in used], chosen, findings)
    name, description = _title(roots, chosen)
    system = System(
        file=roots[0].file,
        name=name,
        description=description,
        time_unit=attribute(roots[0], TIME_UNIT) or values.time_unit,
        warnings=findings.warnings,
        components=components,
        structure=structure,
        dependencies=dependencies,
    )
    return Reading(system, logic, roots, groups)


def _parse_all(sources: Sequence[Source], findings: Findings) -> list[Element]:
    roots = []
    for file, content in sources:
        try:
            roots.append(parse(content, file))
        except ModelError as error:
            findings.add_all(error)
    findings.raise_any()
    return roots


def _choose_top(definitions: Definitions, name: str | None, root: Element, findings: Findings) -> Definition | None:
    gates = definitions.of("gate")
    if name is not None:
        named = {gate.true_name: gate for gate in gates}
        found = definitions.find(name) or named.get(name)
        if found and found.kind == "gate":
            return found
        findings.unknown(root, f"--top: there is no gate {name!r}", name, named)
        return None
    inner = {target for gate in gates for target in gate.uses.values()}
    tops = [gate for gate in gates if gate not in inner]
    if not gates:
        findings.add(root, "there is no gate; a file of model data goes after --with")
    elif len(tops) > 1:
        names = some([gate.name for gate in tops], _MOST_TOPS_NAMED)
        findings.add(tops[1].element, f"there are several top gates: {names}; choose one with --top")
    return tops[0] if len(tops) == 1 else None  # with none, a cycle has been reported


def _components(events: list[Definition], values: Values, findings: Findings) -> tuple[Component, ...]:
    if bare := [event for event in events if event.body is None]:
        names = some([event.name for event in bare])
        findings.warn(bare[0].element, f"no expression is given for {names}, so there are cut sets but no numbers")
    return tuple(Component(each.true_name, life, label(each.element)) for each in events if (life := values.life(each)))


def _refuse_shared_names(events: list[Definition], findings: Findings) -> None:
    named: dict[str, Definition] = {}
    for event in events:
        if named.setdefault(name := event.true_name, event) is not event:
            findings.add(event.element, f"with their '{TRUE_NAME}' attributes, two events are named {name!r}")


def _refuse_lifetimes(components: Sequence[Component], logic: Logic, findings: Findings) -> None:
    """A tree that a failure can mend has no single time of failure."""
    timed = (each.name for each in components if not isinstance(each.life, Demand | Unquantified))
    if name := next(timed, None):
        for element in logic.negations:
            message = f"<{element.tag}> is only for fixed probabilities, but {name!r} depends on <system-mission-time>"
            findings.add(element, message)


def _warn_of_unused(unused: list[Definition], top: Definition, findings: Findings) -> None:
    for kind in dict.fromkeys(each.kind for each in unused):
        idle = [each for each in unused if each.kind == kind]
        names = some([each.name for each in idle])
        findings.warn(idle[0].element, f"not used under {top.name!r}, so left out: {kind} {names}")


def _title(roots: list[Element], top: Definition) -> tuple[str, str | None]:
    """The name and the description: those of the model, or else of the fault tree that holds the top gate."""
    trees = (tree for root in roots for tree in root.children if tree.tag == "define-fault-tree")
    tree = next(tree for tree in trees if top.scope.startswith(tree.attributes["name"].strip() + "."))
    root = roots[0]
    name = attribute(root, TRUE_NAME) or root.attributes.get("name") or tree.attributes["name"]
    return name, label(root) or label(tree)

"""From the content of a Galileo file to a system."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from reliamc.behaviours.dynamic_obstacles import obstacles
from reliamc.behaviours.dynamic_trees import with_dynamic_modules
from reliamc.behaviours.races import races
from reliamc.formats.galileo.elements import DEPENDENCIES, DYNAMIC, RESTRICTIONS, Elements
from reliamc.formats.galileo.events import DEFAULT_DORMANCY, BasicEvent, read_event
from reliamc.formats.galileo.parsing import Word, statements
from reliamc.formats.ordering import topological_order
from reliamc.formats.problems import Problems
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.structure.blocks import NamedBlocks
from reliamc.structure.connected import reachable
from reliamc.structure.dynamic.activation import dormant_at_start, hot_spares
from reliamc.structure.dynamic.tree import DynamicTree, LiteralBuilder, Restriction, Spare, Trigger
from reliamc.structure.graph import Structure
from reliamc.wording import first_few, quote

_IMPLIED_DORMANCIES = {"csp": 0.0, "hsp": 1.0}


def read(
    content: str | bytes, problems: Problems, top: str | None = None, overrides: Mapping[str, object] | None = None
) -> tuple[System, DynamicTree]:
    """Return the system and its tree as written, which may be static. Raise one `ModelError` for all mistakes."""
    elements = Elements(statements(content, problems), problems)
    elements.override(overrides or {})
    read_events = {name: read_event(elements.names[name], each, problems) for name, each in elements.events.items()}
    gates = _ordered_gates(elements, problems)
    top = _top(elements, top, problems)
    problems.raise_any()

    kept = _relevant(elements, top)
    if idle := [word for name, word in elements.names.items() if name not in kept]:
        problems.warn(idle[0], f"left out, as they have no effect on {quote(top)}: {first_few(idle)}")
    events = {name: event for name, event in read_events.items() if event and name in kept}
    tree, blocks = _tree(elements, events, [name for name in gates if name in kept], top)
    system = System(
        file=problems.file,
        name=Path(problems.file).stem,
        components=tuple(event.component for event in events.values()),
        structure=Structure(tree.size, (), 0),
        blocks=blocks,
        takes_any_time=True,
    )
    if tree.is_static:
        builder, nodes = tree.folded()
        return replace(system, structure=builder.build(nodes[tree.top]), warnings=problems.warnings), tree
    places = dict(enumerate(elements.names[name] for name in events))
    places |= {node: elements.names[name] for node, name in tree.names.items()}
    for node, message in obstacles(system, tree):
        problems.add(places[node], message)
    problems.raise_any()
    _warn_of_dormancies(tree, list(events.values()), elements, places, problems)
    for node, message in races(system, tree):
        problems.warn(places[node], message)
    return replace(with_dynamic_modules(system, tree), warnings=problems.warnings), tree


def _ordered_gates(elements: Elements, problems: Problems) -> list[str]:
    gates = {name: each for name, each in elements.connectives.items() if each.is_gate}

    def uses(name: str) -> Iterator[tuple[Word, str]]:
        return ((child, child) for child in gates[name].children if child in gates)

    return topological_order(gates, uses, problems.add)


def _top(elements: Elements, chosen: str | None, problems: Problems) -> str:
    if elements.top is not None and (fault := _unfit_for_top(elements, elements.top)):
        problems.add(elements.top, fault)
    if chosen is not None and (fault := _unfit_for_top(elements, chosen)):
        problems.stop(None, f"--top: {fault}")
    return chosen or elements.top or problems.stop(None, "the top event is not named; add a line such as: toplevel T;")


def _unfit_for_top(elements: Elements, name: str) -> str | None:
    if name not in elements.names:
        return elements.unknown(name)
    return f"{quote(name)} is a dependency or a restriction, which never fails" if elements.is_rule(name) else None


def _relevant(elements: Elements, top: str) -> set[str]:
    """Return the names that may have an effect on the top."""
    down, up = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name, each in elements.connectives.items():
        is_dependency = each.kind in DEPENDENCIES
        down[name] += each.children[:1] if is_dependency else each.children
        for place, child in enumerate(each.children):
            (down if is_dependency and place else up)[child].append(name)
    joined = _reached(top, down, up)
    # Spares and restrictions act sideways, through gates that need not be under the top.
    kinds = (each.kind for name, each in elements.connectives.items() if name in joined)
    if not any(kind in RESTRICTIONS or DYNAMIC.get(kind) is Spare for kind in kinds):
        return _reached(top, down)
    return joined


def _reached(start: str, *edges: Mapping[str, list[str]]) -> set[str]:
    return reachable([start], lambda name: (other for each in edges for other in each.get(name, ())))


def _tree(
    elements: Elements, events: Mapping[str, BasicEvent], gates: Sequence[str], top: str
) -> tuple[DynamicTree, NamedBlocks]:
    nodes = {name: node for node, name in enumerate(events)}
    builder = LiteralBuilder(len(events))
    for name in gates:
        written = elements.connectives[name]
        nodes[name] = builder.add(written.gate(tuple(nodes[child] for child in written.children)))
    restrictions, triggers = [], []
    for rule in elements.connectives.values():
        inputs = tuple(nodes[child] for child in rule.children if child in nodes)
        if rule.kind in RESTRICTIONS and len(inputs) > 1:
            restrictions.append(Restriction(inputs, rule.kind == "seq"))
        elif rule.kind in DEPENDENCIES and len(inputs) > 1 and rule.children[0] in nodes and rule.probability:
            triggers.append(Trigger(inputs[0], inputs[1:], rule.probability))
    tree = DynamicTree(
        len(events),
        tuple(builder.gates),  # type: ignore[arg-type]  # it holds only votes and dynamic gates
        nodes[top],
        tuple(restrictions),
        tuple(triggers),
        tuple(DEFAULT_DORMANCY if each.dormancy is None else each.dormancy for each in events.values()),
        {nodes[name]: str(name) for name in gates},
    )
    places = {nodes[name]: (elements.names[name].line, elements.names[name].column) for name in gates}
    return tree.in_serving_order(places), NamedBlocks(builder, {name: [nodes[name]] for name in gates})


def _warn_of_dormancies(
    tree: DynamicTree, events: Sequence[BasicEvent], elements: Elements, places: Mapping[int, Word], problems: Problems
) -> None:
    ageing = {node for node, event in enumerate(events) if not isinstance(event.component.life, Demand)}
    dormant = sorted(dormant_at_start(tree) & ageing)
    if bare := [places[node] for node in dormant if events[node].dormancy is None]:
        message = f"no 'dorm' is given for {first_few(bare)}, so an unused spare ages at full speed, as in Storm"
        problems.warn(bare[0], f"{message}; DFTCalc would take dorm=0")
    if hot := [places[node] for node in hot_spares(tree) if node in ageing]:
        message = "a spare that other gates join to the top or to a running unit ages at full speed from time 0"
        problems.warn(hot[0], f"{message}, whatever its 'dorm': {first_few(hot)}")
    given = {node: events[node].dormancy for node in dormant if events[node].dormancy is not None}
    for kind, implied in _IMPLIED_DORMANCIES.items():
        gates = (gate for node, gate in tree.spare_gates.items() if elements.connectives[places[node]].kind == kind)
        spares = sorted({spare for gate in gates for spare in gate.inputs[1:]})
        if odd := [places[node] for node in spares if given.get(node, implied) != implied]:
            message = f"a spare ages by its own 'dorm', which here is not the {implied:g} that '{kind}' suggests"
            problems.warn(odd[0], f"{message}: {first_few(odd)}")

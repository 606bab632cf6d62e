"""A system as a fault tree that Galileo can hold, with a name for every node: what both writers start from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from reliamc.behaviours import Induces
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import UnsuitableError
from reliamc.formats.galileo.events import MAX_PHASES
from reliamc.formats.openpsa.inexpressible import family_of, in_mission_time, other_fields, refuse_features
from reliamc.formats.openpsa.lives import Unquantified
from reliamc.formats.openpsa.outline import Outline, fresh_names
from reliamc.model.distributions import Demand, Gamma, Lognormal, Weibull, is_exponential
from reliamc.model.kinds import System
from reliamc.structure.dynamic.tree import DynamicGate, DynamicTree, Trigger
from reliamc.structure.graph import Vote


@dataclass(frozen=True)
class NamedTree:
    """The first components of the system are the basic events of the tree."""

    system: System
    tree: DynamicTree
    names: Mapping[int, str]
    """Of each node that is to be written, in order. Constants that nothing uses have none."""

    @property
    def gates(self) -> list[int]:
        """Return them in the order of being served, which a file keeps by listing them so."""
        return [node for node in self.names if node >= self.tree.size]


def named_tree(system: System, tree: DynamicTree) -> NamedTree:
    tree = _without_repeats(tree)
    given = {node: system.components[node].name for node in range(tree.size)} | dict(tree.names)
    fresh = fresh_names("G", given.values())
    nodes = (node for node in range(tree.size + len(tree.gates)) if node < tree.size or tree.inputs(node))
    return NamedTree(system, tree, {node: given.get(node) or next(fresh) for node in nodes})


def static_tree(outline: Outline) -> DynamicTree:
    """Return the tree of a system that has no dynamic gates, with its induced failures."""
    system, structure = outline.system, outline.structure
    rules = ((rule, cause) for rule in system.rules(Induces) for cause in rule.causes)
    return DynamicTree(
        structure.size,
        tuple(gate for gate in structure.gates if isinstance(gate, Vote)),
        structure.top,
        triggers=tuple(Trigger(cause, rule.targets, rule.probability, rule.together) for rule, cause in rules),
        dormancies=(0.0,) * structure.size,
        names={node: title.name for node, title in outline.titles.items()},
    )


def refuse_beyond_galileo(system: System) -> None:
    """Refuse by name whatever a Galileo file cannot say, so that nothing is dropped."""
    system = system.written
    fields = (each for each in other_fields(system) if each[0] != "'repair'")
    refuse_features("Galileo", [*fields, *in_mission_time(system), *_components(system), *_dependencies(system)])


def _components(system: System) -> Iterator[tuple[str, str]]:
    for each in system.components:
        if isinstance(each.life, Unquantified):
            yield "an event without a number", each.name
        elif isinstance(each.life, Gamma):
            if not (float(each.life.shape).is_integer() and each.life.shape <= MAX_PHASES):
                yield f"a gamma life whose shape is no whole number up to {MAX_PHASES:,}", each.name
        elif type(each.life) not in (Demand, Weibull, Lognormal) and not each.life.follows_time:
            yield f"a {family_of(each.life)} life", each.name
        if each.repair and not is_exponential(each.repair):
            yield "a repair time that is not exponential", each.name


def _dependencies(system: System) -> Iterator[tuple[str, str]]:
    if not system.structure.coherent:
        yield "negation, as by 'not' or 'xor'", system.name
    for rule in system.dependencies:
        if type(rule) is DynamicModule or (type(rule) is Induces and rule.chain):
            continue
        feature = "'induces' with 'chain: false'" if type(rule) is Induces else f"'{rule.keyword}'"
        yield from ((feature, system.components[node].name) for node in rule.components)


def _without_repeats(tree: DynamicTree) -> DynamicTree:
    """Put a gate of its own over a node that a vote or a restriction has again, as no file can list a name twice."""
    gates: list[Vote | DynamicGate] = []
    nodes = list(range(tree.size))

    def distinct(inputs: tuple[int, ...]) -> tuple[int, ...]:
        listed: dict[int, None] = {}
        for node in (nodes[each] for each in inputs):
            if node in listed and tree.spare_gates:  # where one more gate could change who is served first
                raise UnsuitableError("Galileo cannot list one input twice, as this model does under two names")
            if node in listed:
                gates.append(Vote(1, (node,)))
            listed[tree.size + len(gates) - 1 if node in listed else node] = None
        return tuple(listed)

    for gate in tree.gates:
        if isinstance(gate, Vote) and (gate.is_or or gate.is_and):
            once = tuple(dict.fromkeys(gate.inputs))
            gate = Vote(min(gate.k, len(once)), once)
        gates.append(replace(gate, inputs=distinct(gate.inputs)))
        nodes.append(tree.size + len(gates) - 1)
    restrictions = tuple(replace(rule, inputs=distinct(rule.inputs)) for rule in tree.restrictions)
    return replace(
        tree,
        gates=tuple(gates),
        top=nodes[tree.top],
        restrictions=restrictions,
        triggers=tuple(replace(rule, cause=nodes[rule.cause]) for rule in tree.triggers),
        names={nodes[node]: name for node, name in tree.names.items()},
    )

"""A dynamic fault tree as a system: a static structure over its components and the gates of its dynamic modules."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import TypeVar

from reliamc.behaviours.dynamic_module import KEYWORDS, DynamicModule
from reliamc.behaviours.induces import Induces
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import Component, System
from reliamc.structure.connected import connected
from reliamc.structure.dynamic.activation import SpareModule, spare_modules
from reliamc.structure.dynamic.tree import DynamicTree, Trigger
from reliamc.structure.graph import Builder, Vote

Dealt = TypeVar("Dealt")


def with_dynamic_modules(system: System, tree: DynamicTree) -> System:
    """Return the system with the structure and the rules of a tree, whose basic events are its components."""
    sleeping = spare_modules(tree)
    acting = _acting(tree)
    gates = [node for node in tree.dynamic_gates if node in acting]
    component_of = {node: index for index, node in enumerate(gates, tree.size)}
    ties = [[node] for node in gates] + [list(rule.inputs) for rule in tree.restrictions]
    ties += [[*each.members, *each.roots] for each in sleeping]
    plain, ordered = _plain_and_ordered(tree, tree.under(chain(*ties)))
    ties += [[rule.cause, *rule.targets] for rule in ordered]
    tied = tree.under(chain(*ties))
    ties += [[node, *tree.inputs(node)] for node in tied]
    # The modes of one component have one speed, and a module must not lose it to another.
    ties += [[component, *modes] for component, modes in system.modes.items()]
    groups = ([node for node in group if node in tied] for group in connected(tree.size + len(tree.gates), ties))
    own_groups = [group for group in groups if group and group[0] < tree.size]
    modules = list(_modules(system, replace(tree, triggers=ordered), own_groups, component_of, sleeping))
    builder, nodes = static_form(tree)
    induced = (Induces((rule.cause,), rule.targets, rule.probability) for rule in plain)
    return replace(
        system,
        components=(
            *system.components,
            *(Component(name, NEVER, is_gate=True) for name in _names(system, tree, gates)),
        ),
        structure=builder.build(nodes[tree.top]),
        dependencies=(*system.dependencies, *induced, *modules),
        dynamic_tree=tree,
    )


def static_form(tree: DynamicTree) -> tuple[Builder, dict[int, int]]:
    """Return the gates above the modules, in which a dynamic gate is a component, and the node of all that acts."""
    acting = _acting(tree)
    component_of = {
        node: index for index, node in enumerate(filter(acting.__contains__, tree.dynamic_gates), tree.size)
    }
    builder, nodes = Builder(tree.size + len(component_of)), list(range(tree.size))
    for node, gate in enumerate(tree.gates, tree.size):
        inputs = [nodes[child] for child in gate.inputs]
        nodes.append(builder.copy(gate, inputs) if isinstance(gate, Vote) else component_of.get(node, builder.never))
    return builder, {node: nodes[node] for node in acting}


def _acting(tree: DynamicTree) -> set[int]:
    """Return the nodes under the top, a spare gate, a trigger or a restriction."""
    roots = [tree.top, *tree.spare_gates, *(rule.cause for rule in tree.triggers)]
    return tree.under([*roots, *(node for rule in tree.restrictions for node in rule.inputs)])


def _plain_and_ordered(tree: DynamicTree, tied: set[int]) -> tuple[tuple[Trigger, ...], tuple[Trigger, ...]]:
    """Split the triggers. `induces` can stand for the first, as nothing depends on the order in which theirs fail."""
    rules = dict(enumerate(tree.triggers))
    plain = {number for number, rule in rules.items() if rule.cause < tree.size and not rule.shares_a_coin}
    striking, waiting, reached = defaultdict(list), list(tied), set()
    for number, rule in rules.items():
        waiting += () if number in plain else (rule.cause, *rule.targets)
        for target in rule.targets:
            striking[target].append(number)
    while waiting:
        if (node := waiting.pop()) not in reached:
            reached.add(node)
            waiting += tree.inputs(node)
            for number in plain.intersection(striking[node]):
                plain.remove(number)
                waiting += (rules[number].cause, *rules[number].targets)
    return tuple(rules[n] for n in rules if n in plain), tuple(rules[n] for n in rules if n not in plain)


def _modules(
    system: System,
    tree: DynamicTree,
    groups: Sequence[list[int]],
    component_of: dict[int, int],
    sleeping: Sequence[SpareModule],
) -> Iterator[DynamicModule]:
    """Yield the module of each group of nodes. The rules are dealt out once, as there may be very many groups."""
    group_of = {node: number for number, group in enumerate(groups) for node in group}

    def dealt(items: Iterable[Dealt], node_of: Callable[[Dealt], int]) -> dict[int, list[Dealt]]:
        hands = defaultdict(list)
        for item in items:
            hands[group_of.get(node_of(item), -1)].append(item)
        return hands

    restrictions = dealt(tree.restrictions, lambda rule: rule.inputs[0])
    triggers, spares = dealt(tree.triggers, lambda rule: rule.cause), dealt(sleeping, lambda each: each.roots[0])
    for number, nodes in enumerate(groups):
        own = replace(tree, restrictions=tuple(restrictions[number]), triggers=tuple(triggers[number]))
        yield _module(system, own, nodes, component_of, spares[number])


def _module(
    system: System, tree: DynamicTree, nodes: list[int], component_of: dict[int, int], sleeping: Sequence[SpareModule]
) -> DynamicModule:
    index = {node: place for place, node in enumerate(nodes)}
    events = tuple(node for node in nodes if node < tree.size)
    outputs = tuple(component_of[node] for node in nodes if node in component_of)
    return DynamicModule(
        events,
        outputs,
        (*dict.fromkeys(map(system.owner, events)), *outputs),
        tree.renumbered(len(events), index),
        tuple(
            SpareModule(*(tuple(index[n] for n in part) for part in (each.members, each.roots))) for each in sleeping
        ),
    )


def _names(system: System, tree: DynamicTree, gates: Sequence[int]) -> list[str]:
    """Return the name of each of these dynamic gates. One that has none is numbered among those of its kind."""
    taken = {each.name for each in system.components} | set(tree.names.values())

    def unused(keyword: str) -> Iterator[str]:
        return (name for number in count(1) if (name := f"{keyword} gate {number}") not in taken)

    fresh = {kind: unused(keyword) for kind, keyword in KEYWORDS.items()}
    return [tree.names.get(node) or next(fresh[type(tree.dynamic_gates[node])]) for node in gates]

"""A dynamic fault tree as a system: a static structure over its components and the gates of its dynamic modules."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from reliamc.behaviours.dynamic_module import KEYWORDS, MAX_FLAGS, DynamicModule
from reliamc.behaviours.induces import Induces
from reliamc.behaviours.proof_test import ProofTest
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import Component, System
from reliamc.structure.connected import connected
from reliamc.structure.dynamic.activation import SpareModule, spare_modules
from reliamc.structure.dynamic.tree import DynamicTree, Trigger
from reliamc.structure.graph import Builder, Vote
from reliamc.wording import quote


def with_dynamic_modules(system: System, tree: DynamicTree) -> System:
    """Return the system with the structure and the rules of a tree, whose basic events are its components."""
    sleeping = spare_modules(tree)
    roots = [tree.top, *tree.spare_gates, *(rule.cause for rule in tree.triggers)]
    needed = tree.under([*roots, *(node for rule in tree.restrictions for node in rule.inputs)])
    gates = [node for node in tree.dynamic_gates if node in needed]
    component_of = {node: index for index, node in enumerate(gates, tree.size)}
    ties = [tree.under([node]) for node in gates] + [tree.under(rule.inputs) for rule in tree.restrictions]
    ties += [tree.under(each.members + each.roots) for each in sleeping]
    plain = _plain_triggers(tree, ties)
    kept = replace(tree, triggers=tuple(rule for rule in tree.triggers if rule not in plain))
    ties += [tree.under([rule.cause, *rule.targets]) for rule in kept.triggers]
    tied = set[int]().union(*ties)
    # The modes of one component have one speed, and a module must not lose it to another.
    ties += [{component, *modes} for component, modes in system.modes.items()]
    groups = (
        [node for node in group if node in tied] for group in connected(tree.size + len(tree.gates), map(list, ties))
    )
    modules = [
        _module(system, kept, group, component_of, sleeping) for group in groups if group and group[0] < tree.size
    ]
    builder = Builder(tree.size + len(gates))
    nodes = list(range(tree.size))
    for node, gate in enumerate(tree.gates, tree.size):
        inputs = [nodes[child] for child in gate.inputs]
        nodes.append(builder.copy(gate, inputs) if isinstance(gate, Vote) else component_of.get(node, builder.never))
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


def obstacles(system: System, tree: DynamicTree) -> Iterator[tuple[int, str]]:
    """Yield what `with_dynamic_modules` cannot take, each with the node at fault."""
    restricted = tree.under(node for rule in tree.restrictions for node in rule.inputs)
    for node in sorted(node for node in restricted if node < tree.size and system.owner(node) in system.modes):
        name = quote(system.components[system.owner(node)].name)
        yield node, f"{name} has modes, which 'sequence' and 'mutex' cannot hold back one by one"
    for node, gate in tree.dynamic_gates.items():
        if len(gate.inputs) > MAX_FLAGS:
            yield node, f"a '{KEYWORDS[type(gate)]}' gate can have at most {MAX_FLAGS} inputs"
    targets = [target for rule in tree.triggers for target in rule.targets]
    for node in {node for node in targets if len(targets) > MAX_FLAGS and targets.count(node) > MAX_FLAGS}:
        yield node, f"{quote(system.components[node].name)} depends on more than {MAX_FLAGS} causes; join them by 'or'"
    dynamic = restricted | tree.under([*tree.dynamic_gates, *targets, *(rule.cause for rule in tree.triggers)])
    dynamic.update(node for each in spare_modules(tree) for node in each.members)
    wholes = {system.owner(node) for node in dynamic if node < tree.size}
    for node in (node for test in system.rules(ProofTest) if not test.is_perfect for node in test.members):
        if system.owner(node) in wholes:
            subject = f"a test of {quote(system.components[node].name)} with a 'coverage' or a 'duration'"
            yield node, f"{subject} does not go with the dynamic gates or dependencies over it"


def _plain_triggers(tree: DynamicTree, ties: Sequence[set[int]]) -> list[Trigger]:
    """Return the triggers that `induces` can stand for, as nothing depends on the order in which their targets fail."""
    ordered, plain = set[int]().union(*ties), list(tree.triggers)

    def is_plain(rule: Trigger) -> bool:
        shares_a_coin = rule.has_one_coin and rule.probability != 1 and len(rule.targets) > 1
        return rule.cause < tree.size and not shares_a_coin and ordered.isdisjoint(rule.targets)

    while others := [rule for rule in plain if not is_plain(rule)]:
        ordered |= tree.under(node for rule in others for node in (rule.cause, *rule.targets))
        plain = [rule for rule in plain if rule not in others]
    return plain


def _module(
    system: System, tree: DynamicTree, nodes: list[int], component_of: dict[int, int], sleeping: Sequence[SpareModule]
) -> DynamicModule:
    index = {node: place for place, node in enumerate(nodes)}
    events = tuple(node for node in nodes if node < tree.size)
    outputs = tuple(component_of[node] for node in nodes if node in component_of)
    own = (each for each in sleeping if each.roots[0] in index)
    return DynamicModule(
        events,
        outputs,
        (*dict.fromkeys(map(system.owner, events)), *outputs),
        tree.renumbered(len(events), index),
        tuple(SpareModule(*(tuple(index[n] for n in part) for part in (each.members, each.roots))) for each in own),
    )


def _names(system: System, tree: DynamicTree, gates: Sequence[int]) -> list[str]:
    """Return the name of each of these dynamic gates. One that has none is numbered among those of its kind."""
    taken, names = {each.name for each in system.components} | set(tree.names.values()), []
    for node in gates:
        numbered = (f"{KEYWORDS[type(tree.dynamic_gates[node])]} gate {n}" for n in range(1, len(taken) + 2))
        names.append(tree.names.get(node) or next(name for name in numbered if name not in taken))
        taken.add(names[-1])
    return names

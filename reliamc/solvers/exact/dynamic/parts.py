"""A tree taken apart: small dynamic parts that are independent of each other, and one static structure over them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from reliamc.model.distributions import NEVER, Demand, Distribution
from reliamc.solvers.exact.dynamic.states import phases_of
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree
from reliamc.structure.connected import connected
from reliamc.structure.dynamic.tree import Trigger
from reliamc.structure.graph import Builder, Structure, Vote
from reliamc.structure.rewrite import coalesce

_MAX_OUTPUTS = 6  # of one part, whose joint states the decision diagram has to tell apart


class TakenApart(NamedTuple):
    structure: Structure
    lives: dict[int, Distribution]
    """Of those of its components that are independent basic events."""
    parts: list[tuple[TimedTree, list[int]]]
    """Each dynamic part, with the component that stands for each of its outputs."""


def take_apart(whole: TimedTree) -> TakenApart:
    """Return the parts of a tree with one output."""
    static = _static_triggers(whole)
    structure, coins = _static_structure(whole, static)
    whole = replace(whole, tree=replace(whole.tree, triggers=tuple(t for t in whole.tree.triggers if t not in static)))
    ties = whole.ties(whole.tree.dynamic_gates) + whole.trigger_ties()
    kept_out = {*coins, *(event for event, life in enumerate(whole.lives) if not phases_of(life))}
    while True:
        tied = {node for tie in ties for node in tie}
        groups = [group for group in connected(len(whole.nodes), ties) if group[0] in tied]
        split = _Split(whole, structure, groups)
        if not (more := split.crowded(kept_out)):
            break
        ties += more
    lives = dict(enumerate(whole.lives)) | coins
    free = {leaf: lives[leaf] for leaf in split.structure.support if leaf not in split.home}
    return TakenApart(split.structure, free, split.parts())


def _static_triggers(whole: TimedTree) -> list[Trigger]:
    """Return the triggers whose targets only static gates see, so that it cannot matter in what order they fail."""
    tree, static = whole.tree, list(whole.tree.triggers)
    ordered = tree.under([*tree.dynamic_gates, *(node for rule in tree.restrictions for node in rule.inputs)])
    while others := [rule for rule in static if not ordered.isdisjoint(rule.targets)]:
        ordered |= tree.under(rule.cause for rule in others)
        static = [rule for rule in static if rule not in others]
    return static


def _static_structure(whole: TimedTree, triggers: Sequence[Trigger]) -> tuple[Structure, dict[int, Distribution]]:
    """Return the static gates and these triggers as a structure over the tree's nodes and some coins, and the coins."""
    tree, coins, hits = whole.tree, dict[int, Distribution](), defaultdict(list)
    for rule in triggers:
        for place, target in enumerate(rule.targets):
            if rule.probability < 1 and not (place and rule.has_one_coin):
                coins[len(whole.nodes) + len(coins)] = Demand(rule.probability)
            hits[target].append((rule.cause, [len(whole.nodes) + len(coins) - 1] * (rule.probability < 1)))
    builder = Builder(len(whole.nodes) + len(coins))
    forced = {target for rule in tree.triggers if rule not in triggers for target in rule.targets}
    own = [builder.never if life == NEVER and e not in forced else e for e, life in enumerate(whole.lives)]
    down = [builder.never] * len(whole.nodes)
    # Each pass follows one more trigger, and no chain of them needs the same cause twice.
    for _ in range(len({rule.cause for rule in triggers}) + 1):
        before, down = down, list(own)
        for target, ways in hits.items():
            down[target] = builder.any_of([own[target], *(builder.all_of([before[c], *coin]) for c, coin in ways)])
        for node, gate in enumerate(tree.gates, tree.size):
            down.append(builder.copy(gate, [down[child] for child in gate.inputs]) if isinstance(gate, Vote) else node)
        if down == before:
            break
    return coalesce(builder.build(down[whole.outputs[0]])), coins


class _Split:
    """The static gates that read one part alone move into it, which then has fewer outputs and can forget more."""

    def __init__(self, whole: TimedTree, structure: Structure, groups: list[list[int]]) -> None:
        self._whole, self._groups, self._first = whole, [list(group) for group in groups], structure.size
        self._moved: dict[Vote, int] = {}
        self.home = {node: number for number, group in enumerate(groups) for node in group}
        builder = Builder(structure.size + sum(len(gate.inputs) for gate in structure.gates))
        nodes = list(range(structure.size))
        for gate in structure.gates:
            assert isinstance(gate, Vote)
            inputs, by_home = [nodes[child] for child in gate.inputs], defaultdict(list)
            for node in inputs:
                by_home[self.home.get(node)].append(node)
            others = by_home.pop(None, [])
            if len(by_home) == 1 and not others:
                nodes.append(self._move(gate.k, inputs))
            elif gate.is_or or gate.is_and:
                inputs = others + [self._move(1 if gate.is_or else len(own), own) for own in by_home.values()]
                nodes.append(builder.any_of(inputs) if gate.is_or else builder.all_of(inputs))
            else:
                nodes.append(builder.at_least(gate.k, inputs))
        self.structure = builder.build(nodes[structure.top])
        self._outputs = defaultdict[int, list[int]](list)
        for leaf in filter(self.home.__contains__, self.structure.support):
            self._outputs[self.home[leaf]].append(leaf)

    def crowded(self, kept_out: set[int]) -> list[list[int]]:
        """Return ties that join each part with too many outputs to what is next to those in the structure."""
        ties, structure = [], self.structure
        for outputs in self._outputs.values():
            if len(outputs) > _MAX_OUTPUTS:
                gates = (gate for gate in structure.gates if not set(outputs).isdisjoint(gate.inputs))
                beside = {node for gate in gates for node in gate.inputs if node < structure.size} - kept_out
                found = {self._groups[self.home[node]][0] if node in self.home else node for node in beside}
                ties += [list(found)] if len(found) > 1 else []
        return ties

    def parts(self) -> list[tuple[TimedTree, list[int]]]:
        whole, tree = self._whole, self._whole.tree
        # Gates that never fail hold the numbers of the coins.
        gates = (*tree.gates, *[Vote(1, ())] * (self._first - len(whole.nodes)), *self._moved)
        whole = replace(whole, tree=replace(tree, gates=gates))
        return [(whole.cut(self._groups[number], outputs), outputs) for number, outputs in self._outputs.items()]

    def _move(self, k: int, inputs: list[int]) -> int:
        if len(inputs) == 1:
            return inputs[0]
        node = self._moved.setdefault(Vote(k, tuple(inputs)), self._first + len(self._moved))
        if node not in self.home:
            self.home[node] = self.home[inputs[0]]
            self._groups[self.home[node]].append(node)
        return node

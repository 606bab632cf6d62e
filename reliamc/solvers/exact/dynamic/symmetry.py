"""Blocks of a tree that can change places without changing anything, so that their order in a state is immaterial.

Like inputs of a static gate are only candidates. Each exchange is checked against all the gates and rules, and against
every order that decides a race: that of rivals for a spare, of dependents, and of failures at time 0.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations

from reliamc.deadline import check_time
from reliamc.model.distributions import Demand
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree
from reliamc.structure.connected import connected
from reliamc.structure.graph import Vote

Blocks = list[list[int]]
"""Lists of nodes, in which those at one place correspond."""
_Failure = tuple[tuple[int, ...], tuple[int, ...], Hashable]  # its event and any cause, its fellow targets, its toss


def symmetries(part: TimedTree) -> Iterator[Blocks]:
    """Yield each set of interchangeable blocks, the lower ones first."""
    matcher = _Matcher(part)
    for gate in (gate for gate in part.tree.gates if isinstance(gate, Vote)):
        left = list(dict.fromkeys(gate.inputs))
        while left:
            first, found = left.pop(0), dict[int, dict[int, int]]()
            for other in left:
                pairs = matcher.exchange(first, other)
                if pairs and all(_fit(pairs, each) for each in found.values()):
                    found[other] = pairs
            if found:
                own = list(next(iter(found.values())))
                yield [own, *([pairs[node] for node in own] for pairs in found.values())]
                left = [node for node in left if node not in found]


def _fit(one: dict[int, int], other: dict[int, int]) -> bool:
    """Tell whether two exchanges are of one block, with blocks that are apart."""
    return one.keys() == other.keys() and set(one.values()).isdisjoint(other.values())


class _Matcher:
    def __init__(self, part: TimedTree) -> None:
        self._part, self._tree = part, (tree := part.tree)
        shapes: dict[Hashable, int] = {}
        self._shape = [shapes.setdefault(each, len(shapes)) for each in zip(part.lives, tree.dormancies, strict=True)]
        self._next = [[rule.cause for rule in tree.triggers if event in rule.targets] for event in range(tree.size)]
        """What each node directly depends on, in the order in which two blocks are matched."""
        for gate in tree.gates:
            inputs = sorted(gate.inputs, key=self._shape.__getitem__) if isinstance(gate, Vote) else list(gate.inputs)
            shape = replace(gate, inputs=tuple(self._shape[child] for child in inputs))
            self._shape.append(shapes.setdefault(shape, len(shapes)))
            self._next.append(inputs)
        self._races, self._rivals = self._racing_failures(), self._racing_gates()
        self._as_it_is = self._description({})

    def exchange(self, first: int, second: int) -> dict[int, int] | None:
        """Return the node of the second block for each of the first, if the two can change places."""
        pairs, waiting = dict[int, int](), [(first, second)]
        while waiting:
            one, other = waiting.pop()
            if self._shape[one] != self._shape[other] or pairs.get(one, other) != other:
                return None
            if one != other and one not in pairs:
                pairs[one] = other
                waiting += zip(self._next[one], self._next[other], strict=False)
        swap = pairs | {other: one for one, other in pairs.items()}
        return pairs if len(swap) == 2 * len(pairs) and self._description(swap) == self._as_it_is else None

    def _description(self, swap: dict[int, int]) -> tuple[object, ...]:
        """Return all that decides the future of the tree, with its nodes renamed."""
        check_time()

        def named(nodes: Iterable[int], is_ordered: bool = True) -> tuple[int, ...]:
            renamed = [swap.get(node, node) for node in nodes]
            return tuple(renamed if is_ordered else sorted(renamed))

        tree, gates = self._tree, enumerate(self._tree.gates, self._tree.size)
        return (
            named(self._part.outputs),
            {swap.get(node, node): named(gate.inputs, not isinstance(gate, Vote)) for node, gate in gates},
            {(named(each.members, False), named(each.roots, False)) for each in self._part.spare_modules},
            {(rule.is_sequence, named(rule.inputs, rule.is_sequence)) for rule in tree.restrictions},
            Counter((named([t.cause]), named(t.targets, False), t.probability, t.has_one_coin) for t in tree.triggers),
            {tuple((named(nodes), named(beside, False), toss) for nodes, beside, toss in race) for race in self._races},
            set(map(named, self._rivals)),
        )

    def _racing_failures(self) -> list[list[_Failure]]:
        """Return the failures that can fall in one instant, in order, in groups that do not interact in it."""
        part, tree = self._part, self._tree
        demands = [event for event, life in enumerate(part.lives) if isinstance(life, Demand) and life.probability]
        forced = {*demands, *(target for rule in tree.triggers for target in rule.targets)}
        chained = [
            tie
            for rule, tie in zip(tree.triggers, part.trigger_ties(), strict=True)
            if forced & tree.under([rule.cause])
        ]
        groups = connected(len(part.nodes), part.ties(tree.dynamic_gates) + chained)
        group_of = {node: number for number, group in enumerate(groups) for node in group}
        races = defaultdict[int, list[_Failure]](list)
        for event in demands:
            races[group_of[event]].append(((event,), (), None))
        for rule in tree.triggers:
            for target in rule.targets:
                races[group_of[target]].append(
                    ((target, rule.cause), rule.targets, (rule.probability, rule.has_one_coin))
                )
        return list(races.values())

    def _racing_gates(self) -> list[tuple[int, int]]:
        """Return the pairs of spare gates that may need one spare in one step, each in the order of being served."""
        tree, racing = self._tree, []
        under = {child: tree.under([child]) for gate in tree.spare_gates.values() for child in gate.inputs}
        for (first, one), (second, other) in combinations(tree.spare_gates.items(), 2):
            if not set(one.inputs).isdisjoint(other.inputs):
                in_use = (
                    (a, b) for a in one.inputs for b in other.inputs if a != b or a == one.inputs[0] == other.inputs[0]
                )
                racing += [(first, second)] if any(under[a] & under[b] for a, b in in_use) else []
        return racing

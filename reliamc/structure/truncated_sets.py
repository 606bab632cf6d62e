"""The minimal cut sets within an order or above a probability, without the diagram of the whole structure.

Part of such a set is within the limits too. So a diagram that is right in every state whose failures are within them
has just those minimal sets, whatever it says of other states, and negation needs no care.
"""

import math
import sys
from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.cutsets import Family
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram, at_least
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Not, Structure, Vote, unknown_gate
from reliamc.structure.ordering import ORDERINGS
from reliamc.structure.rewrite import simplify

MAX_STEPS = 1 << 21
"""Steps on the way to one truncated diagram. They take some seconds, and under a gigabyte."""

_HEATS = ((1 << 15, len(ORDERINGS)), (1 << 18, 3))  # the steps, and how many of the leading orders take part
_STEPS_PER_CHECK = 4096  # of the time
_COST_UNIT = 2**40  # whole costs to one unit of log probability
_ROUNDING = 1e-9  # relative, so that three events of 0.1 reach a cut-off of 0.001


@dataclass(frozen=True)
class Allowance:
    """A cost for each component, and the most that the members of a set may cost together."""

    costs: Sequence[int]
    most: int

    @classmethod
    def of_order(cls, size: int, max_order: int | None) -> Self:
        return cls([1] * size, max_order) if max_order else cls([0] * size, 0)

    @classmethod
    def of_probability(cls, chances: Floats, cutoff: float) -> Self:
        most = round((_ROUNDING - math.log(cutoff)) * _COST_UNIT)
        return cls([round(-math.log(each) * _COST_UNIT) if each else most + 1 for each in chances.tolist()], most)


def truncated_sets(structure: Structure, max_order: int | None, likely: Allowance | None) -> Family:
    """Return all the minimal cut sets of at most `max_order` members that are within `likely`, and no others."""
    small, structure = Allowance.of_order(structure.size, max_order), simplify(plain(structure))
    likely = likely or Allowance.of_order(structure.size, None)
    leaders = list(ORDERINGS)
    for steps, runners in [*_HEATS, (MAX_STEPS, 1)]:
        gates_done = {}
        for ordering in leaders[:runners]:
            attempt = _Truncation(ordering(structure), small, likely, steps)
            try:
                family = Family(attempt.minimal_sets(structure), structure.size)
            except TooLargeError:
                gates_done[ordering] = attempt.gates_done
            else:
                del attempt
                return sets_within(sets_within(family, small), likely)
        leaders = sorted(gates_done, key=gates_done.__getitem__, reverse=True)
    raise _too_many(MAX_STEPS)


def sets_within(family: Family, allowance: Allowance) -> Family:
    """Return those sets of a family that are within an allowance.

    Fast because each result is kept with the whole range of allowances that would give it.
    """
    if not any(allowance.costs):
        return family
    d, costs = family.diagram, allowance.costs
    table = _NodeTable([variable for variable, _ in d.layers()][::-1], MAX_STEPS)
    level_of = {variable: level for level, variable in enumerate(table.order)}
    variables, highs, lows = d.variable.tolist(), d.high.tolist(), d.low.tolist()
    known: dict[int, list[tuple[float, float, int]]] = defaultdict(list)

    def kept(node: int, left: int) -> tuple[float, float, int]:
        """Return the least allowance that keeps the same sets, the least that may keep more, and their node."""
        if node == FALSE or left < 0:
            return -math.inf, math.inf if node == FALSE else 0, FALSE
        if node == TRUE:
            return 0, math.inf, TRUE
        ranges = known[node]
        if (place := bisect(ranges, (left + 1,))) and left < ranges[place - 1][1]:
            return ranges[place - 1]
        table.step()
        cost = costs[variables[node]]
        (start, stop, low), (high_start, high_stop, high) = kept(lows[node], left), kept(highs[node], left - cost)
        joined = table.sets(level_of[variables[node]], high, low)
        insort(ranges, found := (max(start, high_start + cost), min(stop, high_stop + cost), joined))
        return found

    with _deep_recursion(len(table.order)):
        return Family(table.frozen(kept(d.root, allowance.most)[2]), family.size)


class _NodeTable:
    """The nodes of a diagram in the making, whose level i tests `order[i]`, and a count of the work on it."""

    def __init__(self, order: Sequence[int], max_steps: int) -> None:
        self.order, self._max_steps, self._steps = order, max_steps, 0
        self.nodes = [(len(order), FALSE, FALSE), (len(order), TRUE, TRUE)]
        """The level and both children of each."""
        self.at_rest = [FALSE, TRUE]
        """The terminal that each leads to if nothing more fails."""
        self._numbers: dict[tuple[int, int, int], int] = {}

    def node(self, level: int, high: int, low: int) -> int:
        if (number := self._numbers.setdefault(key := (level, high, low), len(self.nodes))) == len(self.nodes):
            self.nodes.append(key)
            self.at_rest.append(self.at_rest[low])
        return number

    def sets(self, level: int, high: int, low: int) -> int:
        """Return a node of a zero-suppressed diagram."""
        return low if high == FALSE else self.node(level, high, low)

    def step(self) -> None:
        self._steps += 1
        if self._steps > self._max_steps:
            raise _too_many(self._max_steps)
        if not self._steps % _STEPS_PER_CHECK:
            check_time()

    def frozen(self, root: int) -> DecisionDiagram:
        needed = [False] * len(self.nodes)
        needed[FALSE] = needed[TRUE] = needed[root] = True
        for number in range(root, TRUE, -1):
            if needed[number]:
                _, high, low = self.nodes[number]
                needed[high] = needed[low] = True
        kept = np.flatnonzero(needed)
        levels, highs, lows = np.array([self.nodes[number] for number in kept.tolist()]).T
        upwards, renamed = np.argsort(-levels, kind="stable"), np.zeros(len(needed), dtype=np.intp)
        renamed[kept[upwards]] = np.arange(len(kept))
        variables = np.array([*self.order, -1])[levels[upwards]]
        return DecisionDiagram(variables, renamed[highs[upwards]], renamed[lows[upwards]], int(renamed[root]))


class _Truncation:
    """One attempt at a diagram that is right wherever the failed components are within both allowances."""

    def __init__(self, order: Sequence[int], small: Allowance, likely: Allowance, max_steps: int) -> None:
        self._table, self._most = _NodeTable(order, max_steps), (small.most, likely.most)
        self._costs = [(small.costs[component], likely.costs[component]) for component in order]
        self._least = min(self._costs, default=(0, 0))
        self._known: dict[tuple[int, int, int], tuple[int, int, int]] = {}
        self._known_sets: dict[int, tuple[int, int, int]] = {}
        self._known_rests: dict[tuple[int, int], int] = {}
        self.gates_done = 0

    def minimal_sets(self, structure: Structure) -> DecisionDiagram:
        """Return the diagram of the minimal cut sets within the allowances. Beyond them it may hold any sets."""
        with _deep_recursion(2 * len(self._table.order)):
            top = self._function(structure)
            self._known.clear()
            return self._table.frozen(self._minimal(top, *self._most))

    def _function(self, structure: Structure) -> int:
        table = self._table
        functions = {component: table.node(level, TRUE, FALSE) for level, component in enumerate(table.order)}

        def choose(condition: int, then: int, otherwise: int) -> int:
            return self._choose(condition, then, otherwise, *self._most)

        for node, gate in enumerate(structure.gates, structure.size):
            # Taking the deepest input first lets each step put nodes on top, and leave those below alone.
            inputs = sorted((functions[child] for child in gate.inputs), key=lambda each: table.nodes[each][0])[::-1]
            if isinstance(gate, Not):
                functions[node] = choose(inputs[0], FALSE, TRUE)
            elif type(gate) is Vote:
                functions[node] = at_least(gate.k, inputs, choose, TRUE, FALSE)
            else:
                raise unknown_gate(gate)
            self.gates_done += 1
        return functions[structure.top]

    def _minimal(self, function: int, members: int, rarity: int) -> int:
        """Return the least sets of failures that make a function true, as a zero-suppressed node."""
        if function <= TRUE:
            return function
        if known := self._known_sets.get(function):
            if known[0] >= members and known[1] >= rarity:
                return known[2]
            members, rarity = max(members, known[0]), max(rarity, known[1])
        self._table.step()
        level, high, low = self._table.nodes[function]
        sets, (member, cost) = self._minimal(low, members, rarity), self._costs[level]
        if member <= members and cost <= rarity:
            with_it = self._without(self._minimal(high, members - member, rarity - cost), sets)
            sets = self._table.sets(level, with_it, sets)
        self._known_sets[function] = members, rarity, sets
        return sets

    def _without(self, sets: int, smaller: int) -> int:
        """Return those of some minimal sets that contain none of the `smaller` ones."""
        if sets == FALSE or smaller in (TRUE, sets):
            return FALSE
        if smaller == FALSE or sets == TRUE:
            return sets
        if (rest := self._known_rests.get((sets, smaller))) is None:
            self._table.step()
            (level, high, low), (other, other_high, other_low) = self._table.nodes[sets], self._table.nodes[smaller]
            if other < level:
                rest = self._without(sets, other_low)
            else:
                high = self._without(high, other_high) if other == level else high
                lacking = other_low if other == level else smaller
                rest = self._table.sets(level, self._without(high, lacking), self._without(low, lacking))
            self._known_rests[sets, smaller] = rest
        return rest

    def _choose(self, condition: int, then: int, otherwise: int, members: int, rarity: int) -> int:
        """Return if-then-else, for the states whose further failures cost no more than `members` and `rarity`."""
        if condition <= TRUE or then == otherwise:
            return then if condition == TRUE else otherwise
        table = self._table
        if members < self._least[0] or rarity < self._least[1]:
            return table.at_rest[then if table.at_rest[condition] == TRUE else otherwise]
        if then == TRUE and otherwise == FALSE:
            return condition
        if known := self._known.get(key := (condition, then, otherwise)):
            if known[0] >= members and known[1] >= rarity:
                return known[2]
            members, rarity = max(members, known[0]), max(rarity, known[1])
        table.step()
        (a, a_high, a_low), (b, b_high, b_low) = table.nodes[condition], table.nodes[then]
        c, c_high, c_low = table.nodes[otherwise]
        level = min(a, b, c)
        if a > level:
            a_high = a_low = condition
        if b > level:
            b_high = b_low = then
        if c > level:
            c_high = c_low = otherwise
        high = low = self._choose(a_low, b_low, c_low, members, rarity)
        member, cost = self._costs[level]
        if member <= members and cost <= rarity:
            high = self._choose(a_high, b_high, c_high, members - member, rarity - cost)
        result = low if high == low else table.node(level, high, low)
        self._known[key] = members, rarity, result
        return result


def _too_many(steps: int) -> TooLargeError:
    return TooLargeError(f"the truncated decision diagram outgrows its limit of {steps:,} steps")


@contextmanager
def _deep_recursion(levels: int) -> Iterator[None]:
    """Allow one more call for each level of a diagram. Calls from Python to Python take no room on the stack."""
    sys.setrecursionlimit((usual := sys.getrecursionlimit()) + levels)
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)

"""Minimal cut sets and path sets, held as a zero-suppressed diagram so that none need be listed."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from reliamc.arrays import Array, Ints
from reliamc.deadline import check_time
from reliamc.structure.bdd import MAX_NODES, build_bdd, with_room
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram, freeze
from reliamc.structure.graph import Builder, Structure
from reliamc.structure.managers import bdd_manager, with_stack, zbdd_manager

CutSet = tuple[int, ...]

_UNREACHABLE = 1 << 61
_COST_BITS = 60  # the total cost of a set must fit in an int64
_COST_UNIT = 2**20  # whole costs to one unit of log probability


@dataclass(frozen=True)
class Family:
    """Sets of components. Each path to the true terminal is one: the variables that it leaves by `high`."""

    diagram: DecisionDiagram
    size: int
    """The number of components."""

    @cached_property
    def count(self) -> int:
        d = self.diagram
        counts = _terminals(d, 0, 1, object)
        for _, nodes in d.layers():
            counts[nodes] = counts[d.high[nodes]] + counts[d.low[nodes]]
        return int(counts[d.root])

    def holding(self, member: int) -> "Family":
        """Return those of its sets that have this member."""
        d = self.diagram
        own = np.flatnonzero(d.variable == member)
        first, last = (own[0], own[-1]) if len(own) else (len(d), len(d))
        # A path that passes the member's layer without leaving it by `high` is cut off.
        nodes = np.arange(len(d))
        high = np.where((nodes > last) & (d.high < first), FALSE, d.high)
        low = np.where((nodes >= first) & (d.low < first), FALSE, d.low)
        return replace(self, diagram=replace(d, high=high, low=low, root=d.root if d.root >= first else FALSE))

    def orders(self) -> dict[int, int]:
        """Return the number of sets of each size."""
        # A node's counts, from its smallest order up, are the digits of one long integer.
        d, width, least = self.diagram, self.count.bit_length(), self._least_order
        digits = _terminals(d, 0, 1, object)
        for _, nodes in d.layers():
            high, low = d.high[nodes], d.low[nodes]
            high_shift = (least[high] + 1 - least[nodes]) * width
            low_shift = np.where(low == FALSE, 0, least[low] - least[nodes]) * width
            digits[nodes] = (digits[high] << high_shift.astype(object)) + (digits[low] << low_shift.astype(object))
        orders, rest, order = {}, int(digits[d.root]), int(least[d.root])
        while rest:
            rest, orders[order] = divmod(rest, 1 << width)
            order += 1
        return {order: count for order, count in orders.items() if count}

    def cheapest(self, costs: Sequence[int], max_order: int | None = None) -> Iterator[CutSet]:
        """Yield the sets by rising total cost of their members. Whole costs make ties exact, and cheap to break."""
        d, best, least = self.diagram, self._least_cost(costs), self._least_order
        limit = self.size if max_order is None else max_order
        arrival = itertools.count(0, -1)
        queue: list[tuple[int, int, int, CutSet]] = []

        def offer(spent: int, node: int, members: CutSet) -> None:
            if len(members) + least[node] <= limit:
                heapq.heappush(queue, (spent + int(best[node]), next(arrival), node, members))

        offer(0, d.root, ())
        while queue:
            check_time()
            bound, _, node, members = heapq.heappop(queue)
            if node == TRUE:
                yield tuple(sorted(members))
                continue
            spent, variable = bound - int(best[node]), int(d.variable[node])
            offer(spent, int(d.low[node]), members)
            offer(spent + costs[variable], int(d.high[node]), (*members, variable))

    def tables(self) -> list[Ints]:
        """Return every set, in one array (set, member) for each order that occurs."""
        d, tables = self.diagram, []
        nodes, members = np.array([d.root]), np.empty((1, 0), dtype=np.intp)
        while len(nodes):
            check_time()
            if (complete := nodes == TRUE).any():
                tables.append(members[complete])
            # The next member is tested somewhere along the chain of `low` edges.
            rows, forks, fork_rows = np.arange(len(nodes)), [], []
            while len(nodes):
                check_time()
                nodes, rows = nodes[nodes > TRUE], rows[nodes > TRUE]
                forks.append(nodes)
                fork_rows.append(rows)
                nodes = d.low[nodes]
            taken = np.concatenate(forks)
            nodes = d.high[taken]
            members = np.column_stack([members[np.concatenate(fork_rows)], d.variable[taken]])
        return tables

    @cached_property
    def _least_order(self) -> Array:
        return self._least_cost([1] * self.size)

    def _least_cost(self, costs: Sequence[int]) -> Array:
        d = self.diagram
        best = _terminals(d, _UNREACHABLE, 0, np.int64)
        for variable, nodes in d.layers():
            best[nodes] = np.minimum(best[d.high[nodes]] + costs[variable], best[d.low[nodes]])
        return best


def minimal_sets(structure: Structure, *, paths: bool = False, max_nodes: int = MAX_NODES) -> Family:
    """Return the minimal cut sets of a structure or, with `paths`, the minimal path sets of a coherent one.

    With negation they are the least sets of failures that bring about the top while all else works. The top then
    needs one of them, but further failures may undo it.
    """
    assert structure.coherent or not paths
    bdd = build_bdd(structure, max_nodes)
    monotone = bdd if structure.coherent else _derived(_monotone_hull, bdd, max_nodes)
    return Family(_derived(partial(_minimise, paths), monotone, max_nodes), structure.size)


def rarity(chances: Array) -> list[int]:
    """Return costs for `Family.cheapest` that put the most probable set first."""
    return [round(-cost * _COST_UNIT) for cost in np.log(np.maximum(chances, 1e-300)).tolist()]


def order_first(costs: Sequence[int]) -> list[int]:
    """Return costs under which one more member outweighs any difference in rarity."""
    least = min(costs)
    excess = max((len(costs) * sum(cost - least for cost in costs)).bit_length() - _COST_BITS, 0)
    extras = [(cost - least) >> excess for cost in costs]
    member = sum(extras) + 1
    return [member + extra for extra in extras]


def _derived(
    derive: Callable[[DecisionDiagram, int], DecisionDiagram], bdd: DecisionDiagram, max_nodes: int
) -> DecisionDiagram:
    """Return the diagram that `derive` makes of another, with as much room and stack as that takes."""
    work = partial(with_room, partial(derive, bdd), max_nodes, capacity=8 * len(bdd) + 4096)
    return with_stack(sum(1 for _ in bdd.layers()), work)


def _monotone_hull(bdd: DecisionDiagram, capacity: int) -> DecisionDiagram:
    """Return the function that holds wherever this one would if some of the failed components were up."""
    layers = list(bdd.layers())
    manager = bdd_manager(len(layers), capacity + len(layers), capacity // 2 + 1)
    hulls = [manager.false(), manager.true()]
    for level, (_, nodes) in zip(reversed(range(len(layers))), layers, strict=True):
        check_time()
        choose, edges = manager.var(level).ite, zip(bdd.high[nodes].tolist(), bdd.low[nodes].tolist(), strict=True)
        hulls += [choose(hulls[i] | hulls[j], hulls[j]) for i, j in edges]
    return freeze(hulls[bdd.root], [variable for variable, _ in reversed(layers)])


def _minimise(paths: bool, bdd: DecisionDiagram, capacity: int) -> DecisionDiagram:
    layers = list(bdd.layers())
    manager = zbdd_manager(len(layers), capacity + len(layers), capacity // 2 + 1)
    # Path sets are the cut sets of the dual, in which both edges and both terminals trade places.
    high, low = (bdd.low, bdd.high) if paths else (bdd.high, bdd.low)
    sets = [manager.base(), manager.empty()] if paths else [manager.empty(), manager.base()]
    for level, (_, nodes) in zip(reversed(range(len(layers))), layers, strict=True):
        check_time()
        join = manager.singleton(level).make_node
        # As the function is monotone, a set is not minimal with this member only if it is a cut without.
        edges = zip(high[nodes].tolist(), low[nodes].tolist(), strict=True)
        sets += [join(sets[i] - sets[j], sets[j]) for i, j in edges]
    return freeze(sets[bdd.root], [variable for variable, _ in reversed(layers)])


def _terminals(diagram: DecisionDiagram, false: int, true: int, dtype: type) -> Array:
    values: Array = np.zeros(len(diagram), dtype=dtype)
    values[FALSE], values[TRUE] = false, true
    return values


def factor(size: int, cut_sets: Iterable[CutSet]) -> Structure:
    """Return the structure that fails with any of the cut sets. Common members are pulled out, as in Horner's rule."""
    builder = Builder(size)

    def any_of(sets: list[frozenset[int]]) -> int:
        terms = []
        while sets:
            check_time()
            if not all(sets):
                return builder.always
            [(member, _)] = Counter(member for members in sets for member in sorted(members)).most_common(1)
            holding = [members for members in sets if member in members]
            sets = [members for members in sets if member not in members]
            common = frozenset.intersection(*holding)
            terms.append(builder.all_of([*sorted(common), any_of([members - common for members in holding])]))
        return builder.any_of(terms)

    return builder.build(any_of([frozenset(members) for members in cut_sets]))

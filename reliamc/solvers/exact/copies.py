"""Like components of an island, which a Markov chain need only count."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import groupby, pairwise

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours import CommonCause, FailureModes
from reliamc.model.kinds import System
from reliamc.simulation.islands import behaviours_of
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Builder, Structure

_MANY_COPIES = 4  # from which on it pays to count those that a structure tells apart


def interchangeable(system: System, structures: Sequence[Structure]) -> list[Ints]:
    """Return the rows (copy, component or mode) of each run of components with the same times, gates and roles.

    They must be neighbours, because ties go by the order of the file.
    """
    uses: dict[int, list[Hashable]] = defaultdict(list)
    for which, structure in enumerate(map(plain, structures)):
        for number, inputs in enumerate([(structure.top,), *(gate.inputs for gate in structure.gates)]):
            for node in inputs:
                uses[node].append((which, number))
    ignores_order = _ignores_order(system)
    for number, behaviour in enumerate(behaviours_of(system)):
        for node in () if ignores_order and isinstance(behaviour, FailureModes) else behaviour.components:
            uses[node].append((number, behaviour.keyword, behaviour.role(node)))

    def likeness(rows: list[int]) -> Hashable:
        parts = ((row, system.components[row]) for row in rows)
        return tuple((row - rows[0], each.life, each.repair, tuple(uses[row])) for row, each in parts)

    wholes = ([i, *system.modes.get(i, ())] for i, each in enumerate(system.components) if each.mode_of is None)
    runs = (list(run) for _, run in groupby(wholes, likeness))
    return [np.array(run) for run in runs if len(run) > 1]


def _ignores_order(system: System) -> bool:
    """Tell whether it cannot matter which of two components comes first in a tie, even if they are in other modes."""
    return all(isinstance(each, CommonCause) or not each.couples for each in system.dependencies)


def counted(island: System, structures: Sequence[Structure]) -> list[Structure] | None:
    """Return structures for one or more of these being down, two or more and so on, if that says all there is to say.

    It does if each is the same node of another copy. Then any set of them is as likely as any other of its size.
    """
    nodes = sorted(each.top for each in structures)
    if len(nodes) < _MANY_COPIES or any(each.gates for each in structures) or not _ignores_order(island):
        return None
    if not any(nodes == column for run in interchangeable(island, []) for column in run.T.tolist()):
        return None
    builder = Builder(len(island.components))
    return [builder.build(builder.at_least(count, nodes)) for count in range(1, len(nodes) + 1)]


def lots(copies: int) -> list[float]:
    """Return the chances of the coins by which each copy in turn draws its rank among those that are left."""
    return [1 / places for left in range(copies, 0, -1) for places in range(left, 0, -1)]


def dealt(builder: Builder, at_least: Sequence[int], first: int) -> list[int]:
    """Return a node for each copy, given those of the counts and the first of the `lots`. The first ranks are down."""
    nodes = []
    while at_least:
        nodes.append(down := builder.any_of(builder.all_of(pair) for pair in enumerate(at_least, first)))
        first, up = first + len(at_least), builder.negate(down)
        at_least = [builder.any_of([more, builder.all_of([some, up])]) for some, more in pairwise(at_least)]
    return nodes

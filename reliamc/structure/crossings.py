"""How the chance of a top event answers to changes in the chances of its independent inputs, with bounds on the errors.

Where the changes are the rates at which components fail, the answer is the sum of each rate times its Birnbaum
importance. That is the rate at which a coherent system goes down.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.structure.bdd import MAX_NODES
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram
from reliamc.structure.graph import Structure
from reliamc.structure.modules import split
from reliamc.structure.probability import vote_or_diagram
from reliamc.structure.rewrite import simplify

_CELLS = 1 << 20  # nodes times cases, of a diagram's working arrays
_MIN_CASES = 16


class Odds(NamedTuple):
    """The chances of being down and up, a rise in the first, and the bounds on their errors. The last axis is cases."""

    down: Floats
    up: Floats
    error: Floats
    rise: Floats
    rise_error: Floats

    def part(self, index: object) -> "Odds":
        return Odds(*(each[index] for each in self))  # type: ignore[call-overload]

    def flipped(self) -> "Odds":
        return Odds(self.up, self.down, self.error, -self.rise, self.rise_error)


class Crossings:
    """A structure that is compiled once, module by module, to be swept for many cases."""

    def __init__(self, structure: Structure, max_nodes: int = MAX_NODES) -> None:
        self._structure = simplify(structure)
        self._modules = [(module, vote_or_diagram(module.structure, max_nodes)) for module in split(self._structure)]
        self.work = sum(
            len(rule) if isinstance(rule, DecisionDiagram) else len(module.leaves) * _width(rule, len(module.leaves))
            for module, rule in self._modules
        )
        """The nodes that a case passes through."""

    def solve(self, inputs: Mapping[int, Odds], cases: int, is_jump: bool) -> Odds:
        """Return the odds of the top. Rises are rates or, if it `is_jump`, finite changes that all come at once."""
        found = dict(inputs)
        for module, rule in self._modules:
            check_time()
            leaves = [found.pop(leaf) for leaf in module.leaves]
            found[module.node] = (
                _sweep(rule, leaves, cases, is_jump)
                if isinstance(rule, DecisionDiagram)
                else _vote(rule, leaves, cases, is_jump)
            )
        return found[self._structure.top]


def _width(k: int, size: int) -> int:
    return min(k, size - k + 1)


def _choose(x: Odds, high: Odds, low: Odds, is_jump: bool) -> Odds:
    """Return the odds of what is `high` where x is down, and `low` elsewhere."""
    # The difference is taken in whichever tail is small, where it keeps its digits.
    gap = np.where(high.down + low.down < 1, high.down - low.down, low.up - high.up)
    size, both = np.abs(gap), high.error + low.error
    down, up, error = x.down, x.up, x.error
    if is_jump:
        down, up, error = np.clip(down + x.rise, 0, 1), np.clip(up - x.rise, 0, 1), error + x.rise_error
    return Odds(
        x.down * high.down + x.up * low.down,
        x.down * high.up + x.up * low.up,
        x.down * high.error + x.up * low.error + x.error * (size + both),
        down * high.rise + up * low.rise + x.rise * gap,
        (down + error) * high.rise_error
        + (up + error) * low.rise_error
        + error * np.abs(high.rise - low.rise)
        + x.rise_error * (size + both)
        + np.abs(x.rise) * both,
    )


def _either(a: Odds, b: Odds, is_jump: bool) -> Odds:
    """Do as `_choose` does for an OR gate, in half the time."""
    up, error = (np.clip(a.up - a.rise, 0, 1), a.error + a.rise_error) if is_jump else (a.up, a.error)
    most = b.up + b.error
    return Odds(
        a.down + a.up * b.down,
        a.up * b.up,
        a.up * b.error + a.error * most,
        up * b.rise + a.rise * b.up,
        (up + error) * b.rise_error + error * np.abs(b.rise) + a.rise_error * most + np.abs(a.rise) * b.error,
    )


def _vote(k: int, inputs: list[Odds], cases: int, is_jump: bool) -> Odds:
    if (width := _width(k, len(inputs))) < k:
        return _vote(width, [each.flipped() for each in inputs], cases, is_jump).flipped()
    if k == 1:
        result = inputs[0]
        for each in inputs[1:]:
            result = _either(result, each, is_jump)
        return result
    # Row j holds the odds that j or more of the inputs so far are down.
    table = np.zeros((len(Odds._fields), k + 1, cases))
    tally = Odds(*table)
    tally.down[0] = tally.up[1:] = 1
    for seen, each in enumerate(inputs, 1):
        check_time()
        least, most = max(k - len(inputs) + seen, 1), min(seen, k)
        rows = slice(least, most + 1)
        table[:, rows] = _choose(each, tally.part(slice(least - 1, most)), tally.part(rows), is_jump)
    return Odds(*table[:, k].copy())


def _sweep(diagram: DecisionDiagram, inputs: list[Odds], cases: int, is_jump: bool) -> Odds:
    step = max(_CELLS // len(diagram), min(_MIN_CASES, 4 * _CELLS // len(diagram)), 1)
    result = np.empty((len(Odds._fields), cases))
    for start in range(0, cases, step):
        some = slice(start, start + step)
        table = np.zeros((len(result), len(diagram), min(step, cases - start)))
        odds = Odds(*table)
        odds.down[TRUE] = odds.up[FALSE] = 1
        for variable, nodes in diagram.layers():
            high, low = (Odds(*table.take(ends[nodes], axis=1)) for ends in (diagram.high, diagram.low))
            table[:, nodes] = _choose(inputs[variable].part(some), high, low, is_jump)
        result[:, some] = table[:, diagram.root]
    return Odds(*result)

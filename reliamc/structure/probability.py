"""The exact chance that a structure of independent components is down."""

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.structure.bdd import MAX_NODES, build_as_given
from reliamc.structure.diagram import FALSE, TRUE, DecisionDiagram
from reliamc.structure.graph import Structure, Vote
from reliamc.structure.modules import split
from reliamc.structure.rewrite import simplify

Chances = tuple[Floats, Floats]
"""The chances of being down and of being up. Both are kept, since either may be tiny."""

_CELLS = 1 << 21  # of a working array
_NEARLY_SURE = 0.99  # beyond this, one minus the chance would lose digits


class TopEvent:
    """A structure that is compiled once, module by module, to be solved for many cases."""

    def __init__(self, structure: Structure, max_nodes: int = MAX_NODES) -> None:
        self._structure = simplify(structure)
        self._modules = [(module, vote_or_diagram(module.structure, max_nodes)) for module in split(self._structure)]

    @property
    def batch(self) -> int:
        """Return how many cases to solve at once, to bound the memory."""
        return max(2 * _CELLS // (self._structure.size + len(self._structure.gates)), 1)

    @property
    def nodes(self) -> int:
        """Return about how many nodes a case passes through, as a measure of its work."""
        diagrams = (rule for _, rule in self._modules if isinstance(rule, DecisionDiagram))
        return self._structure.size + sum(map(len, diagrams))

    def solve(self, down: Floats, up: Floats) -> Chances:
        """Return the system's chances (case) from those of its components (component, case)."""
        spare = np.empty((len(self._structure.gates), down.shape[1]))
        down, up = np.concatenate([down, spare]), np.concatenate([up, spare])
        for module, rule in self._modules:
            check_time()
            leaves = down[list(module.leaves)], up[list(module.leaves)]
            found = _sweep(rule, *leaves) if isinstance(rule, DecisionDiagram) else _vote(rule, *leaves)
            down[module.node], up[module.node] = found
        return down[self._structure.top], up[self._structure.top]


def vote_or_diagram(structure: Structure, max_nodes: int) -> int | DecisionDiagram:
    """Return the k of one vote over distinct inputs, which needs no diagram, or else the diagram."""
    match structure.gates:
        case [Vote(k, inputs)] if len(inputs) == len(set(inputs)) == structure.size > 0:
            return k
    return build_as_given(structure, max_nodes)


@np.errstate(divide="ignore")
def log_of_up(down: Floats, up: Floats) -> Floats:
    """Return the logarithm of the chance of being up, from whichever of the two chances keeps its digits."""
    return np.where(down < 0.5, np.log1p(-np.minimum(down, 0.5)), np.log(up))


def _vote(k: int, down: Floats, up: Floats) -> Chances:
    """Return the chances of one gate over independent inputs, which needs no diagram."""
    spared = len(down) - k + 1
    if spared < k:
        return _vote(spared, up, down)[::-1]
    if k == 1:
        log_up = log_of_up(down, up).sum(axis=0)
        return 0.0 - np.expm1(log_up), np.exp(log_up)
    # Row j holds the chance that exactly j inputs are down so far; the last row, that k or more are.
    tally = np.zeros((k + 1, down.shape[1]))
    tally[0] = 1
    for fails, holds in zip(down, up, strict=True):
        check_time()
        moved = tally[:k] * fails
        tally[:k] *= holds
        tally[1:] += moved
    return tally[k], tally[:k].sum(axis=0)


def _sweep(diagram: DecisionDiagram, down: Floats, up: Floats) -> Chances:
    step = max(_CELLS // len(diagram), 1)
    result = np.empty((2, down.shape[1]))
    for start in range(0, down.shape[1], step):
        cases = slice(start, start + step)
        failed = diagram.chances(down[:, cases], up[:, cases], TRUE)[diagram.root]
        result[:, cases] = failed, 1 - failed
        if failed.max() > _NEARLY_SURE:
            result[1, cases] = diagram.chances(down[:, cases], up[:, cases], FALSE)[diagram.root]
    return result[0], result[1]

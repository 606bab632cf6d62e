"""The distribution of the life of a tree: that of each part's outputs, and a decision diagram over them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.distributions import Distribution
from reliamc.solvers.exact.diagram import LifeSolution
from reliamc.solvers.exact.dynamic.acyclic import AcyclicChain
from reliamc.solvers.exact.dynamic.exploration import MAX_WORK, explore
from reliamc.solvers.exact.dynamic.independent import IndependentInputs, Joining, independent_inputs
from reliamc.solvers.exact.dynamic.parts import take_apart
from reliamc.solvers.exact.dynamic.quadrature import Life, priority_and, priority_or, tabulated, with_spare
from reliamc.solvers.exact.dynamic.states import phases_of
from reliamc.solvers.exact.dynamic.timed_tree import TimedTree
from reliamc.structure.graph import Builder
from reliamc.structure.probability import TopEvent

TOLERANCES = {False: 1e-9, True: 1e-6}
"""Of quadrature, relative, by whether it is rough."""
_SHARE_BEFORE_QUADRATURE = 0.05  # of the work that a chain may take, if quadrature can take its place
_MAX_PATTERNS = 256
_ATOM = 1e-12  # the least jump of a distribution that counts as one
_UNLIKELY = 1e-3


class _Outputs(NamedTuple):
    patterns: Flags
    """Their joint states (pattern, output)."""
    chances: Callable[[Floats], Floats]
    """Of those (pattern, time)."""
    corners: frozenset[float] = frozenset()


class SolvedParts:
    """The chains that have been explored, which like parts and the rough solution share."""

    def __init__(self) -> None:
        self.chains: dict[TimedTree, AcyclicChain] = {}
        self.integrated: set[TimedTree] = set()

    @property
    def approximates(self) -> bool:
        """Tell whether anything has been read so far in which a rough solution would differ."""
        return bool(self.integrated) or any(chain.has_inverted for chain in self.chains.values())


class TreeLife(LifeSolution):
    """A rough one differs from the other by more than the error of that."""

    def __init__(self, whole: TimedTree, solved: SolvedParts, is_rough: bool = False) -> None:
        self._solved, self._is_rough = solved, is_rough
        structure, lives, parts = take_apart(whole)
        # Those that are likeliest to be declined come first.
        kinds = sorted(dict(parts), key=lambda part: (bool(independent_inputs(part)), -len(part.nodes)))
        self._outputs = {part: self._solve(part) for part in kinds}
        self._branches = {part: list(_branches(outputs.patterns)) for part, outputs in self._outputs.items()}
        self._lives = list(lives.values())
        self._parts = [part for part, _ in parts]
        builder = Builder(max(len(lives) + sum(len(self._branches[part]) for part in self._parts), 1))
        nodes, first = [builder.never] * structure.size, len(lives)
        for place, leaf in enumerate(lives):
            nodes[leaf] = place
        for part, leaves in parts:
            for leaf, node in zip(leaves, _as_gates(builder, self._outputs[part].patterns, first), strict=True):
                nodes[leaf] = node
            first += len(self._branches[part])
        self._top = TopEvent(builder.build(builder.include(structure, nodes)))
        self.corners = {t for life in self._lives for t in life.corners}.union(
            *(o.corners for o in self._outputs.values())
        )

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        result = np.empty((2, len(times)))
        for start in range(0, len(times), self._top.batch):
            some = times[start : start + self._top.batch]
            result[:, start : start + len(some)] = self._top.solve(*self._of_components(some))
        return np.minimum(result[0], 1), np.minimum(result[1], 1)

    def may_last(self) -> bool:
        """Tell whether it may never fail. What can stay up nearly always does here, so no product underflows."""
        down, up = self._of_components(np.array([np.inf]))
        down = np.where(up > 0, _UNLIKELY * (down > 0), 1)
        return bool(self._top.solve(down, 1 - down)[1][0] > 0)

    def _of_components(self, times: Floats) -> Floats:
        """Return the chances (down or up, component, time) of what the decision diagram reads."""
        own = {life: (life.cdf(times), life.sf(times)) for life in set(self._lives)}
        given = {part: list(self._conditional(part, times)) for part in self._outputs}
        rows = [*map(own.__getitem__, self._lives), *(row for part in self._parts for row in given[part])]
        return np.array(rows or [(np.zeros(len(times)), np.ones(len(times)))]).transpose(1, 0, 2)

    def _conditional(self, part: TimedTree, times: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield for each branch the chances that its output is down and up, given the outputs before it."""
        chances = self._outputs[part].chances(times)
        for _, fails, holds in self._branches[part]:
            down, up = chances[fails].sum(axis=0), chances[holds].sum(axis=0)
            up += down + up == 0
            yield down / (down + up), up / (down + up)

    def _solve(self, part: TimedTree) -> _Outputs:
        solved, independent = self._solved, independent_inputs(part)
        if part not in solved.chains and part not in solved.integrated and all(map(phases_of, part.lives)):
            with suppress(*[TooLargeError] * bool(independent)):
                solved.chains[part] = explore(part, MAX_WORK * (_SHARE_BEFORE_QUADRATURE if independent else 1))
        if chain := solved.chains.get(part):
            if len(chain.patterns) > _MAX_PATTERNS:
                raise TooLargeError("too many static gates take their inputs from within one dynamic subtree")
            return _Outputs(chain.patterns, partial(chain.chances, is_rough=self._is_rough))
        if not independent:
            raise UnsuitableError(
                "a dynamic subtree has both lives that are neither exponential nor Erlang and inputs that depend on "
                "each other, which rules out a Markov chain and numerical integration"
            )
        solved.integrated.add(part)
        life = self._integrated(independent)
        return _Outputs(np.array([[True], [False]]), lambda times: np.array(life.chances(times)), life.corners)

    def _integrated(self, gate: IndependentInputs) -> Life:
        tolerance, inputs = TOLERANCES[self._is_rough], list(map(self._input, gate.inputs))
        if gate.joining is Joining.SPARE:
            life = inputs[0]
            for spare, dormancy in zip(inputs[1:], gate.dormancies, strict=True):
                life = with_spare(life, spare, dormancy, tolerance)
            return life
        if sum(each.chances(np.zeros(1))[0][0] > 0 for each in inputs) > 1:
            raise UnsuitableError(
                "two inputs of a priority gate can fail at time 0, which rules out numerical integration"
            )
        operation = priority_and if gate.joining is Joining.PRIORITY_AND else priority_or
        return reduce(partial(operation, tolerance=tolerance), inputs)

    def _input(self, part: TimedTree) -> Life:
        if any(map(_has_atom, part.lives)):
            raise UnsuitableError(
                "a life under a dynamic gate can end at a fixed time, which rules out numerical integration"
            )
        if len(part.nodes) == 1:
            [own] = part.lives
            return Life(lambda times: (own.cdf(times), own.sf(times)), frozenset(own.corners))
        life = TreeLife(part, self._solved, self._is_rough)
        return tabulated(Life(life.life_chances, frozenset(life.corners)), TOLERANCES[self._is_rough])


def _has_atom(life: Distribution) -> bool:
    corners = np.array(life.corners, dtype=float)
    return bool((life.cdf(corners) - life.cdf(np.nextafter(corners, 0)) > _ATOM).any())


def _branches(patterns: Flags) -> Iterator[tuple[int, Sequence[int], Sequence[int]]]:
    """Yield each output, once for each state of those before it that leaves it open, with the patterns either way."""
    for output in range(patterns.shape[1]):
        groups: dict[bytes, tuple[list[int], list[int]]] = {}
        for number, pattern in enumerate(patterns):
            groups.setdefault(pattern[:output].tobytes(), ([], []))[not pattern[output]].append(number)
        yield from ((output, fails, holds) for fails, holds in groups.values() if fails and holds)


def _as_gates(builder: Builder, patterns: Flags, first: int) -> list[int]:
    """Return dependent outputs as gates over independent components, one for each branch from `first` on."""
    choices = {(output, n): leaf for leaf, (output, fails, _) in enumerate(_branches(patterns), first) for n in fails}
    nodes: list[int] = []
    for output in range(patterns.shape[1]):
        ways = []
        for number in np.flatnonzero(patterns[:, output]).tolist():
            given = (
                node if is_down else builder.negate(node)
                for node, is_down in zip(nodes, patterns[number], strict=False)
            )
            ways.append(builder.all_of([*given, choices.get((output, number), builder.always)]))
        nodes.append(builder.any_of(ways))
    return nodes

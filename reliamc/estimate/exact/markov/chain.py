"""The Markov chain of a system, found by following every move from the start."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.dependencies import Renewal
from reliamc.errors import TooLargeError
from reliamc.estimate.exact.markov.copies import interchangeable
from reliamc.estimate.exact.markov.moves import Moves
from reliamc.estimate.exact.markov.states import State
from reliamc.model import System
from reliamc.simulate.influence import restrict
from reliamc.structure.circuit import circuit_of

MAX_STATES = 20_000
MAX_COMPONENTS = 1000
_MAX_WORK = 40_000_000  # moves, times the length of a state plus the overhead
_OVERHEAD = 60
_BATCH = 2000  # moves whose ends are judged together
_FAILED = 0


@dataclass(frozen=True)
class Chain:
    rates: sparse.csr_array
    """(from, to)"""
    start: Floats
    down: Flags
    jumps: list[tuple[float, Ints]]
    """Of each scheduled renewal: its period, and the state to which it takes each state."""


def build_chain(system: System, until_failure: bool) -> Chain:
    """With `until_failure`, all states in which the system is down are one, which is never left."""
    return _Explorer(system, until_failure).explore()


class _Explorer:
    def __init__(self, system: System, until_failure: bool) -> None:
        self._structure, self._until_failure = system.structure, until_failure
        self._part, self._index = restrict(system, system.structure.support)
        if len(self._part.components) > MAX_COMPONENTS:
            raise TooLargeError(f"more than {MAX_COMPONENTS:,} components are too many for a Markov chain")
        self._moves = Moves(self._part, interchangeable(self._part, system.structure, self._index))
        self._states: list[State] = [()] if until_failure else []
        self._numbers: dict[State, int] = {}
        self._leads_to: dict[State, int] = {}
        self._work = 0

    def explore(self) -> Chain:
        ends, chances = zip(*self._counted(self._moves.at_start()), strict=True)
        starts = self._number(ends)
        scheduled = [(rule.every, rule.members) for rule in self._part.rules(Renewal) if rule.every]
        source = int(self._until_failure)
        jumps = [[_FAILED] * source for _ in scheduled]
        sources: list[int] = []
        targets: list[int] = []
        rates: list[float] = []
        while source < len(self._states):
            batch: list[State] = []
            while source < len(self._states) and len(batch) < _BATCH:
                state = self._states[source]
                for end, rate in self._counted(self._moves.out_of(state)):
                    sources.append(source)
                    batch.append(end)
                    rates.append(rate)
                for (_, members), jump in zip(scheduled, jumps, strict=True):
                    jump.append(self._admit(self._moves.rules.restore(state, members)))
                source += 1
            targets += self._number(batch)
        size = len(self._states)
        return Chain(
            sparse.csr_array((rates, (sources, targets)), shape=(size, size), dtype=float),
            np.bincount(starts, chances, size).astype(float),
            np.arange(size) == _FAILED if self._until_failure else self._judge(self._states),
            [(period, np.array(jump)) for (period, _), jump in zip(scheduled, jumps, strict=True)],
        )

    def _counted(self, moves: Iterable[tuple[State, float]]) -> Iterable[tuple[State, float]]:
        for move in moves:
            self._work += len(move[0]) + _OVERHEAD
            if self._work > _MAX_WORK:
                raise TooLargeError("the Markov chain has too many transitions")
            yield move

    def _number(self, ends: Sequence[State]) -> list[int]:
        """The states of the chain to which these ends of moves lead."""
        if fresh := [end for end in dict.fromkeys(ends) if end not in self._leads_to]:
            for end, failed in zip(fresh, self._judge(fresh) & self._until_failure, strict=True):
                self._leads_to[end] = _FAILED if failed else self._admit(self._moves.rules.renew_failed(end))
        return [self._leads_to[end] for end in ends]

    def _admit(self, state: State) -> int:
        state = self._moves.sorted(state)
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            if number >= MAX_STATES:
                raise TooLargeError(f"the Markov chain has more than {MAX_STATES:,} states")
        return number

    def _judge(self, states: Sequence[State]) -> Flags:
        """Whether the system is down in each."""
        down = np.zeros((self._structure.size, len(states)), dtype=bool)
        for node in self._structure.support:
            owner = self._part.owner(self._index[node])
            mode = self._index[node] - owner
            down[node] = [state[owner].mode == mode if mode else state[owner].down for state in states]
        return circuit_of(self._structure).states(down)[0]

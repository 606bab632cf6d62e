"""The mean probability of the top event over a mission: by quadrature between the breaks, or at random times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.behaviours import CommonCause
from reliamc.measures import MissionUnavailability
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.result import Result
from reliamc.simulation.flatten import flatten
from reliamc.solvers.base import STATIC_GATES, Solver
from reliamc.solvers.exact.diagram import ExactLife
from reliamc.solvers.exact.quadrature import means_over
from reliamc.solvers.mission_time.breaks import MARGIN, breaks_of
from reliamc.solvers.task import Task
from reliamc.structure.circuit import Circuit, circuit_of

_TOLERANCE = 1e-9
_FASTEST = 1e4  # per stretch: how quick a change after a break is looked for at once
_CELLS = 1 << 24  # of the states of one block of samples
_EVENT_COST = 20


def mission_means(
    function: Callable[[Floats], Floats], rows: int, lives: Sequence[Distribution], end: float
) -> tuple[Floats, Floats]:
    """Return the means and their errors (row) of chances (row, time) that are as smooth as these lives."""
    edges = np.concatenate([[0], breaks_of(lives, end), [end]])
    lengths, highest = np.diff(edges), np.zeros(rows)
    margins = np.minimum(edges[1:] * MARGIN, lengths / 2)

    def within(stretch: Ints, since: Floats) -> Floats:
        # At its very ends a stretch could be read on the wrong side of a jump.
        values = function(edges[stretch] + since.clip(margins[stretch], (lengths - margins)[stretch]))
        np.maximum(highest, values.max(axis=1), out=highest)
        return values

    means, errors = means_over(within, lengths, _FASTEST / lengths.max(), np.full(rows, _TOLERANCE))
    return means, errors + highest * 2 * margins.sum() / end


class _MissionSolver(Solver):
    behaviours = (CommonCause,)
    gates = STATIC_GATES
    measures = (MissionUnavailability,)
    follows_time = True


class MissionQuadratureSolver(_MissionSolver):
    """Good for any size whose diagram fits."""

    title = "a decision diagram"
    may_decline = True

    def solve(self, task: Task) -> Result:
        events = flatten(task.system)
        top = ExactLife(events.structure, events.lives)
        lives = [events.lives[node] for node in events.structure.support]
        means, errors = mission_means(lambda t: top.life_chances(t)[0][None], 1, lives, task.measure.horizon)
        return task.certain(min(float(means[0]), 1.0), float(errors[0]))


class RandomTimeSolver(_MissionSolver):
    """Good for any size and any number of jumps, unless the top event is rare."""

    title = "sampling at random times"

    def solve(self, task: Task) -> Result:
        events = flatten(task.system)
        circuit, size = circuit_of(events.structure), len(events.components)
        block = block_size(min(_CELLS / size, 1 << 16))
        level = Level(cost=circuit.operations + _EVENT_COST * size, block=block, coordinates=range(size + 1))
        sampler = _RandomTimeSampler(events, circuit, task.measure.horizon, [level])
        return task.aiming().sample(Design(sampler, "events at a random time", is_binary=True))


@dataclass(frozen=True)
class _RandomTimeSampler:
    events: System
    circuit: Circuit
    end: float
    levels: Sequence[Level]
    unseen: float = 1.0

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        lives = self.events.lives
        times, down = self.end * source.uniform(len(lives)), np.zeros((len(lives), source.size), dtype=bool)
        for node in self.events.structure.support:
            down[node] = source.uniform(node) < lives[node].cdf(times)
        return self.circuit.states(down)

"""Setting up a nested run: its warm-up, its histories for each draw, and whether it can answer at all."""

import math
from dataclasses import replace

import numpy as np

from reliamc.deadline import UnfinishedError
from reliamc.errors import UnsuitableError
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.solvers.plain.warm_up import STRETCHES
from reliamc.solvers.task import Task
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.nested.inner import InnerLoop
from reliamc.studies.uncertainty.nested.levels import NestedResponse
from reliamc.studies.uncertainty.nested.noise import SLIGHT, NoisePilot

_RANGE_DRAWS, _DRAWS, _SINGLE_DRAWS = 4096, 256, 96  # to find the ranges; in the pilot; there, if each runs alone
_LEVELS = 7
_MOST_WORK, _MOST_HISTORIES, _ALWAYS_AFFORDED = 1e7, 1 << 13, 16  # for one draw on level 0
_ALONE = 64  # histories that cost hardly more than one, in a run of their own
_USUAL_TARGET = 5e-3  # relative; a tighter one needs less noise, as corrections are smoothed
_NOISY = 0.2  # the relative noise of a median or a p95, from which they would say nothing
_UNSEEN = 0.02  # of a typical value or a step: smoothed corrections have no jumps that could have been missed


class TooRareError(UnsuitableError):
    """Plain histories would see too few failures to tell one draw from another."""


def nested_response(task: Task, space: ParameterSpace) -> NestedResponse:
    """Return the response for the distribution, with that for the mean. They follow from the seed and the target."""
    source = RandomSource(1, stream(task.effort.seed, Purpose.LEVELS), task.effort.deadline().expired)
    many = space.at(source.rng.standard_normal((len(space.names), _RANGE_DRAWS))).draws
    fineness = math.sqrt(min((task.effort.rel_eps or 1) / _USUAL_TARGET, 1))
    for stretch in STRETCHES:
        inner = InnerLoop(space.parameters, task.measure, many, stretch)
        draws = {name: row[: _SINGLE_DRAWS if inner.obstacle else _DRAWS] for name, row in many.items()}
        try:
            cost = inner.cost(draws, source)
        except UnfinishedError:
            if source.expired():
                raise
            raise TooRareError("some draws take too many events to reach a failure") from None
        least = max(inner.fewest_histories, _ALONE if inner.obstacle else 1)
        most = max(block_size(min(_MOST_WORK / cost, _MOST_HISTORIES), _ALWAYS_AFFORDED), least)
        pilot = NoisePilot.of(inner, draws, least, source)
        is_last = stretch == STRETCHES[-1]  # what drift is left then, the run for the mean reports
        while (pilot.has_settled or is_last) and (histories := min(pilot.wanted(fineness), most)) > pilot.histories:
            pilot = NoisePilot.of(inner, draws, histories, source)
        if pilot.has_settled:
            break
    if not np.isfinite(pilot.values).all():
        raise UnsuitableError("this is infinite for some draws, as the system may never fail; ask for --at T instead")
    if (pilot.blurs[1:] > _NOISY * np.abs(pilot.marks[1:])).any() or not pilot.values.any():
        raise TooRareError(
            f"{pilot.histories:,} histories of a draw see too few failures to tell one draw from another"
        )
    return _designed(inner, cost, pilot, fineness)


def _designed(inner: InnerLoop, cost: float, pilot: NoisePilot, fineness: float) -> NestedResponse:
    histories, screen = pilot.histories, pilot.screen(fineness) if inner.is_linear and not inner.obstacle else None
    # Where noise makes most of the spread, corrections would not converge, and its size bounds the error instead.
    response = NestedResponse(inner, cost, histories, 1 if pilot.blurs[1] else _LEVELS, pilot.grain, screen)
    response.unseen, response.blurs = _UNSEEN, (pilot.marks, pilot.blurs)
    if inner.is_linear:
        few = histories if inner.obstacle else 1
        response.for_mean = NestedResponse(inner, cost, few, 1)
        response.for_mean.unseen = math.sqrt(histories / few)
        if inner.bounds[1] == 1:
            # No lattice evens out this noise, and a run would stop just when its replicates happen to understate it.
            response.for_mean.levels = [replace(response.for_mean.levels[0], least_variance=pilot.variance / few)]
    else:
        response.for_mean = NestedResponse(inner, cost, histories, _LEVELS)
        response.for_mean.unseen = _UNSEEN
    corrected = ", and some draws get more, to correct for the noise of simulation" * response.is_truncated
    many = f"{'up to ' * bool(screen)}{histories:,} {'histories' if histories > 1 else 'history'}"
    notes = [f"Each draw is simulated. For the quantiles it gets {many}{corrected}."]
    if inner.obstacle:
        notes.append(f"Each draw has a run of its own, which is slow, as {inner.obstacle} is uncertain.")
    if pilot.blurs.any() and pilot.relative_noise[pilot.blurs > 0].max() > 2 * SLIGHT:
        where = "at one end of the spread" if not pilot.blurs[1] else "here"
        response.warnings = (
            f"the noise of simulation is as large as the differences between draws {where}, "
            "so the intervals of quantiles and chances there were widened to cover it",
        )
    response.notes = response.for_mean.notes = tuple(notes)
    return response

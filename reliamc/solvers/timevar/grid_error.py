"""What a result on a fixed grid of time leaves out: the paths that fail only between its instants."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Protocol

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import Deadline
from reliamc.result import Result, biased
from reliamc.solvers.timevar.continuous import ContinuousSampler
from reliamc.solvers.timevar.resolution import ProcessScales
from reliamc.solvers.timevar.sampler import even_instants

_MOST_PATHS, _FEWEST_PATHS, _CELLS = 4096, 256, 1 << 23  # the pilot has as many paths as hold these process values
_FEWEST_FAILURES = 10  # effective ones, below which the pilot says nothing
_UNSEEN_VARIANCE = 10  # times the pilot's own, beyond which it has missed failures that the search found
_SMALL = 0.01  # a share of the probability that is not worth a warning, however precise the run


class GridError(Protocol):
    def reported(self, result: Result) -> Result:
        """Return the result with a note or a warning on its distance from the probability in continuous time."""


@dataclass(frozen=True)
class UnknownGridError:
    steps: int
    reason: str

    def reported(self, result: Result) -> Result:
        return biased(
            result,
            f"this is the probability on a grid of {self.steps:,} steps, which may be far too coarse: {self.reason}",
        )


@dataclass(frozen=True)
class MeasuredGridError:
    """The chances of failing at any time and of failing only between the instants, each with its standard error."""

    steps: int
    whole: tuple[float, float]
    missed: tuple[float, float]
    is_truncated: bool

    def reported(self, result: Result) -> Result:
        (missed, error), grid = self.missed, f"grid of {self.steps:,} steps"
        if self.is_truncated:
            return biased(
                result,
                f"--variance-kept and the {grid} lower the probability: with all the variance and in continuous "
                f"time it is about {self.whole[0]:.3g} ± {self.whole[1]:.2g}",
            )
        allowed = max(result.rmse, _SMALL * result.estimate)
        if missed > max(allowed, 2 * error) or missed + 2 * error > 4 * allowed:
            verdict = "is" if missed > 2 * error else "may be"
            return biased(
                result,
                f"the {grid} {verdict} too coarse: in continuous time the probability is about "
                f"{min(result.estimate + missed, 1):.3g} ± {math.hypot(error, result.rmse):.2g}; "
                "timevar without --steps and --textbook gives that",
            )
        share, most = missed / self.whole[0], (missed + 2 * error) / self.whole[0]
        note = f"The {grid} misses about {share:.1%} of the probability in continuous time, and at most {most:.1%}."
        return replace(result, notes=(note, *result.notes))


def measure_grid_error(
    sampler: ContinuousSampler, steps: int, is_truncated: bool, rng: np.random.Generator, deadline: Deadline
) -> GridError:
    """Return the error of an even grid, from paths that are checked both in continuous time and on it.

    With processes, the sampler's grid must hold the instants of this one.
    """
    margin, own_steps = sampler.margin, sampler.grid.steps[0]
    times, stride = even_instants(margin.model.horizon or 0, steps), own_steps // steps
    size = min(max(_CELLS // max(own_steps, steps), _FEWEST_PATHS), _MOST_PATHS)
    weights, missed, undecided = [], [], 0.0
    for batch in sampler.batches(size, rng, deadline.expired):
        held, failing = margin.hold(batch.scores), np.flatnonzero(batch.weights)
        weights.append(batch.weights[failing])
        undecided += float(batch.weights @ batch.undecided) / size
        for rows in np.array_split(failing, len(failing) * steps // (_CELLS // 64) + 1):
            values = margin.at(held, rows[:, None], times, [path[rows, ::stride] for path in batch.standard])
            missed.append(~(values <= 0).any(axis=1))
    whole = np.concatenate(weights) / size
    if not whole.any() or 1 / ((whole / whole.sum()) ** 2).sum() < _FEWEST_FAILURES:
        return UnknownGridError(steps, "a check in continuous time saw too few failures to tell")
    if undecided > _SMALL * whole.sum():
        return UnknownGridError(steps, "its terms in t change too fast, or cancel too much, to be checked")
    if sampler.least_variance / size > _UNSEEN_VARIANCE * (whole @ whole):
        return UnknownGridError(steps, "brief loads may coincide too seldom for a check in continuous time to see it")
    # One more missed path of a typical weight stands for those that did not turn up.
    between = whole[np.concatenate(missed)]
    return MeasuredGridError(steps, _total(whole, size), _total(between, size, whole.mean()), is_truncated)


def unresolved(scales: ProcessScales, steps: int, reason: str, at_an_instant: float) -> GridError:
    """Return the error of a grid for processes that no sampler can follow, with Rice's bound where there is one."""
    if 0 < at_an_instant < 1 and all(each.is_continuous for each in scales.midpoints.values()):
        bound = min(at_an_instant + scales.upcrossings(-NormalDist().inv_cdf(at_an_instant)), 1)
        reason += (
            "; from the rate of crossings (Rice's formula), the probability in continuous time may be as high as "
            f"about {bound:.1g}"
        )
    return UnknownGridError(steps, reason)


def _total(terms: Floats, size: int, unseen: float = 0.0) -> tuple[float, float]:
    """Return the sum of `size` independent terms, of which these are the ones above zero, and its standard error."""
    total = float(terms.sum())
    return total, math.sqrt(max(float(terms @ terms) - total * total / size, 0) + unseen * unseen)

"""Finding where a limit state fails, and from that the importance density.

At one instant each process is just one more normal variable, and the instant itself a uniform one. So the search
costs one evaluation a point, where a path costs hundreds. A second search takes each point at its worst instant,
which finds the loads that are too brief for the first.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.deadline import check_time
from reliamc.expressions import Call, Name, Node, Number
from reliamc.expressions.program import Program
from reliamc.model import special
from reliamc.solvers.timevar.fitting import FailurePoints, fit_scaled, fit_shifted
from reliamc.solvers.timevar.margin import BOUND_COST, MAX_DEPTH, Margin
from reliamc.solvers.timevar.resolution import ProcessScales
from reliamc.solvers.timevar.shifts import CriticalTimes, FailureRegion, Shifts, sharing

_PARTICLES = 1000
_KEPT = 0.2  # the conditional probability of a stage
_MOVES = 3
_MAX_STAGES = 60  # which reach a probability of 1e-42
_MAX_BRANCHES = 128
_SPREADS = (1, 2, 3.5)  # standard deviations of the scattered points
_FIRST_STRIDE, _ACCEPTANCE = 0.6, 0.4
_FEW_VARIABLES = 8  # beyond these, the points of a search are too few to place many shifts
_SCALED_SHARE = 3  # of the regions that are fitted for many variables, against 1 for the others
_SETTLED_POINTS, _SETTLING_MOVES = 600, 100  # which bring scattered points back to where failures are likeliest
_MANY_PEAKS, _FASTER = (
    100,
    8,
)  # a process with so many gets its own fit, unless it is not this much faster than the last
_SLIGHT_GAIN = 0.01  # of the probability at one instant, below which repeated peaks need no regions
_SHARPENING = range(2, 32, 2)  # halvings of the horizon within which loads count as coinciding, stage by stage
_PROBES, _FURTHEST_PROBE = 32, 1.25  # points that time the lifts of a region, and how far out they are moved
_MAX_PARTS, _MAX_MOVING_PARTS = 8192, 1024  # of the horizon, for timing lifts
_MOVING = 0.5  # critical times move with the variables if a point has less than this share of those of all points


class ImportanceDensity(NamedTuple):
    shifts: Shifts | None
    """None if the search found no failure."""
    evaluations: int
    at_an_instant: float
    """Roughly the chance of being failed at a random instant."""
    least_variance: float
    """That of a sample, from coincidences of loads that are too rare for a first round to hold any."""


def find_density(scales: ProcessScales, rng: np.random.Generator) -> ImportanceDensity:
    """Return the importance density of the model whose scales these are."""
    searches = [Search(scales, rng, at_worst) for at_worst in ((False, True) if scales.model.horizon else (False,))]
    found = [shifts for search in searches if (shifts := search.run())]
    regions = sharing(1, [region for shifts in found for region in shifts.regions])
    whole = Shifts(regions, max(shifts.width for shifts in found)) if found else None
    (points, masses), first, variance = searches[-1].coincidences, len(scales.model.variables), 0.0
    if whole and len(masses):
        # The second moment of a weighted sample is the integral of the weight over the failures.
        variance = float(masses @ whole.least_weights(points[:first], points[first:-1]))
    return ImportanceDensity(whole, sum(search.evaluations for search in searches), searches[0].probability, variance)


class Search:
    """One search: with each point at a random instant or at its worst one."""

    def __init__(self, scales: ProcessScales, rng: np.random.Generator, at_worst: bool) -> None:
        model, self._scales, self._rng, self._at_worst = scales.model, scales, rng, at_worst
        self._model, self._whole = model, Margin(model, model.state)
        self._variables, self._size = len(model.variables), len(model.variables) + len(model.processes)
        self.evaluations, self.probability, self._halvings = 0, 0.0, MAX_DEPTH
        self.coincidences = FailurePoints(np.zeros((self._size + 1, 0)), np.zeros(0))

    def run(self) -> Shifts | None:
        """Return a mixture for the failures found. Each failure mode is followed alone, as their units may differ."""
        branches = [Margin(self._model, branch) for branch in _branches(self._model.state)]
        scattered, modes = self._scatter(), list(map(self._subset_simulation, branches))
        if self._at_worst and self._variables and self._whole.has_random_times:
            self.coincidences = self._coinciding()
            branches, modes = [*branches, self._whole], [*modes, self.coincidences]
        self.probability = float(max(scattered.masses.sum(), sum(mode.masses.sum() for mode in modes)))
        if self._variables > _FEW_VARIABLES and len(scattered.masses):
            branches, modes = [*branches, self._whole], [*modes, self._settled(scattered)]
        failures = FailurePoints(*map(np.hstack, zip(scattered, *modes, strict=True)))
        if not failures.masses.any():
            return None
        regions = sharing(1, fit_shifted(failures, self._variables))
        for gains in self._gains(failures.points[self._variables : -1]):
            if (gain := np.average(gains, weights=failures.masses)) > _SLIGHT_GAIN:
                repeated = fit_shifted(FailurePoints(failures.points, failures.masses * gains), self._variables)
                regions += sharing(math.sqrt(min(gain, 1)), repeated)
        regions = sharing(1, regions)
        if self._variables > _FEW_VARIABLES:
            scaled = [
                replace(region, share=region.share * math.sqrt(max([1, *map(float, self._gains(region.lifts))])))
                for branch, mode in zip(branches, modes, strict=True)
                for region in fit_scaled(mode, self._variables, partial(self._margins, branch), self._rng)
            ]
            regions = sharing(1, [*regions, *sharing(_SCALED_SHARE, scaled)])
        if self._at_worst:
            regions = [self._timed(region, failures, self._scales.steps) for region in regions]
        if self._model.processes or not self._variables:
            return Shifts(regions)
        width = np.sqrt(np.average((failures.points[:-1] ** 2).mean(axis=0), weights=failures.masses))
        return Shifts(regions, max(float(width), 1.0))

    def _gains(self, standard: Floats) -> Iterator[Floats]:
        """Yield, for each speed of process, how much likelier these values are as a path's peak than at one instant.

        A fast process has many chances to fail, so a mode that is negligible at one instant may well be the main one.
        The largest of n values has n F^(n - 1) times their density, with F that of the radius of the fast processes.
        """
        peaks, least = np.array(self._scales.peaks), _MANY_PEAKS
        for count in sorted(peaks):
            if count >= least:
                fast, least = standard[peaks >= count], count * _FASTER
                yield count * np.exp(-count * special.gammaincc(len(fast) / 2, (fast**2).sum(axis=0) / 2))

    def _timed(self, region: FailureRegion, failures: FailurePoints, steps: int) -> FailureRegion:
        """Return the region with its lifts at the times when points near its centre fail."""
        if not region.lifts.any():
            return region
        check_time()
        points, first = failures.points[:-1], self._variables
        distances = ((points - np.append(region.scores, region.lifts)[:, None]) ** 2).sum(axis=0)
        nearness = np.exp((distances.min() - distances) / 2)
        probes = points[:, self._rng.choice(len(nearness), _PROBES, p=nearness / nearness.sum())]
        critical = CriticalTimes(self._whole, region.lifts, min(steps, _MAX_MOVING_PARTS))
        if first:
            self.evaluations += BOUND_COST * _PROBES * critical.parts
            if (times := critical(probes[:first])).mean() < _MOVING * times.max(axis=0).mean():
                return replace(region, timing=critical)
        # Higher lifts also show the times that are a little safer, which matter if they last much longer.
        lifts, parts = probes[first:] * np.linspace(1, _FURTHEST_PROBE, _PROBES), min(steps, _MAX_PARTS)
        self.evaluations += BOUND_COST * _PROBES * parts
        failing = self._whole.profile(probes[:first], lifts, parts) <= 0
        odds = (failing / np.maximum(failing.sum(axis=1, keepdims=True), 1)).sum(axis=0)
        return replace(region, timing=odds if odds.any() else np.ones(1))

    def _subset_simulation(self, branch: Margin) -> FailurePoints:
        """Return failing points: keep the lowest margins, move those points below that threshold, and repeat."""
        points, mass, stride = self._fresh(_PARTICLES), 1.0, _FIRST_STRIDE
        margins = self._margins(branch, points)
        for _ in range(_MAX_STAGES):
            check_time()
            threshold = max(np.sort(margins)[int(_KEPT * _PARTICLES)], 0.0)
            kept = np.flatnonzero(margins < threshold if threshold else margins <= 0)
            if not len(kept):
                break
            mass *= len(kept) / _PARTICLES
            chosen = np.resize(kept, _PARTICLES)
            points, margins = points[:, chosen], margins[chosen]
            for _ in range(_MOVES):
                stride = self._move(branch, points, margins, threshold, stride)
            if threshold == 0:
                points = np.where(self._read_by(branch)[:, None], points, self._fresh(_PARTICLES))
                return FailurePoints(points, np.full(_PARTICLES, mass / _PARTICLES))
        return FailurePoints(points[:, :0], np.zeros(0))

    def _move(self, branch: Margin, points: Floats, margins: Floats, threshold: float, stride: float) -> float:
        """Make one Metropolis move, in place. Return a stride that would be accepted about half the time."""
        trial, read = points.copy(), self._read_by(branch)
        trial[read] = np.sqrt(1 - stride**2) * points[read] + stride * self._rng.standard_normal(points[read].shape)
        trial[-1] = np.abs((points[-1] + stride * self._rng.uniform(-1, 1, points.shape[1]) + 1) % 2 - 1)
        found = self._margins(branch, trial)
        accepted = found < threshold if threshold else found <= 0
        points[:, accepted], margins[accepted] = trial[:, accepted], found[accepted]
        return float(min(stride * np.exp(accepted.mean() - _ACCEPTANCE), 1))

    def _scatter(self) -> FailurePoints:
        """Return the failures among widely scattered points, for regions to which no gradient leads."""
        points = self._fresh(_PARTICLES * len(_SPREADS))
        points[:-1] *= np.repeat(_SPREADS, _PARTICLES)
        points = points[:, self._margins(self._whole, points) <= 0]
        radius = (points[:-1] ** 2).sum(axis=0)
        ratios = [radius * (1 - spread**-2) / 2 - self._size * np.log(spread) for spread in _SPREADS]
        return FailurePoints(points, np.exp(-np.logaddexp.reduce(ratios)) / _PARTICLES)

    def _coinciding(self) -> FailurePoints:
        """Return failures that need brief loads to coincide, to which no gradient leads.

        It is subset simulation on time: at first all loads act together, and then only those ever nearer each other.
        """
        self._halvings, stride = 0, _FIRST_STRIDE
        points, masses = self._subset_simulation(self._whole)
        for halvings in (*_SHARPENING, MAX_DEPTH):
            if not len(masses):
                break
            self._halvings = halvings
            kept = np.flatnonzero(self._margins(self._whole, points) <= 0)
            if len(kept) > (1 - _KEPT) * len(masses) or not len(kept) or halvings == MAX_DEPTH:
                points, masses = points[:, kept], masses[kept]
                continue
            points, masses = (
                points[:, np.resize(kept, _PARTICLES)],
                np.full(_PARTICLES, masses[kept].sum() / _PARTICLES),
            )
            for _ in range(_MOVES):
                stride = self._move(self._whole, points, np.zeros(_PARTICLES), 0.0, stride)
        self._halvings = MAX_DEPTH
        return FailurePoints(points, masses)

    def _settled(self, scattered: FailurePoints) -> FailurePoints:
        """Return scattered points after many moves among the failures, each within its own failure mode.

        In many dimensions their own masses are too uneven to be of use, and would hide every mode but one.
        """
        points = scattered.points[:, self._rng.choice(len(scattered.masses), _SETTLED_POINTS)]
        margins, stride = np.zeros(_SETTLED_POINTS), _FIRST_STRIDE
        for _ in range(_SETTLING_MOVES):
            check_time()
            stride = self._move(self._whole, points, margins, 0.0, stride)
        return FailurePoints(points, np.full(_SETTLED_POINTS, self.probability / _SETTLED_POINTS))

    def _read_by(self, branch: Margin) -> Flags:
        """Return which coordinates of a point the branch depends on."""
        processes = (name in branch.names for name in self._model.processes)
        return np.array([*self._model.scores_behind(branch.names), *processes, True])

    def _fresh(self, count: int) -> Floats:
        return np.vstack([self._rng.standard_normal((self._size, count)), self._rng.random(count)])

    def _margins(self, branch: Margin, points: Floats) -> Floats:
        """Return the margins. These points are no samples and may be impossible, so a NaN here is no error."""
        scores, standard = points[: self._variables], points[self._variables : -1]
        if self._at_worst:
            margins, evaluations = branch.minimum(scores, standard, self._halvings)
        else:
            rows, times = np.arange(points.shape[1]), points[-1] * (self._model.horizon or 0)
            margins, evaluations = branch.at(branch.hold(scores), rows, times, standard), len(rows)
        self.evaluations += evaluations
        return np.where(np.isnan(margins), np.inf, margins)


def _branches(state: Program) -> Iterator[Program]:
    """Yield the terms of the minimum that the limit state is. A capacity less the largest of some loads is one."""
    definitions, waiting, count = dict(state.definitions), [state.tree], 1

    def meaning(tree: Node) -> Node:
        return meaning(definitions[tree.name]) if isinstance(tree, Name) and tree.name in definitions else tree

    while waiting:
        tree = meaning(waiting.pop())
        terms: Sequence[Node] = ()
        match replace(tree, arguments=tuple(map(meaning, tree.arguments))) if isinstance(tree, Call) else tree:
            case Call("min", arguments):
                terms = arguments
            case Call("where", (condition, first, second)) if Number(math.inf) not in (first, second):
                safe = Number(math.inf)
                terms = [Call("where", (condition, first, safe)), Call("where", (condition, safe, second))]
            case Call("-", (capacity, Call("max", loads))):
                terms = [Call("-", (capacity, load)) for load in loads]
            case Call("-", (Call("min", capacities), load)):
                terms = [Call("-", (capacity, load)) for capacity in capacities]
        if terms and count < _MAX_BRANCHES:
            waiting += terms
            count += 1
        else:
            yield state.of(tree)

"""Whole blocks of draws at once, on one decision diagram."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.measures import LifeQuantile, MeanLife, Measure, MissionUnavailability
from reliamc.model import special
from reliamc.model.distributions import Demand, Distribution, Fixed, Gamma, Lognormal, Uniform, Weibull
from reliamc.model.kinds import Component, System
from reliamc.model.varying import bound, varying_in
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Source
from reliamc.simulation.flatten import flatten
from reliamc.structure.by_types import TopEventByTypes, cheaper_top_event
from reliamc.structure.probability import Chances
from reliamc.structure.rewrite import without_certain
from reliamc.studies.uncertainty.response import Draws, LevelValues, Response

_SMOOTH = (Demand, Weibull, Gamma, Lognormal)
_EVENT_COST, _NODE_COST = 100, 6  # counted work for one draw at one time
_WARM_UP, _LEAST_WARM_UP, _WARM_UP_WORK = 8192, 1024, 1e9
_PANELS, _MAX_PANELS = 48, 1 << 14
_TOLERANCE = 1e-4  # between a trapezoid rule and that of half its points; the error is about the square of that
_EARLY, _LATE = 1e-5, 1e-16  # of a median life, and of survival: beyond these an event adds nothing to a mean life
_LOG_RANGE, _BISECTIONS = 700.0, 44
_CASES = 1 << 15  # solved at once, to stay in the cache


class DiagramResponse(Response):
    """Good for independent events, and common causes, in any number. It raises `UnsuitableError` for anything else."""

    name = "diagram"
    notes = ("Each draw is solved exactly, on a decision diagram.",)

    def __init__(self, template: System, measure: Measure) -> None:
        self._measure, self._is_repaired = measure, template.recovers
        system = template if template.recovers else flatten(template)
        # A number that varies equals no constant, so only events that are certain in every draw are folded.
        down = [life.probability if type(life) is Demand and not template.recovers else 0.5 for life in system.lives]
        system = replace(system, structure=without_certain(system.structure, down, [1 - each for each in down]))
        kinds: dict[Component, int] = {}
        self._kind_of = np.zeros(system.structure.size, dtype=np.intp)
        for index in system.structure.support:
            event = system.components[index]
            self._kind_of[index] = kinds.setdefault(Component("", event.life, repair=event.repair), len(kinds))
        self._events = list(kinds) or [Component("", Demand(0.0))]
        times = {MeanLife: 2 * _PANELS, MissionUnavailability: 2 * _PANELS, LifeQuantile: _BISECTIONS}
        is_over_time = type(measure) in times
        drawn = [e.life for e in self._events if type(measure) is MeanLife or any(varying_in(e.life))]
        is_smooth = all(type(life) in _SMOOTH for life in drawn)
        if (measure.instant is None and not is_over_time) or not (is_smooth or template.recovers):
            raise UnsuitableError("the fast exact method does not give this")
        if template.recovers and (template.modes or any(type(event.life) is Demand for event in self._events)):
            raise UnsuitableError("the fast exact method does not follow the cycle of such a component")
        self._top = cheaper_top_event(system.structure, self._kind_of.tolist())
        if isinstance(self._top, TopEventByTypes):
            self.notes = (
                "Each draw is solved exactly, from the survival signature, as there are few types of component.",
            )
        cost = (_EVENT_COST * len(self._events) + _NODE_COST * self._top.nodes) * times.get(type(measure), 1)
        warm_up = block_size(min(_WARM_UP_WORK / cost, _WARM_UP), _LEAST_WARM_UP)
        block = block_size(min(_WARM_UP_WORK / 4 / cost, _WARM_UP))
        self.levels = [Level(cost=cost, block=block, least_block=block, warm_up=warm_up)]

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        return LevelValues(self.far_out(draws))

    @np.errstate(all="ignore")
    def far_out(self, draws: Draws) -> Floats:
        size, measure = len(next(iter(draws.values()))), self._measure
        if self._is_repaired:
            cycles = [(_mean(bound(e.repair, draws)), _mean(bound(e.life, draws))) for e in self._events]
            return self._solve([(1 / (1 + up / down), 1 / (1 + down / up)) for down, up in cycles], (size,))[0]
        if measure.instant is not None:
            return self._chances(draws, np.full(size, measure.instant))[0]
        if isinstance(measure, LifeQuantile):
            return self._quantile(draws, size, measure.share)
        return self._integral(draws, size, _PANELS)

    def _chances(self, draws: Draws, times: Floats) -> Chances:
        """Return the system's chances at times whose last axis is the draw."""
        lives = (bound(event.life, draws) for event in self._events)
        pairs = [
            (x.probability, 1 - x.probability) if type(x) is Demand else (x.cdf(times), x.sf(times)) for x in lives
        ]
        return self._solve(pairs, times.shape)

    def _solve(self, pairs: Sequence[tuple[Floats | float, Floats | float]], shape: tuple[int, ...]) -> Chances:
        down, up = np.empty((2, len(pairs), *shape))
        for row, pair in enumerate(pairs):
            down[row], up[row] = pair
        down, up, step = down.reshape(len(pairs), -1), up.reshape(len(pairs), -1), min(self._top.batch, _CASES)
        cases = (slice(start, start + step) for start in range(0, down.shape[1], step))
        solved = np.hstack([self._top.solve(down[self._kind_of, each], up[self._kind_of, each]) for each in cases])
        return solved[0].reshape(shape).clip(0, 1), solved[1].reshape(shape).clip(0, 1)

    def _quantile(self, draws: Draws, size: int, share: float) -> Floats:
        low, width = np.full(size, -_LOG_RANGE), 2 * _LOG_RANGE
        for _ in range(_BISECTIONS):
            width /= 2
            down, up = self._chances(draws, np.exp(low + width))
            low += width * (down < share if share < 0.5 else up > 1 - share)
        return np.where(low == -_LOG_RANGE, 0, np.where(low > _LOG_RANGE - 1, np.inf, np.exp(low)))

    def _integral(self, draws: Draws, size: int, panels: int) -> Floats:
        """Return the mean life, or share of a mission spent down, by a trapezoid rule that doubles where it must.

        Both integrands fade at each end of the variable of integration, so the rule converges geometrically.
        """
        is_life = type(self._measure) is MeanLife
        first, last = self._span(draws, size) if is_life else (np.full(size, -20.0), np.full(size, 20.0))
        step, sums = (last - first) / panels, np.zeros((2, size))
        for nodes in np.array_split(np.arange(panels + 1), math.ceil(panels * size * len(self._events) / 64 / _CASES)):
            grown = np.exp(first + nodes[:, None] * step)
            if is_life:
                terms = self._chances(draws, grown)[1] * grown
                # Before the first node survival is flat, so the terms there are a geometric series.
                sums += terms[nodes == 0].sum(axis=0) / np.expm1([step, 2 * step])
            else:
                terms = self._chances(draws, self._measure.horizon * grown / (1 + grown))[0] * grown / (1 + grown) ** 2
            sums += terms.sum(axis=0), terms[nodes % 2 == 0].sum(axis=0)
        values = np.asarray(sums[0] * step)
        if (rough := np.abs(sums[0] - 2 * sums[1]) > _TOLERANCE * sums[0]).any():
            if panels > _MAX_PANELS:
                raise UnsuitableError("for some draws a life is too nearly fixed for numerical integration")
            values[rough] = self._integral({n: each[rough] for n, each in draws.items()}, rough.sum(), 2 * panels)
        return np.where(self._chances(draws, np.full(size, np.inf))[1] > 0, np.inf, values) if is_life else values

    def _span(self, draws: Draws, size: int) -> tuple[Floats, Floats]:
        """Return the logarithms of the times between which the system's survival falls."""
        lives = [bound(event.life, draws) for event in self._events if type(event.life) is not Demand]
        early, late = (np.array([np.broadcast_to(_beyond(x, q), size) for x in lives]) for q in (1 - _EARLY, _LATE))
        median = np.min([np.broadcast_to(_beyond(life, 0.5), size) for life in lives], axis=0)
        first = np.maximum(early.min(axis=0), median * _EARLY) / len(self._kind_of)
        return np.log(first).clip(-_LOG_RANGE, _LOG_RANGE - 1), np.log(late.max(axis=0)).clip(
            1 - _LOG_RANGE, _LOG_RANGE
        )


def _beyond(life: Distribution, chance: float) -> Floats:
    """Return the time that a smooth life outlasts with this chance. Its numbers may be arrays."""
    if isinstance(life, Weibull):
        return np.asarray(life.scale * (-math.log(chance)) ** (1 / life.shape))
    return (
        life.scale * special.gammainccinv(life.shape, chance) if isinstance(life, Gamma) else life.isf(np.array(chance))
    )


def _mean(time: Distribution | None) -> Floats:
    """Return the mean of a distribution whose numbers may be arrays. What never comes has an infinite one."""
    match time:
        case None:
            return np.array(np.inf)
        case Weibull(shape, scale):
            return np.asarray(scale * special.gamma(1 + 1 / shape))
        case Lognormal(mu, sigma):
            return np.asarray(np.exp(mu + sigma**2 / 2))
    if not isinstance(time, Gamma | Uniform | Fixed) and any(np.ndim(number) for number in vars(time).values()):
        raise UnsuitableError("the fast exact method does not give the mean of this distribution")
    return np.asarray(time.mean)

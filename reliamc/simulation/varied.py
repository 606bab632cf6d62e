"""A block of histories, each of which has values of its own for the random parameters.

The system is the template, with its `Varying` numbers. Its one set of reactions runs as ever, and takes every time,
coin and speed from histories that look up their own. Whatever `unfollowed` names would be taken at its mean.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours import BlockStandby, CommonCause, Crew, Induces, LoadSharing, Maintenance, Standby, Stock
from reliamc.behaviours.proof_test import ProofTest
from reliamc.model.distributions import NEVER, Demand, Distribution, Fixed, Lognormal, Thinned, Weibull
from reliamc.model.kinds import System
from reliamc.model.varying import Varying, bound, varying_in
from reliamc.montecarlo.source import RandomSource, Source
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories, Rows
from reliamc.simulation.mixed import FAMILIES, MixedDistributions
from reliamc.simulation.outages import LoneComponent
from reliamc.simulation.tournament import BookedHistories, WideHistories

_DRAWN = (Weibull, Fixed, Demand, *FAMILIES)
_UNSCHEDULED = (BlockStandby, CommonCause, Crew, Induces, LoadSharing, Standby, Stock)
_THINNED = (Weibull, Demand, Lognormal)
"""Those of which a share can be drawn with an array for each parameter."""


def unfollowed(template: System, draws: Mapping[str, Floats]) -> str | None:
    """Return the first thing in a system, as it was written, that cannot differ between the histories of a block."""
    times = [time for each in template.components for time in (each.life, each.repair)]
    plans = Counter(member for plan in template.rules(Maintenance) for member in plan.members)
    coverages = {test.coverage for test in template.rules(ProofTest)} - {1.0}
    for behaviour in template.dependencies:
        varying = [field.name for field in fields(behaviour) if _varies(getattr(behaviour, field.name))]
        times += [value for name in varying if isinstance(value := getattr(behaviour, name), Distribution)]
        nodes = [node for member in behaviour.affected for node in (member, *template.modes.get(member, ()))]
        lives = [template.lives[node] for node in nodes]
        if others := [name for name in varying if name not in behaviour.may_vary]:
            return f"the '{others[0]}' of '{behaviour.keyword}'"
        # The order of coverages, and that of two jobs on one date, are settled once for all histories.
        if "coverage" in varying and len(coverages) > 1:
            return "one of several coverages"
        if isinstance(behaviour, ProofTest) and "coverage" in varying and not 0 < behaviour.coverage < 1:
            return "a coverage that is 0 or 1 at the means"
        # So is whether a job takes its members down at all.
        duration = behaviour.duration if isinstance(behaviour, Maintenance | ProofTest) else None
        if "duration" in varying and isinstance(duration, Fixed) and not np.all(bound(duration, draws).value):
            return "a duration that may be 0"
        if isinstance(behaviour, Maintenance) and varying and any(plans[member] > 1 for member in behaviour.members):
            return "the duration of one of several plans of maintenance"
        if behaviour.keeps_ages and any(map(_varies, lives)):
            return "a life that is repaired imperfectly"
        is_thinned = isinstance(behaviour, CommonCause) and (varying or any(map(_varies, lives)))
        if is_thinned and any(type(life) not in _THINNED for life in lives):
            return "a common cause of such lives"
    return next(("a truncated time" for time in times if _varies(time) and type(time) not in _DRAWN), None)


def has_free_unit(system: System) -> bool:
    """Tell whether every time of a history is drawn through its source, so that no schedule fixes the unit of time."""
    return all(type(each) in _UNSCHEDULED for each in system.dependencies)


def _varies(thing: object) -> bool:
    return any(varying_in(thing))


class VariedSource(RandomSource):
    """The randomness of a block in which history i belongs to the draw `owners[i]` of the `values`.

    With `units`, all the times of each draw are in a unit of its own. That takes a system that `has_free_unit`.
    """

    def __init__(self, values: Mapping[str, Floats], owners: Ints, parent: Source, units: Floats | None = None) -> None:
        super().__init__(len(owners), parent.rng)
        self.expired, self.owners, self.units, self._values = parent.expired, owners, units, values
        self.draws = max(map(len, values.values()), default=1)
        self._bound: dict[object, Any] = {}

    def of_draws(self, thing: object) -> Any:
        """Return a number or a distribution with an array over the draws for whatever varies in it."""
        if thing not in self._bound:
            self._bound[thing] = bound(thing, self._values)
        return self._bound[thing]

    def draw(self, coordinate: int, distribution: Distribution) -> Floats:
        return self.times(distribution, self.owners)

    def times(self, distribution: Distribution, draws: Ints) -> Floats:
        """Return a time for each of these draws."""
        times = self._drawn(distribution, draws)
        return times if self.units is None else times / self.units.take(draws)

    @np.errstate(divide="ignore", over="ignore")
    def _drawn(self, distribution: Distribution, draws: Ints) -> Floats:
        own: Distribution = _taken(self.of_draws(distribution), draws)
        if type(own) is Weibull:
            hazards = self.rng.standard_exponential(len(draws))
            return np.asarray(own.scale * (hazards if np.all(own.shape == 1) else hazards ** (1 / own.shape)))
        return own.value + np.zeros(len(draws)) if type(own) is Fixed else own.draw(self.rng, len(draws))


def _taken(thing: Any, draws: Ints) -> Any:
    """Return a distribution with the entries of these draws in place of each array."""
    if type(thing) in (*_DRAWN, Thinned):
        return type(thing)(*(_taken(getattr(thing, each.name), draws) for each in fields(thing)))
    return thing.take(draws) if isinstance(thing, np.ndarray) else thing


class _VariedMix:
    """Fast because a Weibull or fixed time is still scale * hazard ** root, with both looked up by draw."""

    def __init__(self, distributions: Sequence[Distribution], source: VariedSource) -> None:
        varying, self._source = dict.fromkeys(filter(_varies, distributions)), source
        simple = [each for each in varying if isinstance(each, Weibull | Fixed)]
        self._others = [each for each in varying if not isinstance(each, Weibull | Fixed)]
        self._scales, self._roots = np.ones((2, 1 + len(simple), source.draws))
        stand_ins: dict[Distribution, Distribution] = dict.fromkeys(self._others, NEVER)
        for place, each in enumerate(simple, 1):
            own = source.of_draws(each)
            self._scales[place] = own.scale if isinstance(each, Weibull) else own.value
            stand_ins[each] = Fixed(1.0) if isinstance(each, Fixed) else Weibull(each.shape, 1.0)
            if isinstance(each, Weibull) and isinstance(each.shape, Varying):
                stand_ins[each], self._roots[place] = Weibull(1.0, 1.0), 1 / own.shape
        self._scales /= 1 if source.units is None else source.units
        self._has_roots = bool((self._roots != 1).any())
        self._shared = MixedDistributions([stand_ins.get(each, each) for each in distributions])
        self._starts = _places(simple, distributions) * source.draws
        self._kinds = _places(self._others, distributions)

    def draw(self, choices: Ints, draws: Ints) -> Floats:
        times, cells = self._shared.draw(choices, self._source.rng), self._starts.take(choices) + draws
        if self._has_roots:
            times **= self._roots.take(cells)
        times *= self._scales.take(cells)
        for kind, distribution in enumerate(self._others, 1):
            chosen = np.flatnonzero(self._kinds.take(choices) == kind)
            times[chosen] = self._source.times(distribution, draws.take(chosen))
        return times


def _places(listed: Sequence[Distribution], distributions: Sequence[Distribution]) -> Ints:
    """Return where each distribution stands in a list, counted from 1, or 0 if it does not."""
    places = {each: place for place, each in enumerate(listed, 1)}
    return np.array([places.get(each, 0) for each in distributions])


class VariedHistories(Histories):
    def __init__(self, calendar: Calendar, source: Source, first: int = 0) -> None:
        assert isinstance(source, VariedSource)
        self._source, self._draws = source, source.owners
        self._mixes: dict[MixedDistributions, _VariedMix] = {}
        super().__init__(calendar, source, first)

    def own(self, number: float, which: Ints | slice) -> Floats | float:
        return self._source.of_draws(number).take(self._draws[which]) if isinstance(number, Varying) else number

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        return self.rng.random(len(which)) < self.own(chance, which)

    def draw(self, wait: Distribution, which: Ints) -> Floats:
        return self._source.times(wait, self._draws.take(which))

    def _draw_mixed(self, mixed: MixedDistributions) -> Floats:
        if mixed not in self._mixes:
            self._mixes[mixed] = _VariedMix(mixed.distributions, self._source)
        return self._mixes[mixed].draw(self.event, self._draws)


class VariedWideHistories(VariedHistories, WideHistories):
    """Those of a large island."""


class VariedBookedHistories(VariedHistories, BookedHistories):
    """Those of a large island in which reactions only delay repairs."""


class VariedComponent(LoneComponent):
    _source: VariedSource

    def _draw(self, time: Distribution, cycles: int, which: Ints) -> Floats:
        return self._source.times(time, np.tile(self._source.owners.take(which), cycles))

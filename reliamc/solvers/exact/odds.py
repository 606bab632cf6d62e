"""The odds of all that a structure rests on: at times, as rates of failure, and across single instants.

An event of one island moves it from its pattern to a peak (see `instants.py`), and a coherent system that is down in
the first is down in the second. So the chance that the event takes the system down is the rise in the chance of being
down, and needs only the distributions of the patterns before and at the peak.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Distribution
from reliamc.solvers.exact.dated import atom
from reliamc.solvers.exact.intensity import FailureIntensity
from reliamc.solvers.exact.lattice import Mode, strikes_of
from reliamc.solvers.exact.markov import FOR_EVER
from reliamc.solvers.exact.point import MAX_BATCH, Partition, StateOverTime, belonging
from reliamc.solvers.exact.quadrature import PANEL_POINTS, slopes
from reliamc.solvers.exact.renewal_equation import RenewalSolution
from reliamc.solvers.exact.schedule import Recurrence, Schedule
from reliamc.solvers.joint import coin_chances, running_sums
from reliamc.structure.bdd import MAX_NODES
from reliamc.structure.crossings import Crossings, Odds

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from reliamc.solvers.exact.transient import Chain, StateReader

Kind = tuple[Mode, ...]
_ROUNDING = 1e-12  # relative, of a chance from a formula or a chain
_QUADRATURE = 1e-10  # relative, of the long run of a component
_TIE = 1e-13  # of the time since 0: events closer than this are at one instant
_APART = 1e3  # ties, by which a fixed life must exceed 0 to be told from the renewal before it
_CELLS = 1 << 21


class Inputs(StateOverTime):
    """The independent inputs of a system's structure. If it `counts` outages, the patterns include the peaks."""

    def __init__(
        self,
        partition: Partition,
        counts: bool = False,
        max_nodes: int = MAX_NODES,
        built: "dict[Hashable, Chain] | None" = None,
    ) -> None:
        self.counts, self.partition = counts, partition
        super().__init__(partition, built)
        self.crossings = Crossings(self.structure, max_nodes)

    def _patterns(self, chain: "Chain") -> Array:
        return np.unique(chain.peaks.patterns, axis=1)[:, ::-1] if self.counts else super()._patterns(chain)


class _Shares(NamedTuple):
    """The chances (pattern, case) of an island's patterns, their rises, and the errors of both."""

    chances: Floats
    errors: Floats
    rises: Floats
    rise_errors: Floats


class OddsOverTime:
    """The odds of a system in the stretches of a schedule, given the solutions of its repairable components."""

    def __init__(
        self,
        inputs: Inputs,
        schedule: Schedule,
        long_run: bool,
        solutions: Mapping[Kind, RenewalSolution],
        intensities: Mapping[Kind, FailureIntensity] | None = None,
    ) -> None:
        self._inputs, self._schedule, self._long_run = inputs, schedule, long_run
        self._solutions, self._intensities = solutions, intensities or {}
        self._starts = schedule.ages(())
        self._ages = {own: schedule.ages(own) for _, own in inputs.events}
        self._states = {key: chain.along(schedule, long_run) for key, (chain, _, _) in inputs.chains.items()}
        self._shares = {
            key: self._states[key](belonging(each.down, own)) for key, (each, own, _) in inputs.chains.items()
        }
        self._dated = {each: each.along(schedule, long_run) for each in inputs.dated}
        self._stops = {each: each.stops(schedule) for each in inputs.dated}
        widest = max([inputs.structure.size, *(len(chain.start) for chain, _, _ in inputs.chains.values())])
        self._batch = PANEL_POINTS * max(min(_CELLS // widest, MAX_BATCH) // PANEL_POINTS, 1)

    def after(self, stretches: Ints, times: Floats) -> Odds:
        """Return the system's odds at these times into stretches, once all the events of each are over."""
        return self._solve(self.inputs_after, stretches, times, is_jump=False)

    def rates(self, stretches: Ints, times: Floats) -> Odds:
        """Return odds whose rise is the rate of outages, but for those at known instants. The times are panels'."""
        return self._solve(self._with_rates, stretches, times, is_jump=False)

    def sudden_outages(self) -> tuple[float, float]:
        """Return the mean number of outages that begin at known instants, and its error."""
        found = [self._solve(self._across, *self._instants, is_jump=True)]
        if not self._long_run:
            first = self._solve(self._at_start, np.zeros(1, dtype=np.intp), np.zeros(1), is_jump=False)
            found.append(first._replace(rise=first.down, rise_error=first.error))
        return sum(float(each.rise.sum()) for each in found), sum(float(each.rise_error.sum()) for each in found)

    def breaks(self) -> Floats:
        """Return times between which nothing has a feature that quadrature could miss."""
        stretches, times = self._instants
        solved = (each.breaks() for each in (*self._solutions.values(), *self._intensities.values()))
        return np.unique(np.concatenate([list(self._inputs.corners), self._starts[stretches] + times, *solved]))

    def inputs_after(self, stretches: Ints, times: Floats) -> dict[int, Odds]:
        found = dict[int, Odds]()
        for (life, own), nodes in self._inputs.events.items():
            age = self._age(own, stretches, times, 1 if atom(life) else 0)
            found |= dict.fromkeys(nodes, self._event(life, nodes, age))
        for dated, nodes in self._inputs.dated.items():
            found |= dict.fromkeys(nodes, _without_rise(*self._dated[dated](stretches, times)))
        for key, (_, _, firsts) in self._inputs.chains.items():
            found |= _chain_coins(firsts, _still(self._shares[key](stretches, np.minimum(times, FOR_EVER))))
        for kind, solution in self._solutions.items():
            found |= self._lone(kind, *solution.down((self._starts[stretches] + times) * (1 + _TIE)))
        return found

    def _with_rates(self, stretches: Ints, times: Floats) -> dict[int, Odds]:
        found, now = dict[int, Odds](), self._starts[stretches] + times
        # A fixed life ends between panels, and the ends of each take the state from its middle.
        middles = np.repeat(times[PANEL_POINTS // 2 :: PANEL_POINTS], PANEL_POINTS)
        for (life, own), nodes in self._inputs.events.items():
            age = self._age(own, stretches, times if atom(life) is None else middles, 0)
            odds = self._event(life, nodes, age)
            rate = odds.rise if atom(life) is not None else _density(odds.down, odds.up, times)
            found |= dict.fromkeys(nodes, odds._replace(rise=rate, rise_error=_ROUNDING * np.abs(rate)))
        for node, frequency in self._inputs.partition.frequencies.items():
            if node in found:
                rate = np.full(len(times), frequency)
                found[node] = found[node]._replace(rise=rate, rise_error=_QUADRATURE * rate)
        for dated, nodes in self._inputs.dated.items():
            odds = _without_rise(*self._dated[dated](stretches, times))
            rate = _density(odds.down, odds.up, times)
            found |= dict.fromkeys(nodes, odds._replace(rise=rate, rise_error=_ROUNDING * np.abs(rate)))
        for key, (_, _, firsts) in self._inputs.chains.items():
            found |= _chain_coins(firsts, _flows(self._between_dates[key](stretches, np.minimum(times, FOR_EVER))))
        for kind, solution in self._solutions.items():
            rates, errors = self._intensities[kind].later_failures(now)
            rates += _first_failures(kind, now, self._starts[stretches] + middles, times)
            found |= self._lone(kind, *solution.down(now), rates, errors + _ROUNDING * np.abs(rates))
        return found

    def _across(self, stretches: Ints, times: Floats) -> dict[int, Odds]:
        """Return the odds just before these instants, with the rises to their peaks. Failures come before renewals."""
        found, now = dict[int, Odds](), self._starts[stretches] + times
        for (life, own), nodes in self._inputs.events.items():
            side = 1 if atom(life) else 0
            odds = self._event(life, nodes, self._age(own, stretches, times, -side))
            rise = life.cdf(self._age(own, stretches, times, side)) - odds.down
            found |= dict.fromkeys(nodes, odds._replace(rise=rise, rise_error=_ROUNDING * rise))
        is_last = times == self._schedule.lengths[stretches]
        for dated, nodes in self._inputs.dated.items():
            odds = _without_rise(*self._dated[dated](stretches, times))
            found |= dict.fromkeys(nodes, odds._replace(rise=odds.up * (is_last & self._stops[dated][stretches])))
        for key, (_, _, firsts) in self._inputs.chains.items():
            shares = _still(self._shares[key](stretches, np.minimum(times, FOR_EVER)))
            index, readers = self._on_dates[key]
            for due, read in readers.items():
                if len(some := np.flatnonzero(is_last & (index[stretches] == due))):
                    flows = _flows(read(stretches[some], times[some]))
                    shares.rises[:, some], shares.rise_errors[:, some] = flows.rises, flows.rise_errors
            found |= _chain_coins(firsts, shares, True)
        for kind, solution in self._solutions.items():
            rises = np.zeros((len(kind), len(times)))
            for strike in (strike for strike in strikes_of(kind) if strike.time > 0):
                period = min(strike.period, FOR_EVER)
                count = np.maximum(np.rint((now - strike.time) / period), 0)
                is_now = np.abs(strike.time + count * period - now) <= _TIE * now
                rises[strike.mode] += is_now * strike.chance * strike.again**count
            found |= self._lone(kind, *solution.down(now * (1 - _TIE)), rises, _ROUNDING * rises, True)
        return found

    def _at_start(self, stretches: Ints, times: Floats) -> dict[int, Odds]:
        """Return the odds at the peak of time 0."""
        found = self.inputs_after(stretches, times)
        for chain, patterns, firsts in self._inputs.chains.values():
            chances = belonging(chain.peaks.patterns, patterns) @ chain.peaks.at_start
            found |= _chain_coins(firsts, _still(chances[:, None]))
        for kind in self._solutions:
            chances = np.zeros((len(kind), 1))
            for strike in strikes_of(kind):
                chances[strike.mode] += strike.chance * (strike.time == 0)
            found |= self._lone(kind, chances, 0 * chances)
        return found

    @cached_property
    def _between_dates(self) -> "dict[Hashable, StateReader]":
        chains = self._inputs.chains.items()
        return {key: self._states[key](_readings(chain, own, chain.peaks.rates)) for key, (chain, own, _) in chains}

    @cached_property
    def _on_dates(self) -> "dict[Hashable, tuple[Ints, dict[int, StateReader]]]":
        """Return for each chain the number of what is due as each stretch ends, and a reader for each number."""
        found = {}
        for key, (chain, patterns, _) in self._inputs.chains.items():
            sets, index = self._schedule.due(period for period, _ in chain.jumps)
            peaks = {number: chain.peaks.on_dates[due] for number, due in enumerate(sets) if due}
            rising = ((number, each) for number, each in peaks.items() if each.nnz)
            found[key] = index, {n: self._states[key](_readings(chain, patterns, each)) for n, each in rising}
        return found

    @cached_property
    def _instants(self) -> tuple[Ints, Floats]:
        """Return the stretches and the times into them, above 0, at which anything has a chance of going down."""
        lengths, starts = self._schedule.lengths, self._starts
        ends = starts + lengths
        found = [ends[:0], *(ends[stops] for stops in self._stops.values())]
        if self._inputs.counts:
            found += [ends[np.isin(index, list(readers))] for index, readers in self._on_dates.values()]
        for life, own in self._inputs.events:
            if (end := atom(life)) and (own or not self._long_run):
                if own and end < _APART * _TIE * ends[-1]:
                    raise UnsuitableError("a fixed life here is too short to be told from the renewal before it")
                left = end - self._ages[own]
                found.append((starts + left)[(left > _TIE * starts) & (left <= lengths + _TIE * ends)])
        for kind, solution in self._solutions.items():
            found += [solution.dates(each, ends[-1]) for each in strikes_of(kind) if 0 < each.time < ends[-1]]
        dates = np.sort(np.concatenate(found))
        dates = dates[np.diff(dates, prepend=0) > _TIE * dates]
        # The very end of a mission belongs to the next; that of a cycle is also its start.
        dates = dates if self._long_run else dates[dates < ends[-1] * (1 - _TIE)]
        stretches = np.minimum(np.searchsorted(ends * (1 + _TIE), dates), len(ends) - 1)
        is_last = dates >= ends[stretches] * (1 - _TIE)
        return stretches, np.where(is_last, lengths[stretches], dates - starts[stretches])

    def _solve(
        self, inputs: Callable[[Ints, Floats], dict[int, Odds]], stretches: Ints, times: Floats, is_jump: bool
    ) -> Odds:
        parts = [np.zeros((len(Odds._fields), 0))]
        for some in (slice(first, first + self._batch) for first in range(0, len(times), self._batch)):
            odds = self._inputs.crossings.solve(inputs(stretches[some], times[some]), len(times[some]), is_jump)
            parts.append(np.array(odds))
        return Odds(*np.hstack(parts))

    def _age(self, own: frozenset[Recurrence], stretches: Ints, times: Floats, side: int) -> Floats:
        """Return the ages of what has these periods: just before the instants, at them, or just after."""
        if self._long_run and not own:
            return np.full(len(times), math.inf)
        age = self._ages[own][stretches] + times + side * _TIE * (self._starts[stretches] + times)
        return np.asarray(np.maximum(age, 0))

    def _event(self, life: Distribution, nodes: list[int], age: Floats) -> Odds:
        odds = _without_rise(down := life.cdf(age), up := life.sf(age))
        if self._inputs.partition.stationary.keys().isdisjoint(nodes):
            return odds
        return odds._replace(error=_QUADRATURE * np.minimum(down, up) + np.spacing(down) * (down * up > 0))

    def _lone(
        self,
        kind: Kind,
        down: Floats,
        errors: Floats,
        rises: Floats | None = None,
        rise_errors: Floats | None = None,
        is_jump: bool = False,
    ) -> dict[int, Odds]:
        """Return the odds of all the components of a kind, from those (mode, case) of each of its modes."""
        rises, rise_errors = (0 * down if each is None else each for each in (rises, rise_errors))
        errors = errors + _ROUNDING * down
        total = np.minimum(down.sum(axis=0), 1)
        whole = Odds(total, 1 - total, errors.sum(axis=0), rises.sum(axis=0), rise_errors.sum(axis=0))
        found = {}
        for component, *modes in self._inputs.partition.repairable[kind]:
            found[component] = whole
            if component in self._inputs.by_mode:
                up = whole.flipped()
                parts = zip((down, errors, rises, rise_errors), (up.down, *up[2:]), strict=True)
                found |= zip(modes, _coins(_Shares(*map(np.vstack, parts)), is_jump), strict=True)
        return found


def _density(down: Floats, up: Floats, times: Floats) -> Floats:
    """Return a density at the points of panels, from its tails. An infinite one then still adds up rightly."""
    is_late = np.repeat(up[::PANEL_POINTS] < 0.5, PANEL_POINTS)
    return slopes(np.where(is_late, -up, down), times)


def _first_failures(kind: Kind, now: Floats, middles: Floats, times: Floats) -> Floats:
    """Return the density (mode, time) of the end of the first life."""
    spared = [life.sf(now if atom(life) is None else middles) for life, _ in kind]
    rates = np.zeros((len(kind), len(now)))
    for index, (life, _) in enumerate(kind):
        if atom(life) is None:
            others = (each for other, each in enumerate(spared) if other != index)
            rates[index] = math.prod(others, start=_density(life.cdf(now), spared[index], times))
    return rates


def _without_rise(down: Floats, up: Floats) -> Odds:
    still = np.zeros(len(down))
    return Odds(down, up, _ROUNDING * np.minimum(down, up), still, still)


def _still(chances: Floats) -> _Shares:
    return _Shares(chances, _ROUNDING * chances, 0 * chances, 0 * chances)


def _readings(chain: "Chain", patterns: Flags, peaks: "csr_array") -> Floats:
    """Return for each state (reading, state) its pattern, then what each pattern gains by these peaks, and loses."""
    of_states, of_peaks = belonging(chain.down, patterns), belonging(chain.peaks.patterns, patterns)
    return np.vstack([of_states, (peaks @ of_peaks.T).T, of_states * peaks.sum(axis=1)])


def _flows(means: Floats) -> _Shares:
    """Return the shares of the patterns and their rises, from the means of `_readings`."""
    chances, gained, lost = np.split(means, 3)
    return _Shares(chances, _ROUNDING * chances, gained - lost, _ROUNDING * (gained + lost))


def _chain_coins(firsts: list[int], shares: _Shares, is_jump: bool = False) -> dict[int, Odds]:
    coins = list(_coins(shares, is_jump))
    return {first + place: coin for first in firsts for place, coin in enumerate(coins)}


def _coins(shares: _Shares, is_jump: bool) -> Iterator[Odds]:
    """Yield the odds of the coins that stand for the patterns, as `solvers/joint.py` has them.

    Every rise is from a pattern to an earlier one. So a coin that is never reached has none, and needs none.
    """

    def from_here(values: Floats) -> Floats:
        return running_sums(values[::-1])[::-1]

    def over(values: Floats, total: Floats) -> Floats:
        return values / np.where(total > 0, total, math.inf)

    down, up = coin_chances(shares.chances)
    left = from_here(shares.chances)[:-1]
    left_error = from_here(shares.errors)
    error = np.minimum(over(up * shares.errors[:-1] + down * left_error[1:], left), 1)
    # What has left the later patterns is what the earlier ones have gained, which is the smaller sum.
    rises, rise_errors = shares.rises[:-1], shares.rise_errors[:-1]
    gone, gone_error = running_sums(rises), running_sums(rise_errors)
    left = left - (gone - rises) if is_jump else left
    rise = over(up * rises + down * gone, left)
    rise_error = over(up * rise_errors + down * gone_error + error * np.abs(gone - rises), left)
    rise_error += np.abs(rise) * np.minimum(over(left_error[:-1] + is_jump * gone_error, left), 1)
    if is_jump:
        rise, rise_error = np.clip(rise, -down, up), np.minimum(rise_error, 1)
    yield from map(Odds, down, up, error, rise, rise_error)

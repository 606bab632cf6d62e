"""A Markov chain, and what it gives: at a time, over a mission and in the long run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.errors import UnsuitableError
from reliamc.solvers.exact.elimination import long_run_distribution, total_reward
from reliamc.solvers.exact.flow import Flow, FlowResponse, Passage
from reliamc.solvers.exact.instants import Peaks, RawChain
from reliamc.solvers.exact.quadrature import PANEL_POINTS
from reliamc.solvers.exact.schedule import Recurrence, Schedule
from reliamc.solvers.exact.timetable import MAX_SCHEDULED_STATES, Timetable

StateReader = Callable[[Ints, Floats], Floats]
"""Of stretches of a schedule and times into them: the means (reading, time) of some functions of the state."""

_KEPT_CELLS = 1 << 23  # of the responses at the points of panels
_SERIES_COST = 4  # of following one distribution, over that of one reading
_MAX_JUMPS = 1e12  # in a stretch, beyond which squaring should stop as soon as it has settled


@dataclass(frozen=True)
class Chain:
    """A Markov chain in continuous time. What its passages earn is the time for which the first structure is down."""

    rates: sparse.csr_array
    """The transition rates (from, to)."""
    start: Floats
    """The chances once all the events of time 0 are over."""
    down: Flags
    """Whether each structure is down in each state (structure, state)."""
    jumps: list[tuple[Recurrence, sparse.csr_array]]
    """Each scheduled event's dates, and the chances (from, to) of its outcomes."""
    raw: RawChain

    @cached_property
    def peaks(self) -> Peaks:
        return Peaks(self.raw)

    @cached_property
    def flow(self) -> Flow:
        return Flow(self.rates, self.down[0].astype(float))

    @cached_property
    def _timetable(self) -> Timetable:
        return Timetable(self.flow, self.jumps)

    def at(self, times: Floats) -> Floats:
        """Return the chances (time, state)."""
        return self._timetable.at(self.start, times) if self.jumps else self.flow.at(self.start, times).chances

    def time_up(self) -> float:
        """Return the mean of all the time that is ever spent up."""
        is_up = (~self.down[0]).astype(float)
        if not self.jumps:
            return total_reward(self.rates, self.start, is_up)
        timetable = Timetable(Flow(self.rates, is_up), self.jumps)
        cycle, (lead, _) = timetable.cycle, timetable.begun(self.start)
        return float(lead.earned[0]) + total_reward(sparse.csr_array(cycle.chances), lead.chances[0], cycle.earned)

    def share_down(self, mission: float) -> float:
        return self._mean(self.flow, self._timetable if self.jumps else None, mission)

    def outage_rate(self, mission: float) -> float:
        """Return the mean number of times that its one structure goes down in a unit of time."""
        peaks = self.peaks
        flow = Flow(self.rates, peaks.rates.sum(axis=1))
        gains = {due: chances.sum(axis=1) for due, chances in peaks.on_dates.items()}
        later = self._mean(flow, Timetable(flow, self.jumps, gains) if self.jumps else None, mission)
        return float(peaks.at_start @ peaks.patterns[0]) / mission + later

    def along(self, schedule: Schedule, long_run: bool) -> Callable[[Floats], StateReader]:
        """Return what makes a reader of any functions (reading, state) of the state, none of which is negative."""
        start = self._settled() if long_run else self.start
        if long_run and not self.jumps:
            return lambda readings: lambda _, times: np.repeat((readings @ start)[:, None], len(times), axis=1)
        if not self.jumps and (len(schedule.lengths) == 1 or len(start) > MAX_SCHEDULED_STATES):
            dates = schedule.ages(())
            return lambda readings: lambda stretches, times: readings @ self.at(dates[stretches] + times).T
        return partial(_Stretches, self.flow, self._timetable.starts(start, schedule))

    def _mean(self, flow: Flow, timetable: Timetable | None, mission: float) -> float:
        """Return what a flow earns in a unit of time, on its timetable if it has one."""
        if timetable and mission == math.inf:
            return float(self._by_cycles(timetable) @ timetable.cycle.earned) / float(timetable.length)
        if timetable:
            return timetable.earned_before(self.start, mission) / mission
        if mission == math.inf:
            return float(long_run_distribution(self.rates, self.start) @ flow.reward)
        return float(flow.at(self.start, np.array([mission])).earned[0]) / mission

    def _settled(self) -> Floats:
        """Return the distribution in the long run, just as the timetable starts over if there is one."""
        if not self.jumps:
            return long_run_distribution(self.rates, self.start)
        settled = self._by_cycles(timetable := self._timetable)
        late = timetable.begun(self.start)[0].then_repeat(Passage.instant(timetable.cycle.chances), 1 << 60)
        if not np.allclose(late.chances[0], settled, rtol=1e-6, atol=1e-300):
            raise UnsuitableError(
                "a group of components here repeats a fixed cycle and has no steady state (give --at T for a mission)"
            )
        return settled

    def _by_cycles(self, timetable: Timetable) -> Floats:
        """Return the share of all the cycles of a timetable that begin in each state."""
        cycle = sparse.csr_array(timetable.cycle.chances)
        return long_run_distribution(cycle, timetable.begun(self.start)[0].chances[0])


class _Stretches:
    """Reads a chain from its chances at the start of each stretch.

    Fast because like panels of quadrature share the response from every state, which is applied to all their starts.
    """

    def __init__(self, flow: Flow, starts: Floats, readings: Floats) -> None:
        self._flow, self._starts, self._readings = flow, starts, readings
        self._known: dict[bytes, Floats] = {}

    @cached_property
    def _response(self) -> FlowResponse:
        return FlowResponse(self._flow, self._readings.T)

    def __call__(self, stretches: Ints, times: Floats) -> Floats:
        shared = self._in_panels(stretches, times) if len(times) % PANEL_POINTS == 0 else None
        return self._readings @ self._flow.each(self._starts[stretches], times).chances.T if shared is None else shared

    def _in_panels(self, stretches: Ints, times: Floats) -> Floats | None:
        """Return the means, if the times are those of panels and enough of them are alike."""
        panels, owners = times.reshape(-1, PANEL_POINTS), stretches.reshape(-1, PANEL_POINTS)
        if (owners != owners[:, :1]).any() or self._flow.pace * times.max() > _MAX_JUMPS:
            return None
        firsts = [0, *(1 + np.flatnonzero((panels[1:] != panels[:-1]).any(axis=1))).tolist()]
        keys, cells = [panels[first].tobytes() for first in firsts], PANEL_POINTS * self._readings.size
        if (len(self._known) + len(keys)) * cells > _KEPT_CELLS:
            self._known.clear()
        fresh = {key: first for key, first in zip(keys, firsts, strict=True) if key not in self._known}
        if len(fresh) * len(self._readings) > _SERIES_COST * len(panels) or len(fresh) * cells > _KEPT_CELLS:
            return None
        if fresh:
            means = self._response.at(panels[list(fresh.values())].ravel())
            self._known.update(zip(fresh, means.reshape(len(fresh), -1, means.shape[2]), strict=True))
        runs = zip(keys, np.split(self._starts[owners[:, 0]], firsts[1:]), strict=True)
        means = np.concatenate([starts @ self._known[key].T for key, starts in runs])
        return np.ascontiguousarray(means.reshape(len(times), -1).T)

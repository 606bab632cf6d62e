"""The chance that one repairable component is down at any time of a mission, with a bound on its error there.

The mission is covered by windows that each begin at 0 and are many times as long as the last, so that its start is
seen as closely as it needs. Each is refined until its error is small. Outages that begin at known instants are added
in closed form.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import NEVER, Demand
from reliamc.model.kinds import System
from reliamc.solvers.exact.lattice import Mode, TimedFailure, quantiles, strikes_of
from reliamc.solvers.exact.punctual import EXCEPTION, short_clock
from reliamc.solvers.exact.window import TABLE_ERROR, WINDOW_RATIO, WindowSolution, solve_window

_MAX_STRIKES = 20_000
_MAX_WINDOWS = 40
_MIN_STEPS, _MAX_STEPS = 512, 1 << 20
_USEFUL = 1e-4  # the relative error for which any number of steps is spent
_RESOLVED = 0.02  # a relative error beyond which the grids may miss a peak, so that their differences mean nothing
_SHORTEST, _LONGEST = 1e-200, 1e200  # missions whose steps stay well within the range of floating point
_TIME_ROUNDING = 1e-15  # relative; it blurs both ends of an outage
_BREAK_EVERY = 8  # of the quantiles of a repair


def modes_of(island: System) -> tuple[Mode, ...]:
    """Return the ways in which the one component of an island fails."""
    return tuple(Mode(each.life, each.repair or NEVER) for each in island.components[1:] or island.components)


class RenewalSolution:
    """Good for any distributions. It cannot follow very many outages that are both brief and punctual.

    It aims at a `tolerance` relative to each mode's downtime, but takes more than `easy_steps` in a window only
    while the error is too large to be useful.
    """

    def __init__(self, name: str, modes: Sequence[Mode], mission: float, tolerance: float, easy_steps: int) -> None:
        if not _SHORTEST < mission < _LONGEST:
            raise UnsuitableError("the length of the mission is out of range for an exact solution")
        self._too_sharp = f"the outages of {name} are too brief and regular for an exact solution"
        self._clock = short_clock(modes[0], mission) if len(modes) == 1 else None
        if self._clock:
            modes, mission = [self._clock.mode], self._clock.length(mission)
        self._modes, self._mission = modes, mission
        self._strikes = [strike for strike in strikes_of(modes) if strike.time < mission]
        self._timed = [mode for mode in modes if not isinstance(mode.life, Demand)]
        self._earliest = min((float(life.quantile(np.array(0.0))) for life, _ in self._timed), default=math.inf)
        self._windows: list[WindowSolution] = []
        self.is_finest = False
        """Whether a window took the most steps allowed, so that a smaller tolerance would be in vain."""
        if self._earliest < mission:
            self._cover(tolerance, easy_steps)

    def down(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the chances (mode, time) of being down in each mode, and bounds on their errors."""
        times = self._clock.read(times) if self._clock else times
        down, error = self._from_grids(times)
        for strike in self._strikes:
            before, since = np.divmod(np.maximum(times - strike.time, 0), strike.period)
            repair = self._modes[strike.mode].repair
            chance = (times >= strike.time) * strike.chance * strike.again**before * repair.sf(since)
            down[strike.mode] += chance
            if strike.time > 0 and repair.mean > 0:
                error[strike.mode] += chance * np.minimum(_TIME_ROUNDING * times / repair.mean, 1)
        return np.clip(down, 0, 1), error + EXCEPTION if self._clock else error

    def breaks(self) -> Floats:
        """Return times between which `down` has no feature that quadrature could miss."""
        times = [np.array([min(self._earliest, self._mission)]), *(window.breaks() for window in self._windows)]
        for strike in self._strikes:
            repair = self._modes[strike.mode].repair
            ends = np.concatenate([[0], quantiles(repair)[::_BREAK_EVERY], repair.corners])
            times.append(np.add.outer(self.dates(strike), ends).ravel())
        breaks = np.minimum(np.concatenate(times), self._mission)
        return self._clock.true_times(breaks) if self._clock else breaks

    def _from_grids(self, times: Floats) -> tuple[Floats, Floats]:
        values, error = np.zeros((2, len(self._modes), len(times)))
        if self._windows:
            starts = [window.end / WINDOW_RATIO for window in self._windows]
            which = np.where(times < self._earliest, -1, np.searchsorted(starts, times, side="right"))
            for number, window in enumerate([None, *self._windows]):
                if len(here := np.flatnonzero(which == number)):
                    values[:, here], error[:, here] = (window.at if window else self._at_start)(times[here])
        return values, error

    def _window(self, end: float, steps: int) -> WindowSolution:
        return solve_window(self._modes, end, steps)

    def dates(self, strike: TimedFailure, end: float | None = None) -> Floats:
        """Return the times at which a strike has any chance of coming, in the mission or up to another end."""
        if not strike.again:
            return np.array([strike.time])
        count = ((end or self._mission) - strike.time) / strike.period
        if strike.again < 1:
            count = min(count, math.log(np.finfo(float).tiny) / math.log(strike.again))
        if count > _MAX_STRIKES:
            raise UnsuitableError(self._too_sharp)
        return strike.time + strike.period * np.arange(int(count) + 1.0)

    def _at_start(self, times: Floats) -> tuple[Floats, Floats]:
        """Bracket the chances before any window: a mode must have struck, and is down if it was first and lasts."""
        low, high = np.zeros((2, len(self._modes), len(times)))
        for index, (life, repair) in enumerate(self._modes):
            if not isinstance(life, Demand) and repair.mean > 0:
                others = (mode.life.sf(times) for i, mode in enumerate(self._modes) if i != index)
                high[index] = life.cdf(times)
                low[index] = math.prod(others, start=high[index] * repair.sf(times))
        if len(self._timed) > 1:
            # Other modes may end the first life and begin more, but a further one has at most their chance.
            repeats = np.maximum(1 - (high.sum(axis=0) - high), np.finfo(float).tiny)
            high = np.minimum(high, repeats) / repeats
        for strike in self._strikes:
            low[strike.mode] = 0  # `down` adds this first outage itself
        return (high + low) / 2, (high - low) / 2

    def _cover(self, tolerance: float, easy_steps: int) -> None:
        """Solve the windows from the shortest up, as each tells the next whether the chances still oscillate.

        Each mode is judged on its own: one that adds little downtime may be all that matters to the system.
        """
        rough = self._window(self._mission, _MIN_STEPS)
        downtime = self._downtime(rough)
        period = min(float(life.quantile(np.array(0.5))) for life, _ in self._timed)
        period += min(float(repair.quantile(np.array(0.5))) for _, repair in self._timed)
        for end in self._ends(tolerance * downtime, period):
            steps = _MIN_STEPS
            window = self._checked(rough if end == rough.end else self._window(end, steps), period)
            while True:
                error, own = np.maximum(window.integral(window.error) - 2 * window.rounding, 0), self._downtime(window)
                aim = tolerance if steps < easy_steps else max(tolerance, _USEFUL)
                allowed = np.maximum(aim * downtime, (4 * TABLE_ERROR if steps < easy_steps else _USEFUL) * own)
                # However little a window weighs, it must be resolved, and what it hides passes on to the longer ones.
                is_resolved = (error <= _RESOLVED * own).all()
                hides = (window.hidden * self._mission > max(aim, TABLE_ERROR) * downtime + window.rounding).any()
                if steps == _MAX_STEPS or (is_resolved and not hides and (error <= allowed).all()):
                    break
                steps = min(steps * (4 if (error > 16 * allowed).any() else 2), _MAX_STEPS)
                window = self._checked(self._window(end, steps), period)
            if not is_resolved:
                raise UnsuitableError(self._too_sharp)
            self._windows.append(window)
            self.is_finest |= steps == _MAX_STEPS

    def _downtime(self, window: WindowSolution) -> Floats:
        """Return roughly the mean time down in each mode up to the end of a window, but for demands."""
        downtime: Floats = np.abs(window.down[:, : window.used.stop]).sum(axis=1) * window.spacing
        for strike in (strike for strike in self._strikes if strike.time > 0):
            outages = np.clip(window.end - self.dates(strike), 0, self._modes[strike.mode].repair.mean)
            downtime[strike.mode] += strike.chance * outages @ strike.again ** np.arange(len(outages))
        return downtime

    def _ends(self, negligible: Floats, period: float) -> list[float]:
        """Return the ends of the windows. The first holds few cycles, and the downtime before it is all but known."""
        ends = self._mission / float(WINDOW_RATIO) ** np.arange(_MAX_WINDOWS)
        starts = ends / WINDOW_RATIO
        will_do = (2 * starts * self._at_start(starts)[1] <= negligible[:, None]).all(axis=0) | (ends == ends[-1])
        will_do &= _smeared(ends, _MIN_STEPS) <= period
        if not will_do.any():
            raise UnsuitableError("the mission holds too many repairs for an exact solution")
        return [float(end) for end in ends[np.argmax(will_do) :: -1]]

    def _checked(self, window: WindowSolution, period: float) -> WindowSolution:
        """Add to a window's error any oscillation that the last one ends with, and that its own grids smear alike."""
        if not self._windows:
            return window
        last, smeared = self._windows[-1], float(_smeared(np.array(window.end), 2 * window.end / window.spacing))
        hidden = last.mismatch(window)
        if smeared > period:
            hidden = np.maximum.reduce([hidden, last.hidden, last.swing(2 * smeared)])
        return replace(window, error=window.error + hidden[:, None], hidden=hidden)


def _smeared(end: Floats, steps: float) -> Floats:
    """Return the longest period of a cycle whose oscillation a grid damps by a factor of e before its end.

    The grid adds a variance of up to step^2 / 2 to each cycle, and a variance v leaves exp(-2 pi^2 v / period^2).
    """
    return end * math.pow(math.pi / steps, 2 / 3)

"""Importance from simulated histories, for models that no exact route can take.

Every state that a history passes through is judged: is the system down, and which components are critical? So the
dependence between components is in the answer, and nothing is assumed of it.
"""

import math
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.behaviours.proof_test import time_hidden
from reliamc.deadline import UnfinishedError
from reliamc.errors import UnsuitableError
from reliamc.measures import MissionUnavailability
from reliamc.measures.base import Measure, Window
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import System
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.montecarlo.tally import HIDDEN_HITS
from reliamc.simulation.engine import Engine, Record, Watch
from reliamc.simulation.timelines import WORD, Segment, Timeline, running_parity
from reliamc.solvers.plain.warm_up import DRIFT_ERRORS, STRETCHES, has_long_cycle, long_memories, long_run_windows
from reliamc.structure.circuit import Circuit
from reliamc.structure.criticality import CriticalStates
from reliamc.structure.graph import Builder
from reliamc.studies.effects import Effects, Ranking, ranked_nodes
from reliamc.studies.shares import wholes

_BATCHES = 32  # of independent histories, whose spread gives the errors
_STUDENT = 1.04  # t for so few batches over the normal quantile, so that 1.96 errors either way hold 95%
_FIRST_ROUND, _GROWTH = 4 * _BATCHES, 4
_ROUND_EVENTS, _ROUND_CELLS = 1 << 23, 1 << 22  # the most in one round: events, and histories times rows
_CELLS = 1 << 27  # components times states, that are judged at once
_MAX_STATES = 1 << 16
_BITS_OF = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little").astype(float)


def sampled_ranking(system: System, measure: Measure, effort: Effort, reason: str) -> Ranking:
    """Return the measures at a time, over a mission or in the long run, with their standard errors."""
    nodes, warnings, at = ranked_nodes(system), [], measure.at
    builder, parts = Builder(len(system.components)), wholes(system)
    engine = Engine(system, Circuit([builder.build(builder.any_of(parts[node])) for node in nodes]))
    for stretch in STRETCHES:
        windows = _long_run(system, engine, stretch) if at is None else measure.windows
        census = _Census(system.written, nodes, windows, _longest_hidden(system, measure))
        is_close = _fill(census, engine, effort, is_staggered=at is None and has_long_cycle(system), key=stretch)
        if not (census.drifts and is_close):
            break
    if census.drifts:
        warnings.append(
            "the simulation had not reached a steady state after its warm-up, so the measures may be biased"
        )
    if at is None:
        warnings += [f"the measures may be biased: {warning}" for warning in long_memories(system)]
    if not census.outages:
        warnings.append("no history had the system down, so the measures that are relative to that are unknown")
    elif not is_close:
        warnings.append(
            "the time ran out before the criticalities were as accurate as --rel-eps asks; raise --max-seconds"
        )
    note = f"Sampled from {census.histories:,} histories with seed {effort.seed}, as {reason}."
    return Ranking(*census.measures(), *census.top(), note, tuple(warnings), census.histories)


def _longest_hidden(system: System, measure: Measure) -> float:
    """Return how long a failure can go unnoticed. Brief outages, however many are seen, say nothing of such ones."""

    def wait(node: int) -> float:
        hidden, life = time_hidden(system, node), system.lives[node]
        if hidden or system.components[node].repair or life == NEVER:
            return hidden
        if not measure.is_long_run:
            return math.inf if isinstance(measure, MissionUnavailability) else 0.0
        if life.never:
            return math.inf
        # What is sure to fail and is never renewed has failed in every history by the end of the warm-up.
        timers = (timer for each in system.acting_on(system.owner(node)) for timer in each.renewing_timers)
        return min((timer.wait.mean for timer in timers if timer.wait.mean < math.inf), default=0.0)

    return max(map(wait, range(len(system.components))))


def _long_run(system: System, engine: Engine, stretch: int) -> list[Window]:
    """Return the windows of the long run. That of a large plant is only as long as its warm-up, to end in time."""
    (start, end), warm_up = long_run_windows(system, stretch)
    is_costly = engine.event_rate * end * _FIRST_ROUND > _ROUND_EVENTS
    return [(start, 2 * start if is_costly else end), warm_up]


def _fill(census: "_Census", engine: Engine, effort: Effort, is_staggered: bool, key: int) -> bool:
    """Add rounds of histories until the errors are small enough or the time is up, and tell which."""
    horizon = max(end for _, end in census.windows)
    watch = Watch(horizon, census.windows, lives=False, is_staggered=is_staggered)
    size = _BATCHES if engine.event_rate * horizon * _FIRST_ROUND > _ROUND_EVENTS else _FIRST_ROUND
    deadline = effort.deadline()
    while True:
        source = RandomSource(size, stream(effort.seed, Purpose.SAMPLES, key, census.histories), deadline.expired)
        try:
            record = engine.run(watch, source, census.observe)
        except UnfinishedError:
            if not census.histories:
                raise UnsuitableError("the time ran out before any history was over; raise --max-seconds") from None
            return False
        census.close_round(record)
        if (shortfall := census.shortfall(effort.rel_eps or 0.0)) <= 1:
            return True
        if deadline.expired():
            return False
        most = min(_ROUND_EVENTS * size / max(record.events, 1), _ROUND_CELLS / engine.rows, _GROWTH * census.histories)
        wanted = min(max(1.2 * shortfall**2 - 1, 0.25) * census.histories, most)
        size = _BATCHES * math.ceil(wanted / _BATCHES)


class _Census:
    """The time that each batch of histories has spent, within the first window, in the states that matter."""

    def __init__(self, system: System, nodes: list[int], windows: Sequence[Window], hidden: float) -> None:
        self._hidden_share = min(hidden / (windows[0][1] - windows[0][0]), 1.0)
        self._nodes, self._size, self.windows = nodes, len(system.components), windows
        self._judge = CriticalStates(system.structure)
        self._sums, self._round = np.zeros((2, len(Effects._fields), _BATCHES, len(nodes)))
        self._drift, self._one_outage = np.zeros(_BATCHES), 0.0
        self._round_outages = self.outages = self.histories = 0
        everything = np.full((self._size, 1), 255, dtype=np.uint8)
        top, critical = self._judge.judge(everything)
        self._is_coherent = system.structure.coherent
        self._is_in_every_cut = (~top | critical[nodes])[:, 0].astype(bool) & self._is_coherent

    def observe(self, segment: Segment, timelines: Sequence[Timeline]) -> None:
        """Take in the timeline of each component over one segment of time."""
        start, end = self.windows[0]
        if segment.end <= start or segment.start >= end:
            return
        # One more row marks both ends of each history, between which all else may be up.
        rows = [*timelines, segment.whole()]
        keys = np.concatenate([side for each in rows for side in (each.starts, each.ends)])
        order = np.argsort(keys)
        keys, labels = (
            keys[order],
            np.repeat([*self._nodes, self._size], [2 * len(each.starts) for each in rows])[order],
        )
        histories = segment.histories(keys)
        spans = np.append(np.diff(segment.times(keys).clip(start, end)) * (np.diff(histories) == 0), 0) / (end - start)
        edges = np.searchsorted(histories, np.arange(_BATCHES + 1) * (segment.size // _BATCHES))
        step = min(_CELLS // self._size, _MAX_STATES)
        for batch in range(_BATCHES):
            before = np.zeros(self._size + 1, dtype=bool)
            for first in range(edges[batch], edges[batch + 1], step):
                some = slice(first, min(first + step, edges[batch + 1]))
                lasts = spans[some] > 0
                if lasts.any():
                    self._add(batch, _states(labels[some], lasts, before)[:-1], spans[some][lasts])
                before ^= np.bincount(labels[some], minlength=len(before)) % 2 == 1

    def _add(self, batch: int, down: Array, spans: Floats) -> None:
        top, critical = self._judge.judge(down)
        critical, failed = critical[self._nodes], np.flatnonzero(top)
        # Fast because the time in each byte's states is looked up, for all 256 values that it can have.
        table = np.append(spans, np.zeros(8 * len(top) - len(spans))).reshape(-1, 8) @ _BITS_OF
        rare, sums = table[failed], Effects(*self._round[:, batch])
        if not self._is_coherent:
            # A critical component whose state is not the system's prevents the top by failing.
            preventing = critical & (down[self._nodes] ^ top)
            critical, prevented = critical ^ preventing, _weighed(table, preventing & ~top)
            sums.birnbaum[:] -= _weighed(table, preventing)
            sums.blamed[:] -= prevented
            sums.if_up[:] += prevented
        sums.birnbaum[:] += _weighed(table, critical)
        sums.blamed[:] += _weighed(rare, critical[:, failed] & top[failed])
        sums.if_up[:] += _weighed(rare, ~critical[:, failed] & top[failed])
        sums.top[:] += _weighed(rare, top[None, failed])
        is_down = np.unpackbits(top, count=len(spans), bitorder="little")
        self._round_outages += int(np.count_nonzero(np.diff(is_down.view(np.int8), prepend=0) > 0))

    def close_round(self, record: Record) -> None:
        """Count the round that has just ended. The structures of its record are the components."""
        downtime, lengths = record.downtime, np.array([end - start for start, end in self.windows])
        usual = downtime[:, 0].sum() / max(record.outages[:, 0].sum(), 1)
        self._one_outage = min(float(usual / lengths[-1]), 1.0)
        shares = downtime.reshape(*downtime.shape[:2], _BATCHES, -1).sum(axis=-1) / lengths[:, None]
        self._round[0] = shares[:, 0].T
        self._drift += (shares[:, -1] - shares[:, 0]).sum(axis=0)
        self._sums += self._round
        self._round[:] = 0
        self.histories, self.outages = self.histories + downtime.shape[-1], self._round_outages

    @property
    def drifts(self) -> bool:
        """Tell whether the components were down more, or less, late in the warm-up than after it."""
        # A short warm-up may have held no outage at all.
        noise = self._drift.var(ddof=1) / _BATCHES + HIDDEN_HITS * (self._one_outage / _BATCHES) ** 2
        return bool(abs(self._drift.mean()) > DRIFT_ERRORS * math.sqrt(noise))

    def top(self) -> tuple[float, float]:
        """Return the system's chance of being down and its standard error, which is unknown if it never was."""
        shares = Effects(*self._sums).top[:, 0] * _BATCHES / self.histories
        spread = _STUDENT * float(shares.std(ddof=1)) / math.sqrt(_BATCHES)
        error = math.hypot(spread, self._hidden_share / self.histories)
        return float(shares.mean()), error if self.outages else math.nan

    @np.errstate(divide="ignore", invalid="ignore")
    def measures(self) -> tuple[Floats, Floats]:
        """Return the values and standard errors (measure, component), by the delta method over the batches."""
        above, below = Effects(*self._sums * _BATCHES / self.histories).quotients()
        values = above.mean(axis=1) / below.mean(axis=1)
        spread = _STUDENT * (above - values[:, None] * below).std(axis=1, ddof=1) / math.sqrt(_BATCHES)
        # What was never seen is not known to be nil, so one more outage is allowed for.
        unseen = max(self.top()[0] / self.outages, self._hidden_share / self.histories) if self.outages else math.nan
        errors = np.hypot(spread, unseen * np.maximum(np.abs(values), 1)) / below.mean(axis=1)
        errors[:2] = np.where(np.isnan(unseen) & (values[:2] != 0), spread[:2], errors[:2])
        values[-1, np.isinf(values[-1]) & ~self._is_in_every_cut] = math.nan
        values[2:] = values[2:] if self.outages else math.nan
        return values, errors

    def shortfall(self, rel_eps: float) -> float:
        """Return by what factor the errors are too large: of the chance of being down, and of the criticalities."""
        if not self.outages:
            return float(_GROWTH)
        (top, error), (values, errors) = self.top(), self.measures()
        # In a highly redundant system nothing may be to blame alone, and then the scale is the error that is asked.
        return max(error / top, float(errors[2].max()) / max(float(np.abs(values[2]).max()), rel_eps)) / rel_eps


def _states(labels: Ints, lasts: Array, before: Array) -> Array:
    """Return as bits (row, byte) which rows are down after each change that lasts, given the row of each change."""
    place, count = np.cumsum(lasts) - lasts, int(np.count_nonzero(lasts))
    words = np.zeros((len(before), count // 64 + 1), dtype=WORD)
    words[:, 0] = before
    np.bitwise_xor.at(words, (labels, place >> 6), np.uint64(1) << (place & 63).astype(np.uint64))
    return running_parity(words)


def _weighed(table: Floats, bits: Array) -> Floats:
    """Return the total time (row) in the states whose bits (row, byte) are set."""
    rows, places = np.divmod(np.flatnonzero(bits != 0), max(bits.shape[1], 1))
    return np.bincount(rows, table[places, bits[rows, places]], len(bits)).astype(float)

"""A shortcut for the downtime of a few independent components: their histories are drawn whole, then merged.

Fast because one sort replaces a minimum over all components at every event, and a table replaces the gates.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import UnfinishedError
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import System
from reliamc.montecarlo.source import Source
from reliamc.simulation.engine import Record, Watch
from reliamc.structure.circuit import BITS, Evaluator

_INDEX_BITS = 4
_TICKS = (1 << 27) - 1  # in a mission: 32-bit keys sort ten times faster, and rounding cancels in a mean
_CELLS = 1 << 20
_CYCLES = (2, 100)  # in a mission, on average, for the method to suit a system


def can_merge(system: System, evaluator: Evaluator, watch: Watch) -> bool:
    used = [system.components[index] for index in evaluator.components]
    is_mission = list(watch.windows) == [(0, watch.horizon)] and not watch.lives
    if system.dependencies or system.modes or not is_mission or not 0 < len(used) <= 1 << _INDEX_BITS:
        return False
    # Ties are left to the event engine, which knows their rules.
    if any(time is None or isinstance(time, Demand | Fixed) for c in used for time in (c.life, c.repair)):
        return False
    cycles = [watch.horizon / (c.life.mean + c.repair.mean) for c in used if c.repair]
    return _CYCLES[0] <= sum(cycles) / len(cycles) <= _CYCLES[1]


class Merger:
    """Gives the same `Record` as the event engine."""

    def __init__(self, system: System, evaluator: Evaluator) -> None:
        components = sorted(evaluator.components)
        self._distributions = [(c.life, c.repair) for index in components if (c := system.components[index]).repair]
        states = np.arange(1 << len(components))
        packed = {index: np.packbits(states >> bit & 1) for bit, index in enumerate(components)}
        workspace = np.empty((evaluator.rows, (len(states) + 7) // 8), dtype=np.uint8)
        rows = evaluator.run(lambda index, out: np.copyto(out, packed[index]), BITS, workspace)
        self._down = [np.unpackbits(row).astype(np.int32) for row in rows]

    def run(self, watch: Watch, source: Source) -> Record:
        firsts = np.array([source.draw(row, life) for row, (life, _) in enumerate(self._distributions)])
        events = sum(2 * watch.horizon / (life.mean + repair.mean) + 4 for life, repair in self._distributions)
        chunks = np.array_split(firsts, min(math.ceil(source.size * events / _CELLS), source.size), axis=1)
        downtime, counts = zip(*(self._run(watch, chunk, source) for chunk in chunks), strict=True)
        return Record(np.full((len(self._down), source.size), np.inf), np.concatenate(downtime, axis=2), sum(counts))

    def _run(self, watch: Watch, firsts: Floats, source: Source) -> tuple[Floats, int]:
        if source.expired():
            raise UnfinishedError(np.zeros(source.size), source.size, 0)
        stamps = []
        for index, (first, distributions) in enumerate(zip(firsts, self._distributions, strict=True)):
            for times in _changes(first, distributions, watch.horizon, source.rng):
                times *= _TICKS / watch.horizon
                ticks = np.minimum(times, _TICKS, out=times).astype(np.int32)
                ticks <<= _INDEX_BITS
                ticks |= index
                stamps.append(ticks)
        merged = np.ascontiguousarray(np.concatenate(stamps).T)
        merged.sort(axis=1)
        merged = merged[:, : np.searchsorted(merged.min(axis=0), _TICKS << _INDEX_BITS) + 1]
        flips = np.left_shift(1, merged & (1 << _INDEX_BITS) - 1)
        states = np.bitwise_xor.accumulate(flips[:, :-1], axis=1, dtype=np.int32)
        spans = np.diff(merged >> _INDEX_BITS, axis=1)
        downtime = [[np.einsum("he,he->h", spans, table.take(states, mode="clip"))] for table in self._down]
        return np.array(downtime) * (watch.horizon / _TICKS), int(np.count_nonzero(spans))


def _changes(
    first: Floats, distributions: Sequence[Distribution], horizon: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """The times (change, history) at which a component fails or is repaired, until all are past the horizon."""
    life, repair = distributions
    failed = first.copy()
    yield first[None].copy()
    while (left := horizon - failed.min()) >= 0:
        cycles = math.ceil(left / (life.mean + repair.mean))
        repairs, failures = (time.draw(rng, cycles * len(first)).reshape(cycles, -1) for time in (repair, life))
        for repaired, failing in zip(repairs, failures, strict=True):
            repaired += failed
            failing += repaired
            failed = failing
        failed = failed.copy()
        yield from (repairs, failures)

"""The outages of one thing in many histories, and the gates over them.

Fast because a gate sorts the starts and the ends of its inputs' outages once, and few outages survive a redundant one.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.structure.circuit import BITS, Evaluator

_OCTAVES = 255  # below the end of a segment, down to which times are told apart
WORD = np.dtype("<u8")
_NONE = np.empty(0, dtype=np.int64)


class Timeline(NamedTuple):
    """The starts and the ends of outages, as keys of a `Segment`. Each may be in any order."""

    starts: Ints = _NONE
    ends: Ints = _NONE
    is_disjoint: bool = True
    """Whether no two outages touch. Those of one component can, if a life is too short for the keys to show."""

    def is_down_before(self, keys: Ints) -> Flags:
        return np.asarray(np.sort(self.starts).searchsorted(keys) > np.sort(self.ends).searchsorted(keys))


class Segment:
    """A stretch of time in which each instant of each history has a whole number, its key.

    Keys sort by history, then by time, and then put starts before ends, as the rule for ties does. A time is held as
    the leading bits of its floating-point form, so that it keeps about 12 digits however small it is.
    """

    def __init__(self, start: float, end: float, size: int) -> None:
        self.start, self.end, self.size = start, end, size
        self._earliest = max(start, math.ldexp(end, -_OCTAVES))
        low, high = np.array([self._earliest, end]).view(np.int64).tolist()
        self._time_bits = 62 - (size - 1).bit_length()
        self._dropped = max((high - low).bit_length() + 1 - self._time_bits, 0)
        self._first, self._last = low >> self._dropped & ~1, high >> self._dropped & ~1

    def origins(self, histories: Ints) -> Ints:
        """Return what `starts` and `ends` add for these histories."""
        return np.asarray((histories << self._time_bits + 1) - self._first)

    def starts(self, origins: Ints, times: Floats) -> Ints:
        keys = self._ticks(times)
        keys &= ~1
        keys += origins
        return keys

    def ends(self, origins: Ints, times: Floats) -> Ints:
        keys = self._ticks(times)
        keys |= 1
        keys += origins
        return keys

    def whole(self) -> Timeline:
        """Return the timeline of something that is always down."""
        origins = self.origins(np.arange(self.size))
        return Timeline(origins + self._first, origins + self._last + 1)

    def histories(self, keys: Ints) -> Ints:
        return keys >> self._time_bits + 1

    def times(self, keys: Ints) -> Floats:
        ticks = (keys & (2 << self._time_bits) - 2) + self._first
        times: Floats = (ticks << self._dropped).view(np.float64)
        times[ticks == self._last] = self.end
        times[ticks == self._first] = self.start
        return times

    def _ticks(self, times: Floats) -> Ints:
        ticks = times.clip(self._earliest, self.end).view(np.int64)
        ticks >>= self._dropped
        return ticks


def at_least(k: int, inputs: Sequence[Timeline]) -> Timeline:
    """Return when k or more of the inputs are down, in order."""
    if k > 1:
        inputs = [each if each.is_disjoint else at_least(1, [each]) for each in inputs]
    starts, ends = np.concatenate([each.starts for each in inputs]), np.concatenate([each.ends for each in inputs])
    if len(starts) < k:
        return Timeline()
    starts.sort()
    ends.sort()
    if k > 1:
        # With i ends past, k are down from start i + k until the next end.
        starts, ends = starts[k - 1 :], ends[: 1 - k]
        if not len(overlaps := np.flatnonzero(starts < ends)):
            return Timeline()
        starts, ends = starts.take(overlaps), ends.take(overlaps)
    is_gap = np.ones(len(starts) + 1, dtype=bool)
    np.greater(starts[1:], ends[:-1], out=is_gap[1:-1])
    gaps = np.flatnonzero(is_gap)
    return Timeline(starts.take(gaps[:-1]), ends.take(gaps[1:] - 1))


def sweep(evaluator: Evaluator, inputs: Mapping[int, Timeline], segment: Segment) -> list[Timeline]:
    """Return when each of an evaluator's structures is down, in order, given the timeline of each of its components.

    It judges them after every change of any input, eight changes to a byte, which pays where the gates are many.
    """
    label_of = {component: label for label, component in enumerate(inputs)}
    keys = np.concatenate([_NONE, *(side for each in inputs.values() for side in (each.starts, each.ends))])
    order = np.argsort(keys)
    counts = [2 * len(each.starts) for each in inputs.values()]
    # The padding changes nothing, so it shows the state in which all is up.
    labels = np.full((len(keys) // 64 + 1) * 64, len(inputs), dtype=np.min_scalar_type(len(inputs)))
    np.repeat(np.arange(len(inputs), dtype=labels.dtype), counts).take(order, out=labels[: len(keys)], mode="clip")
    workspace = np.empty((evaluator.rows, len(labels) // 8), dtype=np.uint8)
    timelines = []
    for row in evaluator.run(lambda component, out: _parity(labels == label_of[component], out), BITS, workspace):
        down = np.unpackbits(row, bitorder="little").view(bool)
        places = np.flatnonzero(np.diff(down[: len(keys)], prepend=down[-1]))
        changes = keys.take(order.take(places))
        unusual = Timeline(changes[::2], changes[1::2])
        timelines.append(_between(unusual, segment) if down[-1] else unusual)
    return timelines


def _between(spells: Timeline, segment: Segment) -> Timeline:
    """Return the rest of the segment in each history, given spells in order."""
    whole = segment.whole()
    starts, ends = np.append(whole.starts, spells.ends & ~1), np.append(spells.starts | 1, whole.ends)
    return Timeline(np.sort(starts), np.sort(ends))


def _parity(changes: Flags, out: Array) -> None:
    out[:] = running_parity(np.packbits(changes, bitorder="little").view(WORD))


def running_parity(words: Array) -> Array:
    """Return as bytes whether the number of bits set so far along the last axis is odd. It overwrites `words`."""
    for shift in (1, 2, 4, 8, 16, 32):
        words ^= words << shift
    words[..., 1:] ^= -np.bitwise_xor.accumulate(words[..., :-1] >> 63, axis=-1)
    return words.view(np.uint8)

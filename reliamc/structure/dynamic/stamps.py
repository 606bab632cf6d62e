"""Straight-line code over stamps: times whose last few bits number the steps of one instant.

A stamp is the bits of a time as a whole number, which sorts as the time does. Equal stamps are one step.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.structure.circuit import circuit_of
from reliamc.structure.graph import Structure, Vote

START, NEVER = 0, 1
"""The nodes of two constants. The start comes before every step."""
_INFINITE = int(np.array(np.inf).view(np.int64))


class _Operation(NamedTuple):
    function: Callable[..., Array]
    inputs: tuple[int, ...]
    settings: tuple[Hashable, ...]


class StampProgram:
    """Each method returns a node. Equal operations are shared and constants fold away.

    The nodes after the two constants are its `inputs`. With no `steps` to tell apart, a stamp is just a time.
    """

    def __init__(self, inputs: int, steps: int) -> None:
        self.inputs, self._mask = range(2, 2 + inputs), -1 << steps.bit_length()
        self._nodes: dict[_Operation, int] = {}

    def first(self, nodes: Iterable[int]) -> int:
        own = sorted(set(nodes) - {NEVER})
        return START if START in own else reduce(lambda *pair: self._add(np.minimum, pair), own or [NEVER])

    def last(self, nodes: Iterable[int]) -> int:
        own = sorted(set(nodes) - {START})
        return NEVER if NEVER in own else reduce(lambda *pair: self._add(np.maximum, pair), own or [START])

    def kth(self, k: int, nodes: Sequence[int]) -> int:
        own = tuple(node for node in nodes if node != NEVER)
        if k > len(own):
            return NEVER
        return self.first(own) if k == 1 else self.last(own) if k == len(own) else self._add(_kth, own, k)

    def provided(self, node: int, early: int, late: int, or_tied: bool = False) -> int:
        """Return `node` where `early` happens before `late`, and never elsewhere. It must not be before `early`."""
        if NEVER in (node, early):
            return NEVER
        if early == late:
            return node if or_tied else NEVER
        if early == START or late == NEVER:
            return node
        return NEVER if late == START else self._add(_provided, (node, early, late), or_tied)

    def unless(self, node: int, early: int, late: int, or_tied: bool = False) -> int:
        """Return the start where `early` happens before `late`, and `node` elsewhere."""
        if early == NEVER or node == START:
            return node
        return self._add(_unless, (node, early, late), or_tied)

    def worn_out(self, life: int, start: int, woken: int, dormancy: float, step: int) -> int:
        """Return the end of an input's life, which is spent from `start` on, at the `dormancy` until it is `woken`."""
        if start == NEVER:
            return NEVER
        woken = self.last([start, woken])
        return self._add(_worn_out, (life, start, woken), dormancy, step, self._mask)

    def after(self, cause: int, step: int) -> int:
        """Return a later step of the instant of a cause."""
        return NEVER if cause == NEVER else self._add(_after, (cause,), step, self._mask)

    def compiled(self, results: Sequence[int]) -> "StampCode":
        needed, code = set(results), []
        for operation, node in reversed(self._nodes.items()):
            if node in needed:
                code.append((node, operation, [each for each in set(operation.inputs) - needed if each > NEVER]))
                needed.update(operation.inputs)
        return StampCode(code[::-1], results, self._mask)

    def _add(self, function: Callable[..., Array], inputs: tuple[int, ...], *settings: Hashable) -> int:
        return self._nodes.setdefault(_Operation(function, inputs, settings), self.inputs.stop + len(self._nodes))


class StampCode(NamedTuple):
    """Fast because a row is dropped after its last use, so the next one takes memory that is still in the cache."""

    code: Sequence[tuple[int, _Operation, list[int]]]
    """Each node with its operation, and the nodes that nothing needs after it."""
    results: Sequence[int]
    mask: int

    @np.errstate(all="ignore")
    def run(self, inputs: Sequence[Floats], size: int) -> list[Floats]:
        """Return the times of the results, given a row of times for each input."""
        rows: dict[int, Any] = dict(enumerate([np.int64(0), np.int64(_INFINITE), *(i.view(np.int64) for i in inputs)]))
        for node, (function, arguments, settings), spent in self.code:
            rows[node] = function(*(rows[each] for each in arguments), *settings)
            for each in spent:
                del rows[each]
        return [np.broadcast_to(_time(rows[node], self.mask), size) for node in self.results]


def _time(stamps: Ints, mask: int) -> Floats:
    return (stamps if mask == -1 else stamps & mask).view(np.float64)


def _kth(*arguments: Any) -> Array:
    *rows, k = arguments
    vote = Structure(len(rows), (Vote(k, tuple(range(len(rows)))),), len(rows))
    return circuit_of(vote).lives(np.array(rows))[0]


def _provided(stamps: Ints, early: Ints, late: Ints, or_tied: bool) -> Array:
    # Arithmetic is several times faster than a choice that the processor cannot foresee.
    barred = np.multiply(early > late if or_tied else early >= late, _INFINITE)
    return np.maximum(stamps, barred, out=barred)


def _unless(stamps: Ints, early: Ints, late: Ints, or_tied: bool) -> Array:
    return stamps * (early > late if or_tied else early >= late)


def _after(cause: Ints, step: int, mask: int) -> Array:
    return cause if mask == -1 else np.minimum(cause & mask | step, _INFINITE)


def _worn_out(life: Ints, start: Ints, woken: Ints, dormancy: float, step: int, mask: int) -> Array:
    ends, is_held, sleeps = life.view(np.float64), np.ndim(start) > 0, woken is not start and dormancy != 1
    if sleeps:
        lives, asleep = ends, _time(woken, mask) - _time(start, mask) if is_held else _time(woken, mask)
        if dormancy > 1:
            ends = np.where(lives <= dormancy * asleep, lives / dormancy, lives + (1 - dormancy) * asleep)
        else:
            ends = np.fmin(lives + (1 - dormancy) * asleep, lives / dormancy) if dormancy else lives + asleep
        if not (dormancy or lives.all()):
            ends[lives == 0] = 0
    stamps = _after((np.fmin(ends + _time(start, mask), np.inf) if is_held else ends).view(np.int64), step, mask)
    # A life so short that it is lost in rounding must still end after it began.
    if sleeps and not dormancy:
        return np.asarray(np.maximum(stamps, np.minimum(woken + 1, _INFINITE) * (life > 0)))
    return np.maximum(stamps, np.minimum(start + 1, _INFINITE)) if is_held else stamps

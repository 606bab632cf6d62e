"""The errors for a hybrid model that cannot be followed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.errors import ReliamcError, UnsuitableError
from reliamc.expressions import NotANumberError
from reliamc.simulate.hybrid.layout import Layout


@dataclass(frozen=True)
class Spot:
    """Where one path is."""

    layout: Layout
    t: float
    y: Floats

    def __str__(self) -> str:
        values = {"t": self.t, **dict(zip(self.layout.model.initial, self.y.tolist(), strict=True))}
        return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())

    def not_a_number(self, what: str) -> ReliamcError:
        return NotANumberError(f"{what} is NaN (not a number) at {self}")

    def negative_rate(self, row: int, rate: float) -> ReliamcError:
        return UnsuitableError(f"{self._name(len(self.y) + row)} is negative ({rate:.3g}) at {self}")

    def cannot_integrate(self, row: int, terms: Array) -> ReliamcError:
        if np.isnan(terms).any() and np.abs(self.y).max(initial=0) < 1e100:
            return self.not_a_number(self._name(row))
        return UnsuitableError(f"{self._name(row)} blows up at {self}")

    def endless(self, fired: Sequence[str]) -> ReliamcError:
        return UnsuitableError(f"at {self} these transitions fire without end: {'; '.join(dict.fromkeys(fired))}")

    def standstill(self, channel: int, growing: bool) -> ReliamcError:
        if growing:
            return self.cannot_integrate(int(np.abs(self.y).argmax()), self.y)
        last = f" (last: {self.layout.move_of[channel].transition.label})" if channel >= 0 else ""
        return UnsuitableError(
            f"time stands still at {self}: the model switches without end{last}, or is too stiff; "
            "a controller needs a gap between its two thresholds"
        )

    def _name(self, row: int) -> str:
        rates = (move.transition.rate for move in self.layout.random)
        return [program.label for program in (*self.layout.model.derivatives, *rates) if program][row]

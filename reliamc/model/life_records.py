"""Field data: what is known of the age at which each unit fails."""

from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats


@dataclass(frozen=True)
class LifeRecords:
    """Each row is `counts` units that fail after the age `lower` and by the age `upper`.

    The two are equal for a failure at a known age. `upper` is infinite for a suspension, and `lower` is 0 for a unit
    that was found failed at its first inspection.
    """

    lower: Floats
    upper: Floats
    counts: Floats
    time_unit: str | None = None

    @property
    def units(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[np.isfinite(self.upper)].sum())

    @property
    def inspected(self) -> int:
        """Return how many of the failures are known only to lie between two ages."""
        return self.failures - int(self.counts[self.lower == self.upper].sum())

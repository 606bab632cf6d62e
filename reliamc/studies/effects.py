"""What it does to a system to hold one component up, or down, while all else goes on as it really does."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.kinds import System


class Effects(NamedTuple):
    """Chances, each ending in an axis over the components that are ranked."""

    down: Floats
    """That the component is down."""
    birnbaum: Floats
    """That it is critical."""
    blamed: Floats
    """That it is critical and down."""
    if_up: Floats
    """That the system is down with it held up."""
    top: Floats
    """That the system is down."""

    def quotients(self) -> tuple[Floats, Floats]:
        """Return the numerators and denominators of the chance of being down, Birnbaum, criticality, RAW and RRW."""
        one = np.ones_like(self.top)
        above = [self.down, self.birnbaum, self.blamed, self.if_up + self.birnbaum, self.top]
        return np.array(above), np.array([one, one, self.top, self.top, self.if_up])

    @np.errstate(divide="ignore", invalid="ignore")
    def measures(self, errors: "Effects") -> tuple[Floats, Floats]:
        """Return the values of its quotients, and bounds on their errors given those of these chances."""
        (above, below), (above_error, below_error) = self.quotients(), errors.quotients()
        below_error[:2] = 0  # those are no quotients
        values = above / below
        return values, (above_error + np.abs(values) * below_error) / np.maximum(below - below_error, 0)


@dataclass(frozen=True)
class Ranking:
    """The values and errors (measure, component) of `Effects.quotients`, and the system's chance of being down."""

    values: Floats
    errors: Floats
    top: float
    top_error: float
    note: str
    warnings: tuple[str, ...] = ()
    samples: int = 0


def ranked_nodes(system: System) -> list[int]:
    """Return the components and modes that the structure names, and the components of which it names nothing."""
    system = system.written
    named = set(system.structure.support)
    touched = set(map(system.owner, named))
    return [i for i in range(len(system.components)) if i in named or (system.owner(i) == i and i not in touched)]

"""What it does to a system to hold one component up, or down, while all else goes on as it really does."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.kinds import System
from reliamc.studies.shares import written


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
    system = written(system)
    named = set(system.structure.support)
    touched = set(map(system.owner, named))
    return [i for i in range(len(system.components)) if i in named or (system.owner(i) == i and i not in touched)]

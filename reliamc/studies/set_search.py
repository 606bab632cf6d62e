"""How far `cutsets` counts: all the sets where their diagram fits, and otherwise all those within some limits."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.structure.bdd import MAX_NODES
from reliamc.structure.cutsets import Family, minimal_sets
from reliamc.structure.graph import Structure
from reliamc.structure.truncated_sets import Allowance, sets_within, truncated_sets

_QUICK_NODES, _SLOW_NODES = 1 << 19, 1 << 22  # for tries at the whole diagram, of a second and of ten
_DESCENT = 1.1  # the least factor between the exponents of one cut-off and the next
_LAST_EXPONENT = 300


class FoundSets(NamedTuple):
    family: Family
    """All the sets within the limits. It has none below the cut-off, but may have some beyond the greatest order."""
    cutoff: float | None


@dataclass(frozen=True)
class SetSearch:
    structure: Structure
    paths: bool
    max_order: int | None
    chances: Floats | None

    def above(self, cutoff: float | None, max_nodes: int = MAX_NODES) -> FoundSets:
        """Return the sets of at least this probability."""
        likely = self._allowance(cutoff)
        if (self.max_order or likely) and not self.paths:
            with suppress(TooLargeError):
                return FoundSets(self._from_all(likely, _QUICK_NODES), cutoff)
            with suppress(TooLargeError):
                return FoundSets(truncated_sets(self.structure, self.max_order, likely), cutoff)
        return FoundSets(self._from_all(likely, max_nodes), cutoff)

    def likeliest(self, wanted: int) -> FoundSets:
        """Return all the cut sets or, if they are too many, those above a cut-off that so many reach."""
        with suppress(TooLargeError):
            # A coherent tree keeps its full count wherever that can be had.
            return self.above(None, MAX_NODES if self.structure.coherent else _SLOW_NODES)
        found, exponent = None, 1
        while not found or (found.family.count < max(wanted, 1) and exponent <= _LAST_EXPONENT):
            cutoff = float(f"1e-{exponent}")
            try:
                found = FoundSets(truncated_sets(self.structure, self.max_order, self._allowance(cutoff)), cutoff)
            except TooLargeError:
                if found and found.family.count:
                    break
                raise
            exponent = math.ceil(exponent * _DESCENT)
        return found

    def _allowance(self, cutoff: float | None) -> Allowance | None:
        return None if self.chances is None or cutoff is None else Allowance.of_probability(self.chances, cutoff)

    def _from_all(self, likely: Allowance | None, max_nodes: int) -> Family:
        family = minimal_sets(self.structure, paths=self.paths, max_nodes=max_nodes)
        return sets_within(family, likely) if likely else family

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

_QUICK_NODES = 1 << 19  # for a first try at the whole diagram, which takes a second or two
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

    def find(self, cutoff: float | None, likeliest: int | None, is_thorough: bool) -> FoundSets:
        """Return the sets of at least this probability.

        Where only so many of the `likeliest` are wanted and all are too many, it chooses a cut-off. If it
        `is_thorough`, it first gives the whole diagram all the room there is.
        """
        try:
            if likeliest is None or cutoff is not None or self.chances is None or self.paths:
                return self._above(cutoff, MAX_NODES)
            with suppress(TooLargeError):
                return self._above(None, MAX_NODES if is_thorough else _QUICK_NODES)
            return self._descend(max(likeliest, 1))
        except TooLargeError as error:
            order = "lower --max-order" if self.max_order else "give --max-order N"
            chance = " or give --cutoff P" if cutoff is None else " or raise --cutoff"
            advice = f"; for the leading sets, {order}{chance * (self.chances is not None)}"
            raise TooLargeError(f"{error}{advice * (not self.paths)}") from None

    def _above(self, cutoff: float | None, max_nodes: int) -> FoundSets:
        likely = self._allowance(cutoff)
        if (self.max_order or likely) and not self.paths:
            with suppress(TooLargeError):
                return FoundSets(self._from_all(likely, _QUICK_NODES), cutoff)
            with suppress(TooLargeError):
                return FoundSets(truncated_sets(self.structure, self.max_order, likely), cutoff)
        return FoundSets(self._from_all(likely, max_nodes), cutoff)

    def _descend(self, wanted: int) -> FoundSets:
        """Lower a cut-off until so many sets reach it, or until there is no room for more."""
        found, exponent = None, 1
        while not found or (found.family.count < wanted and exponent <= _LAST_EXPONENT):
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

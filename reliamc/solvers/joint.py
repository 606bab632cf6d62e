"""Components that depend on each other, written as independent coins, so that a decision diagram can combine them.

The group is in one of a few patterns. A coin for each pattern in turn says whether it is that one, given that it was
none before. The last pattern needs none.
"""

from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.structure.graph import Builder

MAX_PATTERNS = 4096


def running_sums(values: Floats) -> Floats:
    """Return the sums of the rows up to each. Where they are long, this is several times quicker than `cumsum`."""
    if values.ndim == 1 or len(values) >= values.shape[1]:
        return np.cumsum(values, axis=0)
    sums = values.copy()
    for row in range(1, len(sums)):
        sums[row] += sums[row - 1]
    return sums


def coin_chances(shares: Floats) -> tuple[Floats, Floats]:
    """Return the chances (coin, case) that each coin comes up, and that it does not, from those of the patterns."""
    if len(shares) > MAX_PATTERNS:
        raise TooLargeError(f"a group of dependent components passes through more than {MAX_PATTERNS:,} states")
    left = running_sums(shares[::-1])[::-1]
    shares, later, left = shares[:-1], left[1:], left[:-1]
    chances = np.divide(shares, left, out=np.zeros_like(shares), where=left > 0)
    return chances, np.divide(later, left, out=np.ones_like(shares), where=left > 0)


def coin_formula(builder: Builder, first: int, is_down: Sequence[bool]) -> int:
    """Return the node that is down in these patterns, whose coins are the components from `first` on."""
    node = builder.always if is_down[-1] else builder.never
    for coin, down in reversed(list(enumerate(is_down[:-1], first))):
        node = builder.any_of([coin, node]) if down else builder.all_of([builder.negate(coin), node])
    return node

"""The parametric models of common cause (NUREG/CR-5485), each as the shares of a member's failures by size of event.

A result has a share for the events that fail one member, two members and so on up to all.
Its shares add up to 1, except with phi factors.
"""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import mul

from reliamc.model.varying import fsum

Shares = tuple[float, ...]


def of_beta(beta: float, members: int) -> Shares:
    """Return the shares if a member fails alone or with all the others."""
    return (1 - beta, *[0.0] * (members - 2), beta)


def of_alphas(alphas: Sequence[float], staggered: bool) -> Shares:
    """Return the shares, given the fraction of all events that has each size.

    Unless tests are staggered, an event counts once for each member that it fails.
    """
    weights = [alpha * (1 if staggered else size) for size, alpha in enumerate(alphas, 1)]
    total = fsum(weights)
    return tuple(weight / total for weight in weights)


def of_greek_letters(letters: Sequence[float]) -> Shares:
    """Return the shares, given the chance that a failure takes a second member, then that it takes a third, and on."""
    at_least = accumulate(letters, mul, initial=1.0)
    return tuple(reached * (1 - further) for reached, further in zip(at_least, (*letters, 0.0), strict=True))


def of_phis(phis: Sequence[float]) -> Shares:
    """Return the shares, given that of one event of each size. A member is in several events of a middle size."""
    return tuple(phi * math.comb(len(phis) - 1, others) for others, phi in enumerate(phis))


def greek_letters(shares: Shares) -> tuple[float, ...]:
    """Return the multiple Greek letters that give these shares."""
    at_least = [fsum(shares[size:]) for size in range(len(shares))]
    return tuple(further / reached if float(reached) else 0.0 for reached, further in pairwise(at_least))

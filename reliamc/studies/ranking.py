"""Components and minimal sets, ranked by how much they matter at one time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.model.kinds import System
from reliamc.result import ImportanceMeasures
from reliamc.structure.cutsets import CutSet, Family, rarity
from reliamc.structure.importance import Influence

_COST_BITS = 60  # the total cost of a set must fit in an int64


def state_chances(system: System, at: float | None) -> tuple[Floats, Floats]:
    """The chances (component) of being down and of being up at a time or, without one, on demand."""
    time = np.array(at or 0.0)
    chances = {life: (float(life.cdf(time)), float(life.sf(time))) for life in set(system.lives)}
    down, up = np.array([chances[life] for life in system.lives]).T
    return down, up


def set_chance(members: CutSet, chances: Floats) -> float:
    # Sorted, so that sets of like components tie exactly.
    return float(math.prod(sorted(chances[list(members)].tolist())))


def leading_sets(
    family: Family, chances: Floats | None, by_order: bool, max_order: int | None, limit: int
) -> list[CutSet]:
    """The likeliest sets or, `by_order`, the smallest, with the likeliest first within an order."""
    weights = np.ones(family.size) if chances is None else chances
    costs = _order_first(rarity(weights)) if by_order else rarity(weights)
    leading = itertools.islice(family.cheapest(costs, max_order), limit)
    return sorted(leading, key=lambda one: (len(one) * by_order, -set_chance(one, weights), len(one), one))


def _order_first(costs: Sequence[int]) -> list[int]:
    """Costs under which one more member outweighs any difference in rarity."""
    least = min(costs)
    excess = max((len(costs) * sum(cost - least for cost in costs)).bit_length() - _COST_BITS, 0)
    extras = [(cost - least) >> excess for cost in costs]
    member = sum(extras) + 1
    return [member + extra for extra in extras]


def rank_components(
    system: System, at: float | None, cut_sets: bool
) -> tuple[float, dict[str, ImportanceMeasures], list[str]]:
    """The chance that the system is down; each component's measures, the most critical first; and warnings."""
    down, up = state_chances(system, at)
    influence = Influence(system.structure, down, up)
    top, given = influence.probability, influence.conditionals()
    shares, warnings = _fussell_vesely(system, influence) if cut_sets else (None, [])
    if top == 0:
        warnings.append("the chance of failure is zero, so the measures that are relative to it are undefined")
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        criticality, raw, rrw = given.birnbaum * down / top, given.if_down / top, top / given.if_up
    measures = {
        component.name: ImportanceMeasures(
            probability=float(down[i]),
            birnbaum=float(given.birnbaum[i]),
            criticality=_defined(criticality[i]),
            fussell_vesely=None if shares is None else float(shares[i]),
            raw=_defined(raw[i]),
            rrw=_defined(rrw[i]),
        )
        for i, component in enumerate(system.components)
    }
    return top, dict(sorted(measures.items(), key=lambda item: _rank(item[1]))), warnings


def _fussell_vesely(system: System, influence: Influence) -> tuple[Floats | None, list[str]]:
    if not system.structure.coherent:
        return None, ["Fussell-Vesely is left out: it needs cut sets, and this tree has `not` or `xor` gates"]
    try:
        return influence.fussell_vesely() if influence.probability else None, []
    except TooLargeError as error:
        return None, [f"Fussell-Vesely is left out, as {error}; criticality is a lower bound on it"]


def _defined(ratio: float) -> float | None:
    return None if math.isnan(ratio) else float(ratio)


def _rank(measures: ImportanceMeasures) -> list[float]:
    # Rounded, so that like components keep the order of the file.
    return [-float(f"{value:.9e}") for value in (measures.criticality or 0, measures.birnbaum)]

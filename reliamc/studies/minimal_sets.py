"""`cutsets`: the minimal cut sets or path sets, ranked by order or by probability."""

import itertools
import math
import time

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours import (
    BlockStandby,
    CommonCause,
    Crew,
    FailureModes,
    Induces,
    LoadSharing,
    Maintenance,
    ProofTest,
    Renewal,
    Repair,
    Restoration,
    Standby,
    Stock,
)
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import OptionError
from reliamc.model.kinds import Model, System
from reliamc.montecarlo.effort import require_whole
from reliamc.result import CutSets
from reliamc.simulation.flatten import flatten
from reliamc.solvers.base import COHERENT_GATES, Capabilities
from reliamc.solvers.option_units import Typed, without_units
from reliamc.structure.cutsets import CutSet, Family, minimal_sets, order_first, rarity
from reliamc.studies.questions import (
    as_independent_events,
    checked_system,
    mean_asked,
    measure_over_time,
    state_chances,
)
from reliamc.studies.shares import with_shares_named, written
from reliamc.studies.without_order import without_order


class _CutSetCapabilities(Capabilities):
    behaviours = (
        Repair,
        FailureModes,
        Induces,
        CommonCause,
        LoadSharing,
        Standby,
        BlockStandby,
        Crew,
        Renewal,
        ProofTest,
        Maintenance,
        Restoration,
        Stock,
        DynamicModule,
    )
    gates = COHERENT_GATES


def cutsets(
    model: Model,
    *,
    paths: bool = False,
    max_order: int | None = None,
    limit: int = 100,
    sort: str = "order",
    at: Typed | None = None,
    quantity: str | None = None,
) -> CutSets:
    """Count the minimal cut sets (or path sets) of up to `max_order` members, and list the leading ones.

    With the `quantity` "pfd" or "unavailability", their probabilities are means up to `at`, or in the long run.
    """
    started = time.perf_counter()
    require_whole("max_order", max_order, 1)
    require_whole("limit", limit, 0)
    if sort not in ("order", "probability"):
        raise OptionError(f"--sort must be order or probability, not {sort!r}")
    system = checked_system(model, "cutsets", _CutSetCapabilities())
    instant, measure, over_time, chances = without_units(model, {"at": at})["at"], None, None, None
    quantity = mean_asked(system, quantity)
    is_weighed = sort == "probability" or at is not None or quantity is not None
    system, on_order = without_order(system, paths, is_weighed)
    system, notes = with_shares_named(system)
    if is_weighed and (quantity is not None or _is_tested(system)):
        from reliamc.studies.set_chances import SetChances  # late, as only these models need the chains

        measure = measure_over_time(system, instant, quantity)
        over_time = SetChances(flatten(system) if system.follows_time else system, measure, paths)
        system = over_time.events
    elif is_weighed or not (system.has_lifetimes or system.recovers):
        system = as_independent_events(system, instant, "--sort probability")
        down, up = state_chances(system, instant)
        chances = up if paths else down
    else:
        system = flatten(system)
    family = minimal_sets(system.structure, paths=paths)
    orders = {order: count for order, count in family.orders().items() if order <= (max_order or order)}
    wanted = sort == "order", max_order, min(limit, sum(orders.values()))
    if over_time:
        found = over_time.leading(family, *wanted)
        listed, probabilities = list(found), tuple(found.values())
    else:
        listed = leading_sets(family, chances, *wanted)
        probabilities = () if chances is None else tuple(set_chance(members, chances) for members in listed)
    return CutSets(
        file=system.file,
        name=system.name,
        paths=paths,
        max_order=max_order,
        sort=sort,
        at=instant,
        time_unit=system.time_unit,
        count=sum(orders.values()),
        orders=orders,
        cut_sets=tuple(tuple(system.components[i].name for i in members) for members in listed),
        probabilities=None if chances is None and not over_time else probabilities,
        seconds=time.perf_counter() - started,
        warnings=system.warnings,
        quantity=(quantity or measure.name) if measure else None,
        notes=(*on_order, *notes, *system.notes),
    )


def _is_tested(system: System) -> bool:
    rules = written(system).dependencies
    return system.has_lifetimes and any(isinstance(each, ProofTest | Renewal) for each in rules)


def set_chance(members: CutSet, chances: Floats) -> float:
    # Sorted, so that sets of like components tie exactly.
    return float(math.prod(sorted(chances[list(members)].tolist())))


def leading_sets(
    family: Family, chances: Floats | None, by_order: bool, max_order: int | None, limit: int
) -> list[CutSet]:
    """Return the likeliest sets or, `by_order`, the smallest, with the likeliest first within an order."""
    weights = np.ones(family.size) if chances is None else chances
    costs = order_first(rarity(weights)) if by_order else rarity(weights)
    leading = itertools.islice(family.cheapest(costs, max_order), limit)
    return sorted(leading, key=lambda one: (len(one) * by_order, -set_chance(one, weights), len(one), one))

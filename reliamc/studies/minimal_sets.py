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
from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import Model, System
from reliamc.montecarlo.effort import require_whole
from reliamc.result import CutSets
from reliamc.simulation.flatten import flatten
from reliamc.solvers.base import STATIC_GATES, Capabilities
from reliamc.solvers.idle_time import without_idle_time
from reliamc.solvers.option_units import Typed, without_units
from reliamc.structure.cutsets import CutSet, Family, order_first, rarity
from reliamc.studies.negated_sets import NEGATED, OVERSTATED, refuse_negation, with_certain_fixed, with_switches_fixed
from reliamc.studies.questions import (
    as_independent_events,
    checked_system,
    mean_asked,
    measure_over_time,
    state_chances,
)
from reliamc.studies.set_search import SetSearch
from reliamc.studies.shares import with_shares_named
from reliamc.studies.without_order import without_order

_EMPTY = "The top event holds when nothing fails, so the empty set is the only minimal one."
_IMPOSSIBLE = "No combination of failures brings about the top event."
_TOO_MANY = "there are too many sets to count them all, so only those that reach a cut-off of probability are counted"
_CUT_OFF = "Sets below the cut-off are not counted. Together they may outweigh those that are."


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
    gates = STATIC_GATES


def cutsets(
    model: Model,
    *,
    paths: bool = False,
    max_order: int | None = None,
    limit: int = 100,
    sort: str = "order",
    at: Typed | None = None,
    quantity: str | None = None,
    cutoff: Typed | None = None,
) -> CutSets:
    """Count the minimal cut sets (or path sets) of up to `max_order` members, and list the leading ones.

    With a `cutoff`, only those of at least that probability count. Negated events are dropped from the sets.
    With the `quantity` "pfd" or "unavailability", their probabilities are means up to `at`, or in the long run.
    """
    started = time.perf_counter()
    require_whole("max_order", max_order, 1)
    require_whole("limit", limit, 0)
    if sort not in ("order", "probability"):
        raise OptionError(f"--sort must be order or probability, not {sort!r}")
    model, asked = without_idle_time(model, {"at": at, "quantity": quantity})
    at, quantity = asked.values()
    system = checked_system(model, "cutsets", _CutSetCapabilities())
    instant, least = without_units(model, {"at": at, "cutoff": cutoff}).values()
    if least is not None and not 0 < least <= 1:
        raise OptionError(f"--cutoff must be a probability above 0 and at most 1, not {least:g}")
    refuse_negation(system, paths)
    # PSA models switch logic on and off by events of probability 0 and 1, which "all else works" would misread.
    is_coherent, quantity = system.structure.coherent, mean_asked(system, quantity)
    fixes = not is_coherent or system.outcome is not None or least is not None
    is_weighed = sort == "probability" or at is not None or quantity is not None or least is not None
    system, on_order = without_order(system, paths, is_weighed)
    system, notes = with_shares_named(system)
    measure, over_time, chances = None, None, None
    if is_weighed and (quantity is not None or _is_tested(system)):
        from reliamc.studies.set_chances import SetChances  # late, as only these models need the chains

        if least is not None:
            raise UnsuitableError("--cutoff does not take proof tests, renewal or --quantity; use --sort probability")
        system, fixed = with_switches_fixed(system) if fixes else (system, [])
        measure = measure_over_time(system, instant, quantity)
        over_time = SetChances(flatten(system) if system.follows_time else system, measure, paths)
        system = over_time.events
    elif is_weighed or not (system.has_lifetimes or system.recovers):
        system = as_independent_events(system, instant, "--sort probability" if least is None else "--cutoff")
        down, up = state_chances(system, instant)
        chances = up if paths else down
        system, fixed = with_certain_fixed(system, down.tolist(), up.tolist()) if fixes else (system, [])
    else:
        system, fixed = with_switches_fixed(system) if fixes else (system, [])
        system = flatten(system)
    search = SetSearch(system.structure, paths, max_order, chances)
    family, reached = search.find(least, limit if sort == "probability" else None, is_thorough=not fixes)
    orders = {order: count for order, count in family.orders().items() if order <= (max_order or order)}
    wanted = sort == "order", max_order, min(limit, sum(orders.values()))
    if over_time:
        found = over_time.leading(family, *wanted)
        listed, probabilities = list(found), tuple(found.values())
    else:
        listed = leading_sets(family, chances, *wanted)
        probabilities = () if chances is None else tuple(set_chance(members, chances) for members in listed)
    if 0 in orders or (max_order is None and reached is None and not orders):
        meaning = [] if paths or on_order else [_EMPTY if orders else _IMPOSSIBLE]
    else:
        meaning = [] if is_coherent else [NEGATED, *[OVERSTATED] * bool(probabilities)]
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
        warnings=(*system.warnings, *[_TOO_MANY] * (reached != least)),
        quantity=(quantity or measure.name) if measure else None,
        notes=(
            *on_order,
            *meaning,
            *fixed,
            *[_CUT_OFF] * (reached is not None and 0 not in orders),
            *notes,
            *system.notes,
        ),
        cutoff=reached,
    )


def _is_tested(system: System) -> bool:
    rules = system.written.dependencies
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

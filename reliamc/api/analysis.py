"""The methods that describe a system's structure."""

import time

from reliamc.api.kinds import as_system
from reliamc.errors import OptionError, UnsuitableError
from reliamc.estimate.asking import ask, require_coherent
from reliamc.estimate.effort import require_whole
from reliamc.estimate.ranking import leading_sets, rank_components, set_chance, state_chances
from reliamc.model import Model, System
from reliamc.result import CutSets, Importance
from reliamc.structure.cutsets import minimal_sets


def cutsets(
    model: Model,
    *,
    paths: bool = False,
    max_order: int | None = None,
    limit: int = 100,
    sort: str = "order",
    at: float | None = None,
) -> CutSets:
    """Count the minimal cut sets (or path sets) of up to `max_order` members, and list the leading ones."""
    started = time.perf_counter()
    require_whole("max_order", max_order, 1)
    require_whole("limit", limit, 0)
    if sort not in ("order", "probability"):
        raise OptionError(f"--sort must be order or probability, not {sort!r}")
    system = as_system(model, "cutsets")
    require_coherent(system, "cutsets")
    chances = None
    if sort == "probability" or at is not None or not system.has_lifetimes:
        _require_instant(system, at, "--sort probability")
        down, up = state_chances(system, at)
        chances = up if paths else down
    family = minimal_sets(system.structure, paths=paths)
    orders = {order: count for order, count in family.orders().items() if order <= (max_order or order)}
    listed = leading_sets(family, chances, sort == "order", max_order, min(limit, sum(orders.values())))
    return CutSets(
        file=system.file,
        name=system.name,
        paths=paths,
        max_order=max_order,
        sort=sort,
        at=at,
        time_unit=system.time_unit,
        count=sum(orders.values()),
        orders=orders,
        cut_sets=tuple(tuple(system.components[i].name for i in members) for members in listed),
        probabilities=None if chances is None else tuple(set_chance(members, chances) for members in listed),
        seconds=time.perf_counter() - started,
        warnings=system.warnings,
    )


def importance(model: Model, *, at: float | None = None, fussell_vesely: bool = True) -> Importance:
    """Rank the components by five exact measures. Fussell-Vesely, by far the slowest, can be left out."""
    started = time.perf_counter()
    system = as_system(model, "importance")
    _require_instant(system, at, "importance")
    probability, components, warnings = rank_components(system, at, fussell_vesely)
    return Importance(
        file=system.file,
        name=system.name,
        at=at,
        time_unit=system.time_unit,
        probability=probability,
        components=components,
        seconds=time.perf_counter() - started,
        warnings=(*system.warnings, *warnings),
    )


def _require_instant(system: System, at: float | None, asker: str) -> None:
    """Lifetimes need a time, and probabilities take none."""
    if not ask(system, None, at, None, None).is_probability:
        raise UnsuitableError(f"this model has lifetimes, so {asker} needs a time: add --at T")

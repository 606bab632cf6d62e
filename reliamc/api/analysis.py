"""The methods that describe a system's structure."""

import itertools
import time

from reliamc.api.kinds import as_system
from reliamc.estimate.asking import require_coherent
from reliamc.estimate.effort import require_whole
from reliamc.model import Model
from reliamc.result import CutSets
from reliamc.structure.cutsets import minimal_sets


def cutsets(model: Model, *, paths: bool = False, max_order: int | None = None, limit: int = 100) -> CutSets:
    """Count the minimal cut sets (or path sets) of up to `max_order` members, and list the smallest."""
    started = time.perf_counter()
    require_whole("max_order", max_order, 1)
    require_whole("limit", limit, 0)
    system = as_system(model, "cutsets")
    require_coherent(system, "cutsets")
    family = minimal_sets(system.structure, paths=paths)
    orders = {order: count for order, count in family.orders().items() if order <= (max_order or order)}
    leading = itertools.islice(family.cheapest([1] * family.size, max_order), min(limit, sum(orders.values())))
    listed = sorted(leading, key=lambda members: (len(members), members))
    return CutSets(
        file=system.file,
        name=system.name,
        paths=paths,
        max_order=max_order,
        count=sum(orders.values()),
        orders=orders,
        cut_sets=tuple(tuple(system.components[i].name for i in members) for members in listed),
        seconds=time.perf_counter() - started,
        warnings=system.warnings,
    )

"""The methods that describe a system's structure."""

import time

from reliamc.api.kinds import as_system
from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import Model, System
from reliamc.montecarlo.effort import require_whole
from reliamc.result import CutSets, Importance
from reliamc.simulation.flatten import flatten
from reliamc.solvers.asking import ask, require_coherent
from reliamc.solvers.forms import direct_form, stationary
from reliamc.structure.cutsets import minimal_sets
from reliamc.studies.ranking import leading_sets, rank_components, set_chance, state_chances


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
    if sort == "probability" or at is not None or not (system.has_lifetimes or system.recovers):
        system = _independent(system, at, "--sort probability")
        down, up = state_chances(system, at)
        chances = up if paths else down
    else:
        system = flatten(system)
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
    probability, components, warnings = rank_components(_independent(system, at, "importance"), at, fussell_vesely)
    # In the long run a component stands for its modes; without repair, they stand for it.
    for component, modes in system.modes.items():
        for index in modes if system.recovers else [component]:
            del components[system.components[index].name]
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


def _independent(system: System, at: float | None, asker: str) -> System:
    """The system as independent events: at a time, on demand or, with repair, in the long run."""
    long_run = system.has_lifetimes and system.recovers and at is None
    question = ask(system, "unavailability" if long_run else None, at, None, None)
    if not question.is_probability:
        raise UnsuitableError(f"this model has lifetimes, so {asker} needs a time: add --at T")
    direct = direct_form(system, question)
    if direct is None or direct.dependencies:
        hint = ": leave out --at for the long run" if system.recovers and stationary(system) else ""
        raise UnsuitableError(
            f"{asker} needs independent events, which this model's repair or dependence rules out{hint}"
        )
    return direct

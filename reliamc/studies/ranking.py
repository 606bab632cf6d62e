"""`importance`: components, ranked by how much they matter at one time or on average."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.deadline import within
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.measures import Measure, PointUnavailability
from reliamc.model.kinds import Model, System
from reliamc.montecarlo.effort import Effort, require_whole
from reliamc.result import Importance, ImportanceMeasures
from reliamc.simulation.flatten import flatten
from reliamc.simulation.islands import islands
from reliamc.solvers.base import ANY_REACTION, STATIC_GATES, Capabilities
from reliamc.solvers.forms import events_obstacle, is_stationary
from reliamc.solvers.idle_time import without_idle_time
from reliamc.solvers.option_units import Typed, without_units
from reliamc.structure.certain_importance import certain_events, conditionals_apart
from reliamc.structure.graph import Structure
from reliamc.structure.importance import MAX_UNION_NODES, Conditionals, Influence
from reliamc.studies.effects import Ranking, ranked_nodes
from reliamc.studies.questions import (
    as_independent_events,
    chance_asked,
    checked_system,
    mean_asked,
    measure_over_time,
    state_chances,
)
from reliamc.studies.shares import is_split, wholes

_REL_EPS, _SECONDS = 0.03, 60.0  # the defaults where importance is sampled
_EXACT_SHARE = 0.5  # of the time
_WHOLE = "Each row is a whole component, with every share of its failure rate and any outage for its tests."
_NO_CUT_SETS = "Fussell-Vesely is left out, as cut sets do not say when a dynamic fault tree is down."
_NOT_INDEPENDENT = "Fussell-Vesely is left out, as it needs independent events; criticality is a lower bound on it."
_NO_RISK = "the chance of failure is zero, so the measures that are relative to it are undefined"
_NEGATED_CUT_SETS = (
    "Fussell-Vesely by cut sets is left out: with `not` or `xor` gates or success branches, a failed cut set need not "
    "bring about the top event; criticality, (Q - Q0) / Q, is what many PSA codes give under that name"
)
_PREVENTS = (
    "A negative Birnbaum measure, with a RAW or RRW below 1, means that the failure makes this top event less likely. "
    "It need not be harmless: in an event tree it leads to another outcome."
)
_ADVICE = "`cutsets --sort probability` gives the likeliest combinations of failures without the whole decision diagram"
_QUICK_NODES = 1 << 18  # beyond which it is faster to take the events of probability 0 and 1 one at a time


def rank_components(
    system: System, at: float | None, cut_sets: bool
) -> tuple[float, dict[str, ImportanceMeasures], list[str]]:
    """Return the chance that the system is down; each component's measures, the most critical first; and warnings."""
    down, up = state_chances(system, at)
    try:
        top, given, influence = _conditionals(system.structure, down, up, cut_sets)
    except TooLargeError as error:
        raise TooLargeError(f"{error}; {_ADVICE}") from None
    shares, warnings = _fussell_vesely(system, influence) if cut_sets else (None, [])
    if top == 0:
        warnings.append(_NO_RISK)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        criticality, raw, rrw = given.birnbaum * down / (top or math.nan), given.if_down / top, top / given.if_up
    measures = {
        component.name: ImportanceMeasures(
            probability=float(down[i]),
            birnbaum=float(given.birnbaum[i]) + 0.0,
            criticality=_defined(criticality[i]),
            fussell_vesely=None if shares is None else float(shares[i]),
            raw=_defined(raw[i]),
            rrw=_defined(rrw[i]),
        )
        for i, component in enumerate(system.components)
    }
    return top, dict(sorted(measures.items(), key=lambda item: _rank(item[1]))), warnings


def _conditionals(
    structure: Structure, down: Floats, up: Floats, cut_sets: bool
) -> tuple[float, Conditionals, Influence | None]:
    """Return the chance of the top, its conditionals and, if the whole diagram fits, what they came from."""
    if not certain_events(structure, down, up):
        influence = Influence(structure, down, up)
    else:
        try:
            # Only Fussell-Vesely needs the whole diagram.
            room = MAX_UNION_NODES if cut_sets and structure.coherent else _QUICK_NODES
            influence = Influence(structure, down, up, room)
        except TooLargeError:
            return *conditionals_apart(structure, down, up), None
    return influence.probability, influence.conditionals(), influence


def _fussell_vesely(system: System, influence: Influence | None) -> tuple[Floats | None, list[str]]:
    if not system.structure.coherent:
        return None, [_NEGATED_CUT_SETS]
    if influence is None:
        return None, ["Fussell-Vesely is left out, as the cut sets are too many; criticality is a lower bound on it"]
    try:
        return influence.fussell_vesely() if influence.probability else None, []
    except TooLargeError as error:
        return None, [f"Fussell-Vesely is left out, as {error}; criticality is a lower bound on it"]


def _defined(ratio: float) -> float | None:
    return None if math.isnan(ratio) else float(ratio) + 0.0  # which turns -0.0 into 0.0


def _rank(measures: ImportanceMeasures) -> list[float]:
    # Rounded, so that like components keep the order of the file.
    return [-float(f"{value:.9e}") for value in (measures.criticality or 0, measures.birnbaum)]


def importance(
    model: Model,
    *,
    at: Typed | None = None,
    quantity: str | None = None,
    fussell_vesely: bool = True,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    seed: int | None = None,
) -> Importance:
    """Rank the components by five measures. Fussell-Vesely, by far the slowest, can be left out.

    With the `quantity` "pfd" or "unavailability", they are of means up to `at`, and not of that instant.
    They are sampled only where no exact route will do. The last three keywords are for that case.
    """
    require_whole("seed", seed, 0)
    model, asked = without_idle_time(model, {"at": at, "quantity": quantity})
    at, quantity = asked.values()
    system = checked_system(model, "importance", _ImportanceCapabilities())
    quantity = mean_asked(system, quantity)
    budget = {"rel_eps": rel_eps, "max_seconds": _SECONDS if max_seconds is None else max_seconds}
    effort = Effort(**without_units(model, budget), seed=seed or 0)
    instant = without_units(model, {"at": at})["at"]
    measure = (
        measure_over_time(system, instant, quantity)
        if quantity is not None
        else chance_asked(system, instant, "importance")
    )
    is_mission = quantity is not None and at is not None
    if system.rules(DynamicModule):
        found = _of_dynamic_tree(system, measure, fussell_vesely, effort.aiming(_REL_EPS))
    elif is_mission and system.follows_time:
        found = _over_mission_time(flatten(system), measure, fussell_vesely, effort)
    elif is_mission or is_split(system) or (system.has_lifetimes and events_obstacle(system, measure, "importance")):
        found = _of_dynamic_system(
            system, measure_over_time(system, instant, quantity), fussell_vesely, effort.aiming(_REL_EPS)
        )
    else:
        found = _of_events(system, instant, fussell_vesely)
    usual = PointUnavailability.name if at is not None and system.recovers else measure.name
    is_prevented = not system.structure.coherent and any(each.birnbaum < 0 for each in found.components.values())
    return replace(
        found,
        notes=(*found.notes, *[_PREVENTS] * is_prevented),
        quantity=quantity or usual,
        seconds=time.perf_counter() - effort.started,
    )


def _of_events(system: System, at: float | None, cut_sets: bool) -> Importance:
    probability, components, warnings = rank_components(as_independent_events(system, at, "importance"), at, cut_sets)
    # In the long run a component stands for its modes; without repair, they stand for it.
    for component, modes in system.modes.items():
        for index in modes if system.recovers else [component]:
            del components[system.components[index].name]
    return _importance(system, at, probability, components, warnings)


def _of_dynamic_system(system: System, measure: Measure, cut_sets: bool, effort: Effort) -> Importance:
    """Rank components that are repaired or depend on each other: exactly if that can be done, or else by sampling."""
    # Late, as only these models need the engine and the chains.
    from reliamc.studies.exact_importance import exact_ranking
    from reliamc.studies.sampled_importance import sampled_ranking

    try:
        with within(effort.deadline(_EXACT_SHARE)):
            ranking = exact_ranking(system, measure)
    except UnsuitableError as error:
        ranking = sampled_ranking(system, measure, effort, str(error))
    except TimeoutError:
        ranking = sampled_ranking(system, measure, effort, "the exact method did not finish in half of --max-seconds")
    nodes, notes, warnings = ranked_nodes(system), [ranking.note, *[_WHOLE] * is_split(system)], list(ranking.warnings)
    shares = None
    if cut_sets and not system.structure.coherent:
        warnings.append(_NEGATED_CUT_SETS)
    elif cut_sets and (ranking.samples or not _are_independent(system, nodes, measure)):
        notes.append(_NOT_INDEPENDENT)
    elif cut_sets:
        down = np.zeros(len(system.written.components))
        down[nodes] = np.minimum(ranking.values[0], 1)
        shares, more = _fussell_vesely(system, Influence(system.written.structure, down, 1 - down))
        warnings += more
    return _tabulated(system, measure, nodes, replace(ranking, warnings=tuple(warnings)), shares, notes, effort.seed)


def _over_mission_time(events: System, measure: Measure, cut_sets: bool, effort: Effort) -> Importance:
    from reliamc.studies.mission_importance import mission_ranking  # late, as only these models need quadrature

    try:
        with within(effort.deadline()):
            ranking = mission_ranking(events, measure.horizon)
    except TimeoutError:
        raise UnsuitableError(
            "the time ran out; raise --max-seconds, or leave out --quantity for one instant"
        ) from None
    notes = [ranking.note, *[_NOT_INDEPENDENT] * (cut_sets and events.structure.coherent)]
    ranking = replace(ranking, warnings=(_NEGATED_CUT_SETS,) * (cut_sets and not events.structure.coherent))
    return _tabulated(events, measure, range(len(events.components)), ranking, None, notes, effort.seed)


def _of_dynamic_tree(system: System, measure: Measure, cut_sets: bool, effort: Effort) -> Importance:
    # Late, as only these models need the solvers.
    from reliamc.studies.dynamic_tree_importance import MEANING, dynamic_ranking, event_nodes

    ranking = dynamic_ranking(system, measure, effort)
    notes = [MEANING, ranking.note, *[_WHOLE] * is_split(system), *[_NO_CUT_SETS] * cut_sets]
    return _tabulated(system, measure, event_nodes(system), ranking, None, notes, effort.seed)


def _tabulated(
    system: System,
    measure: Measure,
    nodes: Sequence[int],
    ranking: Ranking,
    shares: Floats | None,
    notes: Sequence[str],
    seed: int,
) -> Importance:
    warnings = list(ranking.warnings)
    if ranking.top == 0 and not ranking.samples:
        warnings.append(_NO_RISK)

    def measures(table: Floats, shares: Floats | None) -> dict[str, ImportanceMeasures]:
        rows = {}
        for node, (down, birnbaum, *ratios) in zip(nodes, table.T.tolist(), strict=True):
            criticality, raw, rrw = map(_defined, ratios)
            share = None if shares is None else float(shares[node])
            rows[system.components[node].name] = ImportanceMeasures(down, birnbaum, criticality, share, raw, rrw)
        return rows

    components = dict(sorted(measures(ranking.values, shares).items(), key=lambda item: _rank(item[1])))
    errors = measures(np.where(np.isfinite(ranking.values), ranking.errors, math.nan), None)
    return replace(
        _importance(system, measure.at, ranking.top, components, warnings),
        method="mc" if ranking.samples else "exact",
        probability_error=_defined(ranking.top_error),
        errors={name: errors[name] for name in components},
        samples=ranking.samples,
        seed=seed if ranking.samples else None,
        notes=(*notes, *system.notes),
    )


def _are_independent(system: System, nodes: Sequence[int], measure: Measure) -> bool:
    """Tell whether these are down independently of each other. Over time, schedules keep components in step."""
    if not isinstance(measure, PointUnavailability):
        return measure.is_long_run and is_stationary(system)
    parts = wholes(system)
    island_of = {node: number for number, island in enumerate(islands(system)) for node in island}
    touched = [number for node in nodes for number in {island_of[part] for part in parts[node]}]
    return len(touched) == len(set(touched))


def _importance(
    system: System, at: float | None, probability: float, components: dict[str, ImportanceMeasures], warnings: list[str]
) -> Importance:
    return Importance(
        file=system.file,
        name=system.name,
        at=at,
        time_unit=system.time_unit,
        probability=probability,
        components=components,
        seconds=0.0,
        warnings=(*system.warnings, *warnings),
        notes=system.notes,
    )


class _ImportanceCapabilities(Capabilities):
    behaviours = ANY_REACTION
    gates = STATIC_GATES

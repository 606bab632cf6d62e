"""Whether a system may never fail, which depends on what can happen in it and not on how likely that is."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from reliamc.behaviours import Induces
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.deadline import Deadline, within
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Demand, Distribution, Weibull
from reliamc.model.kinds import System
from reliamc.simulation.islands import islands, relevant_part
from reliamc.solvers.fail_safe.bounds import sure_to_fail, surely_may_last
from reliamc.structure.circuit import fails_with, is_down
from reliamc.structure.graph import Structure
from reliamc.structure.rewrite import with_constants

_SECONDS = 3.0  # for each of the two searches
_TRIED, _MOST_EVENTS = 2000, 10_000  # histories, and events in each


def may_never_fail(system: System) -> bool | None:
    """Tell whether a system has any chance of never failing, however small. None means that it could not be decided.

    Without dynamic modules, only what is plain from its gates counts.
    """
    if surely_may_last(system):
        return True
    if not system.rules(DynamicModule):
        return False
    sure = sure_to_fail(system)
    if fails_with(system.structure, sure):
        return False
    doubtful = _without_sure_islands(system, sure)
    with suppress(UnsuitableError, TimeoutError), within(Deadline(_SECONDS)):
        # Bounded lives may rule out the very order of failures that would save the system.
        if not (found := _in_any_order(doubtful)) or not any(map(_is_bounded, doubtful.lives)):
            return found
    with suppress(TimeoutError), within(Deadline(_SECONDS)):
        if not doubtful.recovers and _seen_to_last(doubtful):
            return True
    return None


def _without_sure_islands(system: System, sure: set[int]) -> System:
    """Return what is left once the islands have failed that are sure to."""
    read = set(system.structure.support)
    gone = {node for island in islands(system) if sure.issuperset(read.intersection(island)) for node in island}
    return relevant_part(replace(system, structure=with_constants(system.structure, down=gone)))


def _in_any_order(system: System) -> bool:
    """Tell whether any order of events leads to where the system is up and can no longer fail."""
    from reliamc.solvers.exact.dynamic.life import SolvedParts, TreeLife
    from reliamc.solvers.exact.dynamic.timed_tree import is_timed_tree, timed_tree

    if is_timed_tree(even := _evened(system, keeps_bounds=False)):
        return TreeLife(timed_tree(even), SolvedParts()).may_last()
    structure, nodes = even.structure, range(len(even.components))
    read = (set(structure.support).intersection(island) for island in islands(even))
    # The islands of which the structure reads one node often decide it alone.
    lasts = {
        min(own): _by_chain(replace(even, structure=Structure(len(nodes), (), min(own))))
        for own in read
        if len(own) == 1
    }
    if not is_down(structure, [not lasts.get(node) for node in nodes]):
        return True
    failing = (node for node, may_last in lasts.items() if not may_last)
    return not any(fails_with(structure, [one]) for one in failing) and _by_chain(even)


def _by_chain(system: System) -> bool:
    from reliamc.solvers.exact.markov import ChainSolution, memory_of

    if refusal := memory_of(relevant_part(system)):
        raise UnsuitableError(refusal.reason)
    return ChainSolution(system).mean_life()[0] == math.inf


def _seen_to_last(system: System) -> bool:
    """Tell whether any of some histories without repair ends with the system up."""
    from reliamc.simulation.engine import Watch
    from reliamc.solvers.pilot import pilot_histories

    return bool(np.isinf(pilot_histories(_evened(system, keeps_bounds=True), Watch(), _TRIED, _MOST_EVENTS)[0]).any())


def _evened(system: System, keeps_bounds: bool) -> System:
    """Return a system in which the same things can happen, and none is rare: times are alike, and coins are fair."""
    kept = {life for life in system.lives if keeps_bounds and _is_bounded(life)}
    usual = Weibull(1.0, max((life.mean for life in kept), default=0) or 1.0)

    def even(life: Distribution) -> Distribution:
        return Demand(_fair(life.probability)) if isinstance(life, Demand) else life if life in kept else usual

    components = (replace(each, life=even(each.life), repair=each.repair and usual) for each in system.components)
    return replace(system, components=tuple(components), dependencies=tuple(map(_with_fair_coins, system.dependencies)))


def _with_fair_coins(rule: Behaviour) -> Behaviour:
    if isinstance(rule, DynamicModule):
        triggers = tuple(replace(each, probability=_fair(each.probability)) for each in rule.tree.triggers)
        dormancies = tuple(float(speed > 0) for speed in rule.tree.dormancies)
        return replace(rule, tree=replace(rule.tree, triggers=triggers, dormancies=dormancies))
    return replace(rule, probability=_fair(rule.probability)) if isinstance(rule, Induces) else rule


def _fair(chance: float) -> float:
    return chance if chance in (0, 1) else 0.5


def _is_bounded(life: Distribution) -> bool:
    """Tell whether there may be a stretch of time in which a life cannot end."""
    return bool(life.corners) or (life.mean == 0 and not isinstance(life, Demand))

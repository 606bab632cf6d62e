"""Exact answers for a system that falls into islands: each is solved alone, and the structure combines them.

At any one time the islands are independent, so a decision diagram gives the chance that the system is down, and
quadrature its mean over time. The first failure of a system that recovers follows only where islands are in series.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.proof_test import ProofTest
from reliamc.errors import UnsuitableError
from reliamc.expressions.landmarks import Landmarks
from reliamc.measures import LifeQuantile, MissionUnavailability, PointUnavailability
from reliamc.measures.base import Computed
from reliamc.model.kinds import System
from reliamc.result import Result
from reliamc.simulation.islands import islands, relevant_part, split
from reliamc.solvers.base import (
    ANY_REACTION,
    COHERENT_GATES,
    OF_DOWNTIME,
    OF_OUTAGES,
    OF_THE_LIFE,
    OF_THE_STATE,
    Nearness,
    Refusal,
    Solver,
)
from reliamc.solvers.exact.diagram import LifeSolution, exact_result
from reliamc.solvers.exact.dynamic.solver import left_to_modules
from reliamc.solvers.exact.markov import ChainSolution, memory_of
from reliamc.solvers.exact.mission import mission_share
from reliamc.solvers.exact.outages import chances_down, outage_rate
from reliamc.solvers.exact.point import Partition, StateOverTime, likeness
from reliamc.solvers.exact.quadrature import mean_over
from reliamc.solvers.exact.schedule import Schedule
from reliamc.solvers.task import Task
from reliamc.structure.connected import connected
from reliamc.structure.graph import Builder
from reliamc.structure.modules import in_series
from reliamc.structure.probability import log_of_up


class _Unrepaired(LifeSolution):
    """The life of a system that stays down once it has failed."""

    def __init__(self, system: System) -> None:
        point = StateOverTime(Partition(system, long_run=False))
        if point.periods:
            raise UnsuitableError("a schedule that restores nothing rules out solving the subsystems separately")
        self._chances, self.corners = point.along(Schedule((), 1.0), long_run=False), point.corners

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        return self._chances(np.zeros(len(times), dtype=np.intp), times)


def series_parts(system: System) -> list[System]:
    """Return independent systems, of which this one fails when the first does. At most one never recovers."""
    structure, terms = system.structure, set(in_series(system.structure))
    under, ties = set(terms), islands(system)
    for node, gate in reversed(list(enumerate(structure.gates, structure.size))):
        if node in under:
            under.update(gate.inputs)
            ties.append([node, *gate.inputs])
    groups = [group for group in connected(structure.size + len(structure.gates), ties) if terms.intersection(group)]
    parts = _cut_out(system, groups, terms)
    # The tests and the repair of a lone component whose failure ends the life cannot matter.
    is_plain = (len(part.rules(ProofTest)) == len(part.dependencies) for part in parts)
    lone = {group[0] for group, plain in zip(groups, is_plain, strict=True) if len(group) == 1 and plain}
    kept = [group for group, part in zip(groups, parts, strict=True) if part.recovers and group[0] not in lone]
    lasting = sorted({node for group in groups for node in group}.difference(*kept))
    components = (replace(each, repair=None) if i in lone else each for i, each in enumerate(system.components))
    others = {node: node for node in range(len(system.components)) if node not in lone}
    rules = (each.renumbered(others) if isinstance(each, ProofTest) else each for each in system.dependencies)
    system = replace(system, components=tuple(components), dependencies=tuple(rules))
    return _cut_out(system, [*filter(None, [lasting]), *kept], terms)


def _cut_out(system: System, groups: Sequence[Sequence[int]], terms: set[int]) -> list[System]:
    """Return a system for each group of nodes, which fails when any of its `terms` does."""
    structure, parts = system.structure, []
    members = [[node for node in group if node < structure.size] for group in groups]
    for group, nodes, part in zip(groups, members, split(system, members), strict=True):
        builder, renamed = Builder(len(nodes)), {node: place for place, node in enumerate(nodes)}
        for node in group[len(nodes) :]:
            renamed[node] = builder.copy(structure.gate(node), [renamed[i] for i in structure.gate(node).inputs])
        parts.append(replace(part, structure=builder.build(builder.any_of(renamed[n] for n in group if n in terms))))
    return parts


class IslandSolution(LifeSolution):
    def __init__(self, system: System) -> None:
        self._system = system

    @cached_property
    def _series(self) -> list[tuple[LifeSolution, int]]:
        """Return the life of each distinct part in series, and how many there are like it."""
        parts = [((likeness(part), part.structure), part) for part in series_parts(self._system)]
        counts = Counter(key for key, _ in parts)
        return [
            ((ChainSolution if part.recovers else _Unrepaired)(part), counts[key]) for key, part in dict(parts).items()
        ]

    @np.errstate(divide="ignore")
    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        log_up = np.zeros(len(times))
        for solution, count in self._series:
            log_up += count * log_of_up(*solution.life_chances(times))
        return 0.0 - np.expm1(log_up), np.exp(log_up)

    def expectation(self, function: Callable[[Floats], Array], landmarks: Landmarks) -> Computed:
        for solution, _ in self._series:
            if isinstance(solution, ChainSolution):
                solution.require_smooth()
        corners = (t for solution, _ in self._series for t in solution.corners)
        return super().expectation(function, landmarks._replace(times=(*landmarks.times, *corners)))

    def share_down(self, mission: float) -> Computed:
        long_run = mission == math.inf
        point = StateOverTime(partition := Partition(self._system, long_run))
        schedule = Schedule(point.periods, None if long_run else mission)
        if partition.repairable:
            return mission_share(partition, point, schedule, mission)
        chances = point.along(schedule, long_run)
        share, error = mean_over(lambda stretches, times: chances(stretches, times)[0], schedule.lengths, point.fastest)
        return min(share, 1.0), error

    def outage_rate(self, mission: float) -> Computed:
        return outage_rate(self._system, mission)

    def chances_down(self, times: Floats) -> tuple[Floats, Floats]:
        return chances_down(self._system, times)


class IslandSolver(Solver):
    """Good for many small dependent groups in one model, and for proof tests or lone repairs with any times."""

    title = "a solution by independent subsystems"
    behaviours = ANY_REACTION
    gates = COHERENT_GATES
    under_negation = OF_THE_STATE
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, *OF_OUTAGES, LifeQuantile)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        if refusal := left_to_modules(task):
            return refusal
        system, measure = relevant_part(task.system), task.measure
        partition, obstacles = Partition(system, measure.is_long_run), list[Refusal | None]()
        splits = bool(partition.chains and len(islands(system)) > 1)
        if measure.reads_downtime:
            obstacles.append(partition.obstacle)
            if partition.repairable and type(measure) is MissionUnavailability and not system.structure.coherent:
                obstacles.append(Refusal("an exact mean over a mission needs a coherent tree here"))
            splits = splits or any(partition.periods.values()) or bool(partition.repairable or partition.dated)
            # The decision diagram alone gives the downtime of independent events, but counts no outages.
            # Nor does it take a mean over time under negation.
            splits = splits or ((type(measure) in OF_OUTAGES or not system.structure.coherent) and not partition.chains)
        if (measure.curve and type(measure) is not PointUnavailability) or not measure.reads_downtime:
            parts = series_parts(system)
            obstacles += [memory_of(part) if part.recovers else Partition(part, False).obstacle for part in parts]
            splits = (
                splits if measure.reads_downtime or not system.recovers else len(parts) > 1 or not parts[0].recovers
            )
        whole = Refusal("the system does not split into independent subsystems", Nearness.OTHER_QUESTION)
        return next(filter(None, obstacles), None) if splits else whole

    def solve(self, task: Task) -> Result:
        system = relevant_part(task.system)
        count = len(islands(system))
        note = f"The system splits into {count:,} independent subsystems, each solved on its own."
        note = note if count > 1 else "The system is solved as a whole."
        return exact_result(task, IslandSolution(system), note)

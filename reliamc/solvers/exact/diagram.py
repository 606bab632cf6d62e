"""Exact answers for independent events, by decision diagram and quadrature."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.errors import UnsuitableError
from reliamc.expressions.landmarks import Landmarks
from reliamc.measures import FailureProbability, LifeQuantile, Measure, MissionUnavailability, PointUnavailability
from reliamc.measures.base import Computed
from reliamc.model.distributions import Demand, Distribution
from reliamc.result import CurvePoint, Result
from reliamc.solvers.base import OF_DOWNTIME, OF_THE_LIFE, STATIC_GATES, Refusal, Solver
from reliamc.solvers.exact.bounded import BoundsSolver
from reliamc.solvers.exact.quadrature import expectation
from reliamc.solvers.forms import AS_EVENTS, direct_form, events_obstacle
from reliamc.solvers.task import Task
from reliamc.structure.bdd import MAX_NODES
from reliamc.structure.circuit import is_down
from reliamc.structure.graph import Structure
from reliamc.structure.probability import TopEvent
from reliamc.structure.rewrite import without_certain

_NEGLIGIBLE = 1e-13
_NODES_PER_SECOND = 125_000  # of the time limit: a race of orders that fails with this room takes about a quarter of it
_LEAST_ROOM = 1 << 20


class LifeSolution(ABC):
    """A `Solution` that reads everything off the distribution of the life, as suits a system that stays down."""

    corners: Iterable[float] = ()
    """The times at which that distribution may jump or have a kink."""

    @abstractmethod
    def life_chances(self, times: Floats) -> tuple[Floats, Floats]: ...

    def mean_life(self) -> Computed:
        return self.expectation(lambda life: life, Landmarks())

    def expectation(self, function: Callable[[Floats], Array], landmarks: Landmarks) -> Computed:
        for_ever = np.array([math.inf])
        if self.life_chances(for_ever)[1][0] > 0 and function(for_ever)[0] == math.inf:
            return math.inf, 0.0
        if (last := landmarks.complete_until) < math.inf and self.life_chances(np.array([last]))[1][0] > _NEGLIGIBLE:
            raise UnsuitableError("the function of --of jumps too often within a life to be integrated")
        return expectation(function, self.life_chances, {*self.corners, *landmarks.times})

    def share_down(self, mission: float) -> Computed:
        if mission == math.inf:
            return float(self.life_chances(np.array([mission]))[0][0]), 0.0
        return self.expectation(MissionUnavailability(mission).of_life, Landmarks((mission,)))

    def outage_rate(self, mission: float) -> Computed:
        raise UnsuitableError("no exact method gives the frequency of outages here")

    def chances_down(self, times: Floats) -> tuple[Floats, Floats]:
        raise UnsuitableError("no exact method gives the chance of being down at a time here")

    def answer(self, measure: Measure) -> tuple[tuple[float, ...], float]:
        """Return the measure's value and the survival at each time of its curve, and the error of the first."""
        value, error = measure.of_solution(self)
        survival = self.life_chances(np.array(measure.curve, dtype=float))[1].tolist() if measure.curve else []
        return (value, *survival), error


class ExactLife(LifeSolution):
    """The life of a structure of independent components."""

    def __init__(self, structure: Structure, lives: Sequence[Distribution], max_nodes: int = MAX_NODES) -> None:
        chances = [life.probability if isinstance(life, Demand) else math.nan for life in lives]
        uncertain = without_certain(structure, chances, [1 - chance for chance in chances])
        self._top = TopEvent(uncertain, max_nodes)
        kinds: dict[Distribution, int] = {}
        self._kind_of = np.zeros(structure.size, dtype=np.intp)
        for component in structure.support:
            self._kind_of[component] = kinds.setdefault(lives[component], len(kinds))
        self._lives = list(kinds) or lives[:1]
        self.corners = {t for life in self._lives for t in life.corners}

    def life_chances(self, times: Floats) -> tuple[Floats, Floats]:
        result = np.empty((2, len(times)))
        for start in range(0, len(times), self._top.batch):
            batch = slice(start, start + self._top.batch)
            down = np.array([life.cdf(times[batch]) for life in self._lives])
            up = np.array([life.sf(times[batch]) for life in self._lives])
            result[:, batch] = self._top.solve(down[self._kind_of], up[self._kind_of])
        return np.minimum(result[0], 1), np.minimum(result[1], 1)


class DiagramSolver(Solver):
    """Good for any distributions and any size whose diagram fits. It cannot follow the order of events."""

    title = "a decision diagram"
    behaviours = AS_EVENTS
    gates = STATIC_GATES
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, LifeQuantile, FailureProbability)
    may_decline = True

    def obstacle(self, task: Task) -> Refusal | None:
        return events_obstacle(task.system, task.measure, self.title)

    def solve(self, task: Task) -> Result:
        direct = direct_form(task.system, task.measure)
        if task.measure.is_unbounded and may_last_for_ever(direct.structure, direct.lives):
            return task.infinite(self.solve(task.curve_only()) if task.measure.curve else task.certain(0))
        return exact_result(task, ExactLife(direct.structure, direct.lives, _room(task)))


def _room(task: Task) -> int:
    """Return the cap on nodes. Under a short time limit it leaves time for bounds, if those could answer instead."""
    if task.options.bounds != "close" or task.options.max_seconds is None or BoundsSolver().refusal(task):
        return MAX_NODES
    return min(max(round(_NODES_PER_SECOND * task.options.max_seconds), _LEAST_ROOM), MAX_NODES)


def exact_result(task: Task, solution: LifeSolution, *notes: str) -> Result:
    if type(measure := task.measure) is PointUnavailability:
        chances, errors = (each.tolist() for each in solution.chances_down(np.array([measure.at, *measure.curve])))
        points = tuple(map(CurvePoint, measure.curve, chances[1:], errors[1:]))
        return replace(task.certain(chances[0], errors[0]), curve=points, notes=notes)
    (value, *curve), error = solution.answer(task.measure)
    result = task.certain(value, error, curve)
    if value == math.inf and type(task.measure) is LifeQuantile:
        warning = "it is infinite, as so large a share of systems never fails"
        return replace(result, warnings=(*result.warnings, warning))
    return task.infinite(result) if value == math.inf else replace(result, notes=notes)


def may_last_for_ever(structure: Structure, lives: Sequence[Distribution]) -> bool:
    return not is_down(structure, [life.never == 0 for life in lives])

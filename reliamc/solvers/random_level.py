"""Lost production as the unavailability of one structure, so that every solver of that gives production too.

Extra events, each with a fixed probability, pick a level between 0 and the demand at random. The chance that the flow
is below that level is the share of the demand that is lost.
"""

from dataclasses import replace
from itertools import accumulate

from reliamc.errors import TooLargeError
from reliamc.measures import LongRunUnavailability, Measure, MissionUnavailability
from reliamc.model.distributions import Demand
from reliamc.model.kinds import Component, System
from reliamc.result import Result
from reliamc.solvers.base import Nearness, Refusal, Solver
from reliamc.solvers.task import Task
from reliamc.structure.capacity import shortfalls
from reliamc.structure.graph import Builder


def with_random_level(system: System) -> System:
    """Return the system that is down while this one's flow is below a random level."""
    assert system.capacity is not None
    weights, structures = zip(*shortfalls(system.capacity), strict=True)
    # Each event says that the level is this one, if it is no higher one. The lowest needs none.
    chances = [weight and weight / so_far for weight, so_far in zip(weights, accumulate(weights), strict=True)][1:]
    picks = tuple(Component(f"level {j} of production", Demand(chance)) for j, chance in enumerate(chances, 2))
    size = len(system.components)
    builder = Builder(size + len(picks))
    lowest, *others = (builder.include(structure, range(size)) for structure in structures)
    top = builder.any_of([*(builder.all_of([pick, below]) for pick, below in enumerate(others, size)), lowest])
    return replace(system, components=system.components + picks, structure=builder.build(top), capacity=None)


class AtRandomLevel(Solver):
    """A solver of the unavailability, put to lost production. Each of its samples sees one level."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver
        self.may_decline = solver.may_decline  # type: ignore[misc]

    def refusal(self, task: Task) -> Refusal | None:
        if type(as_unavailability(task.measure)) not in self._solver.measures:
            return Refusal(
                f"{task.command} does not give the production of this kind of model", Nearness.OTHER_QUESTION
            )
        try:
            return self._solver.refusal(_recast(task))
        except TooLargeError as error:
            return Refusal(str(error), error=TooLargeError)

    def suits(self, task: Task) -> bool:
        return self._solver.suits(_recast(task))

    def attempt(self, task: Task) -> None:
        self._solver.attempt(_recast(task))

    def solve(self, task: Task) -> Result:
        result = self._solver.solve(recast := _recast(task))
        if not (extra := len(recast.system.components) - len(task.system.components)):
            return result
        note = f"Production has {extra + 1:,} levels above 0, which enter the structure as events of fixed probability."
        return replace(result, notes=(*result.notes, note))


def _recast(task: Task) -> Task:
    return replace(task, model=with_random_level(task.system), measure=as_unavailability(task.measure))


def as_unavailability(measure: Measure) -> Measure:
    """Return the unavailability over the same time as this lost production."""
    return MissionUnavailability(measure.at) if measure.at else LongRunUnavailability()

"""The renewed parts of a step model, and how their long-run states combine into the system's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.behaviours import CommonCause, FailureModes, Induces, LoadSharing, Renewal
from reliamc.measures import FailureProbability
from reliamc.model.kinds import System
from reliamc.simulation.flatten import flatten
from reliamc.simulation.islands import behaviours_of, split
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.base import STATIC_GATES, Nearness, Refusal, Solver
from reliamc.solvers.joint import coin_chances, coin_formula
from reliamc.solvers.task import Task
from reliamc.structure.connected import connected
from reliamc.structure.graph import Builder
from reliamc.structure.probability import TopEvent

Occupancy = tuple[Flags, Floats]
"""The states (pattern, member) in which an island is judged, and the share of steps (pattern, case) in each."""


@dataclass(frozen=True)
class StepIsland:
    """Components that are tied to a renewal, and in the long run independent of all others."""

    members: list[int]
    part: System
    """The system of these components alone, numbered from 0."""


def step_islands(system: System) -> list[StepIsland]:
    renewals = system.rules(Renewal)
    # Timers that no failure ever resets stay in step with each other.
    in_step = [member for group in renewals if not group.when_failed for member in group.members]
    groups = connected(len(system.components), [in_step, *(each.components for each in behaviours_of(system))])
    return [StepIsland(group, part) for group, part in zip(groups, split(system, groups), strict=True) if part.recovers]


def failed_share(system: System, islands: Sequence[StepIsland], occupancies: Sequence[Occupancy]) -> Floats:
    """Return the share of steps in which the system is down, for each case."""
    flat = _without(system, {member for island in islands for member in island.members})
    cases, first = occupancies[0][1].shape[1], len(flat.components)
    builder, nodes = Builder(first + sum(len(patterns) - 1 for patterns, _ in occupancies)), list(range(first))
    down = [np.repeat(failure_chances(flat.lives, None)[:, None], cases, axis=1)]
    up = [1 - down[0]]
    for island, (patterns, shares) in zip(islands, occupancies, strict=True):
        for rows, chances in zip((down, up), coin_chances(shares), strict=True):
            rows.append(chances)
        for member, is_down in zip(island.members, patterns.T.tolist(), strict=True):
            nodes[member] = coin_formula(builder, first, is_down)
        first += len(patterns) - 1
    solver = TopEvent(builder.build(builder.include(flat.structure, nodes)))
    return solver.solve(np.concatenate(down), np.concatenate(up))[0]


def _without(system: System, members: set[int]) -> System:
    """Return the flattened system, with these components left as bare events."""
    components = (replace(c, mode_of=None) if i in members else c for i, c in enumerate(system.components))
    rules = (rule for rule in system.dependencies if members.isdisjoint(rule.components))
    return flatten(replace(system, components=tuple(components), dependencies=tuple(rules)))


class StepSolver(Solver):
    """A solver of step models with renewals, whose rules docs/rare.md states."""

    behaviours = (FailureModes, Induces, CommonCause, LoadSharing, Renewal)
    gates = STATIC_GATES
    measures = (FailureProbability,)

    def obstacle(self, task: Task) -> Refusal | None:
        return None if task.system.recovers else Refusal("nothing here is renewed", Nearness.OTHER_QUESTION)

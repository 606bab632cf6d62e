"""The parts of a step model that remember, and how their long-run states combine into the system's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.dependencies import Renewal
from reliamc.errors import TooLargeError
from reliamc.model.kinds import System
from reliamc.simulation.flatten import flatten
from reliamc.simulation.islands import restrict
from reliamc.simulation.lifetimes import failure_chances
from reliamc.structure.graph import Builder
from reliamc.structure.probability import TopEvent

MAX_PATTERNS = 4096

Occupancy = tuple[Flags, Floats]
"""The states (pattern, member) in which a cluster is judged, and the share of steps (pattern, case) in each."""


@dataclass(frozen=True)
class StepIsland:
    """Components that are tied to a renewal, and in the long run independent of all others."""

    members: list[int]
    part: System
    """They alone, numbered from 0."""


def step_islands(system: System) -> list[StepIsland]:
    renewals = system.rules(Renewal)
    # Timers that no failure ever resets stay in step with each other.
    clockwork = [member for group in renewals if not group.when_failed for member in group.members]
    ties = [*(rule.members for rule in system.dependencies), *([c, *m] for c, m in system.modes.items()), clockwork]
    groups: list[set[int]] = []
    for tie in map(set, filter(None, ties)):
        groups = [*(group for group in groups if not group & tie), tie.union(*(g for g in groups if g & tie))]
    renewed = {member for group in renewals for member in group.members}
    return [StepIsland(sorted(group), restrict(system, group)[0]) for group in groups if group & renewed]


def failed_share(system: System, clusters: Sequence[StepIsland], occupancies: Sequence[Occupancy]) -> Floats:
    """The share of steps in which the system is down, for each case."""
    if max(len(patterns) for patterns, _ in occupancies) > MAX_PATTERNS:
        raise TooLargeError(f"a renewal group and what it touches pass through more than {MAX_PATTERNS:,} states")
    flat = _without(system, {member for cluster in clusters for member in cluster.members})
    cases, first = occupancies[0][1].shape[1], len(flat.components)
    builder, nodes = Builder(first + sum(len(patterns) for patterns, _ in occupancies)), list(range(first))
    down = [np.repeat(failure_chances(flat.lives, None)[:, None], cases, axis=1)]
    up = [1 - down[0]]
    for cluster, (patterns, shares) in zip(clusters, occupancies, strict=True):
        # One coin for each pattern in turn says whether it is that one, given that it was none before.
        left = np.cumsum(shares[::-1], axis=0)[::-1]
        later = np.concatenate([left[1:], np.zeros((1, cases))])
        down.append(np.divide(shares, left, out=np.zeros_like(shares), where=left > 0))
        up.append(np.divide(later, left, out=np.ones_like(shares), where=left > 0))
        for member, is_down in zip(cluster.members, patterns.T.tolist(), strict=True):
            nodes[member] = _first_coin_says(builder, first, is_down)
        first += len(patterns)
    solver = TopEvent(builder.build(builder.include(flat.structure, nodes)))
    return solver.solve(np.concatenate(down), np.concatenate(up))[0]


def _without(system: System, members: set[int]) -> System:
    """Flattened, with these components left as bare events."""
    components = (replace(c, mode_of=None) if i in members else c for i, c in enumerate(system.components))
    rules = (rule for rule in system.dependencies if members.isdisjoint(rule.members))
    return flatten(replace(system, components=tuple(components), dependencies=tuple(rules)))


def _first_coin_says(builder: Builder, first: int, answers: Sequence[bool]) -> int:
    node = builder.never
    for coin, answer in reversed(list(enumerate(answers, first))):
        node = builder.any_of([coin, node]) if answer else builder.all_of([builder.negate(coin), node])
    return node

"""Failure times of standby and load-sharing groups without repair, written directly."""

from collections import Counter

import numpy as np

from reliamc.arrays import Floats
from reliamc.dependencies import CommonCause, Induces, LoadSharing, Standby
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System

Group = Standby | LoadSharing


def groups_of(system: System) -> list[Group]:
    return [*system.rules(Standby), *system.rules(LoadSharing)]


def has_direct_groups(system: System) -> bool:
    """Whether each group is on its own, and all of it is sure to wear out."""
    uses = Counter(member for group in groups_of(system) for member in group.members)
    disturbed = {system.owner(target) for rule in system.rules(Induces) for target in rule.targets}
    disturbed.update(member for group in system.rules(CommonCause) for member in group.members)
    return all(min(group.factors) > 0 for group in system.rules(LoadSharing)) and all(
        count == 1 and member not in disturbed and not isinstance(system.lives[member], Demand)
        for member, count in uses.items()
    )


def failure_times(group: Group, lives: Floats, rng: np.random.Generator) -> Floats:
    """When each member fails, given how long it would last running alone; both (member, sample)."""
    return _standby(group, lives, rng) if isinstance(group, Standby) else _load_sharing(group, lives)


def _load_sharing(group: LoadSharing, lives: Floats) -> Floats:
    """The members age alike, so each failure only changes the speed of their common clock."""
    times, previous = np.zeros_like(lives), np.zeros(lives.shape[1])
    for down, failure in enumerate(np.sort(lives, axis=0)[: len(group.factors)]):
        times += (np.clip(lives, previous, failure) - previous) / group.factor(down)
        previous = failure
    return times + np.maximum(lives - previous, 0) / group.factors[-1]


@np.errstate(divide="ignore", invalid="ignore")
def _standby(group: Standby, lives: Floats, rng: np.random.Generator) -> Floats:
    times = lives.copy()
    vacancies = np.sort(lives[: group.active], axis=0)
    for spare in range(group.active, len(lives)):
        called = vacancies[0]
        left = lives[spare] - group.dormant * called
        waiting = left > 0
        if group.start_failure:
            left[rng.random(len(left)) < group.start_failure] = 0
        vacancies[0] = called + np.maximum(left, 0)
        times[spare] = np.where(waiting, vacancies[0], np.nan_to_num(lives[spare] / group.dormant))
        for place in range(1, group.active):
            pair = vacancies[place - 1 : place + 1]
            pair[:] = pair.min(axis=0), pair.max(axis=0)
    return times

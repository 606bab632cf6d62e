"""Whether a system starts afresh often enough for its mean life, or its long run, to be a ratio over cycles.

A state that is entered in few cycles but then lasts for very many could hold most of the system's life, and go unseen.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

from reliamc.behaviours import BlockStandby, Induces, Renewal, Standby
from reliamc.errors import TooLargeError
from reliamc.model.distributions import Demand, is_exponential
from reliamc.model.kinds import System
from reliamc.solvers.rare.guide import MAX_NODES, outage
from reliamc.structure.circuit import fails_with
from reliamc.structure.cutsets import minimal_sets

_MAX_WAIT = 200  # events elsewhere, while a group waits for a failure to take it back to its first state
_MAX_COMPARED = 20_000


def obstacles(system: System, outlives_failure: bool = False) -> Iterator[str]:
    """Yield why cycles will not do. Unless a cycle `outlives_failure`, it ends when the system fails."""
    if not system.recovers:
        yield "nothing here is repaired or renewed"
    for component in system.components:
        if not is_exponential(component.life) and component.life != Demand(0.0):
            yield f"the life of '{component.name}' is not exponential"
    yield from _lasting_failures(system, outlives_failure)
    timed = [group for group in system.rules(Renewal) if group.every]
    if len(timed) > 1 and any(group.when_failed for group in timed):
        yield "its renewals do not stay on one schedule"
    for group in distinct_spares(system):
        if not any(set(group.members) <= set(renewal.members) for renewal in timed) and _is_slow(system, group.members):
            yield (
                f"the standby group of '{system.components[group.members[0]].name}' seldom returns to its first duty "
                "and standby roles"
            )


def distinct_spares(system: System) -> list[Standby]:
    """The groups in which it matters which members run."""
    return [
        group
        for group in system.rules(Standby)
        if not group.switch_back
        and (type(group) is BlockStandby or not all(_are_twins(system, *p) for p in itertools.pairwise(group.members)))
    ]


def _lasting_failures(system: System, outlives_failure: bool) -> Iterator[str]:
    for index, component in enumerate(system.components):
        owner = system.owner(index)
        if index in system.modes or component.is_gate or outage(system, index) < math.inf:
            continue
        if not outlives_failure and fails_with(system.structure, (index, owner)):
            continue
        groups = [group for group in system.rules(Renewal) if owner in group.members]
        if not groups:
            yield f"'{component.name}' is never repaired"
        elif all(group.when_failed != 1 and _is_slow(system, group.members) for group in groups):
            yield f"'{component.name}' stays down through too many other events"


def _is_slow(system: System, members: Sequence[int]) -> bool:
    """Whether much else happens between the failures of one of these components."""
    rates = dict.fromkeys(map(system.owner, range(len(system.components))), 0.0)
    for index, life in enumerate(system.lives):
        rates[system.owner(index)] += 1 / life.mean
    cold = {member for group in system.rules(Standby) if not group.dormant for member in group.members}
    others = sum(rate for index, rate in rates.items() if index not in cold.intersection(members))
    others += sum(1 / group.every for group in system.rules(Renewal) if group.every)
    return others > _MAX_WAIT * min(rates[member] for member in members)


def _are_twins(system: System, first: int, second: int) -> bool:
    """Whether exchanging two components leaves the system as it was."""
    ones, others = ([index, *system.modes.get(index, ())] for index in (first, second))
    distributions = [(component.life, component.repair) for component in system.components]
    if [distributions[row] for row in ones] != [distributions[row] for row in others]:
        return False
    swap = dict(zip(ones + others, others + ones, strict=True))

    def swapped(members: frozenset[int]) -> frozenset[int]:
        return frozenset(swap.get(member, member) for member in members)

    groups = [frozenset(rule.components) for rule in system.dependencies if not isinstance(rule, Induces)]
    groups += [frozenset([member]) for rule in system.rules(Standby) if rule.switch_back for member in rule.members]
    groups += [frozenset(side) for rule in system.rules(Induces) for side in (rule.causes, rule.targets)]
    cut_sets = _all_cut_sets(system)
    return cut_sets is not None and all(swapped(g) == g for g in groups) and set(map(swapped, cut_sets)) == cut_sets


def _all_cut_sets(system: System) -> set[frozenset[int]] | None:
    try:
        family = minimal_sets(system.structure, max_nodes=MAX_NODES)
    except TooLargeError:
        return None
    return set(map(frozenset, family.cheapest([1] * family.size))) if family.count <= _MAX_COMPARED else None

"""Which components bear on which, so that a system can be taken apart into independent islands."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from reliamc.behaviours import FailureModes, Repair
from reliamc.behaviours.base import Behaviour
from reliamc.model.kinds import System
from reliamc.structure.connected import connected
from reliamc.structure.graph import Builder


def behaviours_of(system: System) -> list[Behaviour]:
    """Return all that a system does: what its components imply, and then its dependencies."""
    repaired = tuple(index for index, component in enumerate(system.components) if component.repair)
    modes = (FailureModes((component, *modes)) for component, modes in system.modes.items())
    return [*([Repair(repaired)] if repaired else []), *modes, *system.dependencies]


def influencers(system: System, components: Iterable[int]) -> list[int]:
    """Return these components and modes, with all on which their histories depend."""
    behaviours, acting_on = behaviours_of(system), defaultdict(list)
    for number, behaviour in enumerate(behaviours):
        for target in behaviour.affected:
            acting_on[target].append(number)
    found, unvisited = set(components), dict(enumerate(behaviours))
    waiting = list(found)
    while waiting:
        for number in acting_on[waiting.pop()]:
            if number in unvisited:
                fresh = set(unvisited.pop(number).sources) - found
                waiting += fresh
                found |= fresh
    return sorted(found)


def islands(system: System) -> list[list[int]]:
    """Return the groups of components and modes whose histories are independent of each other's."""
    ties = (behaviour.components for behaviour in behaviours_of(system) if behaviour.couples)
    return connected(len(system.components), ties)


def restrict(system: System, components: Iterable[int]) -> tuple[System, dict[int, int]]:
    """Return the part of a system that decides these components, and the index there of each. It has no structure."""
    [part] = split(system, [kept := influencers(system, components) or [0, *system.modes.get(0, ())]])
    return part, {old: new for new, old in enumerate(kept)}


def split(system: System, groups: Sequence[Sequence[int]]) -> list[System]:
    """Return a system without a structure for each group of components, with the dependencies that act on it."""
    indices = [{old: new for new, old in enumerate(group)} for group in groups]
    group_of = {node: number for number, group in enumerate(groups) for node in group}
    dependencies: list[list[Behaviour]] = [[] for _ in groups]
    for behaviour in system.dependencies:
        for number in {group_of[node] for node in behaviour.affected if node in group_of}:
            dependencies[number].append(behaviour.renumbered(indices[number]))
    parts = []
    for index, own in zip(indices, dependencies, strict=True):
        kept = (system.components[old] for old in index)
        components = tuple(c if c.mode_of is None else replace(c, mode_of=index[c.mode_of]) for c in kept)
        parts.append(replace(system, components=components, dependencies=tuple(own)))
    return parts


def relevant_part(system: System) -> System:
    """Return the system without the components that cannot influence its structure."""
    part, row_of = restrict(system, system.structure.support)
    builder = Builder(len(part.components))
    nodes = [row_of.get(index, builder.never) for index in range(len(system.components))]
    return replace(part, structure=builder.build(builder.include(system.structure, nodes)))

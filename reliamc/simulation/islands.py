"""Which components can influence which, so that a simulation can leave out the rest."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from reliamc.dependencies import CommonCause, Dependency, Induces, Renewal
from reliamc.model.kinds import System


def influencers(system: System, components: Iterable[int]) -> list[int]:
    """These components and modes, with all on which their histories depend."""
    sources: dict[int, list[tuple[int, ...]]] = defaultdict(list)
    for component, modes in system.modes.items():
        for index in (component, *modes):
            sources[index].append((component, *modes))
    for rule in system.dependencies:
        if isinstance(rule, Induces):
            for target in rule.targets:
                sources[target].append(rule.causes)
        elif not (isinstance(rule, CommonCause) or (isinstance(rule, Renewal) and not rule.when_failed)):
            for member in rule.members:
                sources[member].append(rule.members)
    found = set(components)
    waiting, visited = list(found), set()
    while waiting:
        for group in sources[waiting.pop()]:
            if id(group) not in visited:
                visited.add(id(group))
                waiting += set(group) - found
                found.update(group)
    return sorted(found)


def restrict(system: System, components: Iterable[int]) -> tuple[System, dict[int, int]]:
    """The part of a system that decides these components, and the index there of each. It has no structure."""
    index = {old: new for new, old in enumerate(influencers(system, components) or [0, *system.modes.get(0, ())])}
    kept = (system.components[old] for old in index)
    rules = (_restrict_rule(rule, index) for rule in system.dependencies)
    part = replace(
        system,
        components=tuple(c if c.mode_of is None else replace(c, mode_of=index[c.mode_of]) for c in kept),
        dependencies=tuple(rule for rule in rules if rule),
    )
    return part, index


def _restrict_rule(rule: Dependency, index: Mapping[int, int]) -> Dependency | None:
    def kept(members: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(index[member] for member in members if member in index)

    if isinstance(rule, Induces):
        return replace(rule, causes=kept(rule.causes), targets=targets) if (targets := kept(rule.targets)) else None
    return replace(rule, members=members) if (members := kept(rule.members)) else None

"""Modes, common causes and induced failures as gates over independent events.

Without repair, whether a component is down by some time is then a fixed function of which events have happened.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from reliamc.dependencies import CommonCause, Induces
from reliamc.model.distributions import Demand, thin
from reliamc.model.kinds import Component, System
from reliamc.structure.circuit import is_down
from reliamc.structure.graph import Builder

Edge = tuple[int, int | None, bool]
"""What takes a component down: another one, through a coin if there is one, and whether only by its own failure."""


def flatten(system: System) -> System:
    """The same components, then an event for each common cause and each coin. Other dependencies are kept."""
    if not system.modes and not any(isinstance(rule, CommonCause | Induces) for rule in system.dependencies):
        return system
    events = [replace(component, mode_of=None) for component in system.components]
    shocks = _add_shocks(system, events)
    edges = _add_coins(system, events)
    builder = Builder(len(events))
    own = [builder.any_of([index, shocks.get(index, builder.never)]) for index in range(len(system.components))]
    for component, modes in system.modes.items():
        own[component] = builder.any_of(own[mode] for mode in modes)
        edges[component] += [(mode, None, False) for mode in modes]
    down = list(own)
    for target in _passes(edges):
        hits = (
            builder.all_of([(own if own_only else down)[cause], builder.always if coin is None else coin])
            for cause, coin, own_only in edges[target]
        )
        down[target] = builder.any_of([own[target], *hits])
    return replace(
        system,
        components=tuple(events),
        structure=builder.build(builder.include(system.structure, down)),
        dependencies=tuple(rule for rule in system.dependencies if not isinstance(rule, CommonCause | Induces)),
    )


def find_race(system: System) -> str | None:
    """Why the order of events matters, if it does, so that `flatten` would get the system's life wrong.

    A component that is down cannot fail again, but its events in the flattened system go on happening.
    """
    rules = system.rules(Induces)
    induced = {target for rule in rules for target in rule.targets}
    induced |= {system.owner(target) for target in induced}
    watched = {*system.structure.support, *(cause for rule in rules for cause in rule.causes)}
    races = {
        system.owner(cause): f"'{system.components[cause].name}' can be induced before it fails on its own"
        for rule in rules
        for cause in rule.causes
        if not rule.chain and system.owner(cause) in induced
    }
    for component, modes in system.modes.items():
        if watched.intersection(modes) and (len(modes) > 1 or component in induced):
            races[component] = f"the modes of '{system.components[component].name}' compete"
    # What happens after a failure that ends the system's life cannot matter.
    size = len(system.components)
    return next((why for i, why in races.items() if not is_down(system.structure, [j == i for j in range(size)])), None)


def _add_shocks(system: System, events: list[Component]) -> dict[int, int]:
    """Returns the shared event of each member."""
    shocks = {}
    for group in system.rules(CommonCause):
        life = system.lives[group.members[0]]
        for member in group.members:
            shocks[member], events[member] = (
                len(events),
                replace(events[member], life=thin(life, 1 - group.beta)),
            )
        first, last = (system.components[group.members[end]].name for end in (0, -1))
        span = ".." if len(group.members) > 2 else " "
        events.append(Component(f"common({first}{span}{last})", thin(life, group.beta)))
    return shocks


def _add_coins(system: System, events: list[Component]) -> dict[int, list[Edge]]:
    edges: dict[int, list[Edge]] = defaultdict(list)
    names = [component.name for component in system.components]
    for rule in system.rules(Induces):
        for cause, target in ((c, t) for c in rule.causes for t in rule.targets if system.owner(c) != system.owner(t)):
            edges[target].append((cause, len(events) if rule.probability < 1 else None, not rule.chain))
            if rule.probability < 1:
                events.append(Component(f"induces({names[cause]}>{names[target]})", Demand(rule.probability)))
    return edges


def _passes(edges: dict[int, list[Edge]]) -> list[int]:
    """Each target after its causes. Those on or behind a cycle come as often as it takes to go all the way round."""
    sorter = TopologicalSorter(
        {target: [c for c, _, own_only in into if not own_only] for target, into in edges.items()}
    )
    with suppress(CycleError):
        sorter.prepare()
    order: list[int] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    looping = sorted(edges.keys() - set(order))
    return [target for target in order if target in edges] + looping * len(looping)

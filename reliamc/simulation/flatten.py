"""Behaviours as gates over independent events.

Without repair, whether a component is down by some time is then a fixed function of which events have happened.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from reliamc.behaviours.base import Shock
from reliamc.behaviours.keys import Nodes
from reliamc.model.distributions import Distribution
from reliamc.model.kinds import Component, System
from reliamc.simulation.islands import behaviours_of
from reliamc.structure.circuit import is_down
from reliamc.structure.graph import Builder


class _Link(NamedTuple):
    """What takes a component down: another one, through a coin if there is one, and perhaps only by its own failure."""

    cause: int
    coin: int | None
    own_only: bool


class GateForm:
    """What the behaviours that have a form as gates make of a system. Its events are the components, then theirs."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._events = [replace(component, mode_of=None) for component in system.components]
        self.shocks: dict[int, Shock] = {}
        """The events that are common causes, each with the members that it fails."""
        self._shared: dict[int, list[int]] = defaultdict(list)
        self._modes: dict[int, Nodes] = {}
        self._links: dict[int, list[_Link]] = defaultdict(list)
        for behaviour in sorted(behaviours_of(system), key=lambda behaviour: behaviour.phase):
            if behaviour.has_gates:
                behaviour.add_gates(self)

    def add_event(self, event: Component) -> int:
        self._events.append(event)
        return len(self._events) - 1

    def set_life(self, member: int, life: Distribution) -> None:
        self._events[member] = replace(self._events[member], life=life)

    def add_shock(self, name: str, shock: Shock) -> None:
        """Add an event that counts as the own failure of each of its members."""
        event = self.add_event(Component(name, shock.life))
        self.shocks[event] = shock
        for member in shock.members:
            self._shared[member].append(event)

    def add_modes(self, component: int, modes: Nodes) -> None:
        self._modes[component] = modes

    def add_link(self, cause: int, target: int, coin: int | None, own_only: bool) -> None:
        self._links[target].append(_Link(cause, coin, own_only))

    def flattened(self) -> System:
        """Return the system of these events, with the dependencies that have no form as gates."""
        system, builder = self.system, Builder(len(self._events))
        own = [builder.any_of([index, *self._shared.get(index, ())]) for index in range(len(system.components))]
        links = defaultdict(list, self._links)
        for component, modes in self._modes.items():
            own[component] = builder.any_of(own[mode] for mode in modes)
            links[component] = [*links[component], *(_Link(mode, None, False) for mode in modes)]
        down = list(own)
        for target in _passes(links):
            hits = (
                builder.all_of([(own if own_only else down)[cause], builder.always if coin is None else coin])
                for cause, coin, own_only in links[target]
            )
            down[target] = builder.any_of([own[target], *hits])
        return replace(
            system,
            components=tuple(self._events),
            structure=builder.build(builder.include(system.structure, down)),
            dependencies=tuple(behaviour for behaviour in system.dependencies if not behaviour.has_gates),
        )

    def races(self) -> dict[int, str]:
        """Return the components for which the order of events matters, each with the reason.

        A component that is down cannot fail again, but its events in the flattened system go on happening.
        """
        system, links = self.system, [link for into in self._links.values() for link in into]
        induced = {node for target in self._links for node in (target, system.owner(target))}
        watched = {*system.structure.support, *(link.cause for link in links)}
        races = {
            system.owner(cause): f"'{system.components[cause].name}' can be induced before it fails on its own"
            for cause, _, own_only in links
            if own_only and system.owner(cause) in induced
        }
        for component, modes in self._modes.items():
            if watched.intersection(modes) and (len(modes) > 1 or component in induced):
                races[component] = f"the modes of '{system.components[component].name}' compete"
        return races


def flatten(system: System) -> System:
    """Return the system over independent events, but for the dependencies that have no form as gates."""
    return GateForm(system).flattened() if _has_gates(system) else system


def find_race(system: System) -> str | None:
    """Return why `flatten` would get the system's life wrong, if it would."""
    races, size = GateForm(system).races() if _has_gates(system) else {}, len(system.components)
    if not system.structure.coherent:
        return next(iter(races.values()), None)
    # What happens after a failure that ends the system's life cannot matter.
    return next((why for i, why in races.items() if not is_down(system.structure, [j == i for j in range(size)])), None)


def _has_gates(system: System) -> bool:
    return any(behaviour.has_gates for behaviour in behaviours_of(system))


def _passes(links: dict[int, list[_Link]]) -> list[int]:
    """Return each target after its causes. Those on or behind a cycle come as often as it takes to go round."""
    sorter = TopologicalSorter(
        {target: [c for c, _, own_only in into if not own_only] for target, into in links.items()}
    )
    with suppress(CycleError):
        sorter.prepare()
    order: list[int] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    looping = sorted(links.keys() - set(order))
    return [target for target in order if target in links] + looping * len(looping)

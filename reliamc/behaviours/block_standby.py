"""`standby` whose members are blocks, such as whole trains."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Nodes
from reliamc.behaviours.reaction import Reaction
from reliamc.behaviours.standby import RUNNING, Standby
from reliamc.structure.circuit import Circuit, is_down
from reliamc.structure.graph import Structure

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories


class StandbyUnit(NamedTuple):
    """A block or a component that runs or waits as a whole."""

    parts: Nodes
    """Its components, in the order of the file."""
    inputs: Nodes
    """The components and modes that its structure reads."""
    structure: Structure


@dataclass(frozen=True)
class BlockStandby(Standby):
    """Its `members` are the parts of all its `units`. As a class of its own, it is refused by every shortcut."""

    units: tuple[StandbyUnit, ...] = ()

    @cached_property
    def own_parts(self) -> list[Nodes]:
        """Return the parts of each unit that are in no other."""
        uses = Counter(part for unit in self.units for part in unit.parts)
        return [tuple(part for part in unit.parts if uses[part] == 1) for unit in self.units]

    @property
    def line_up(self) -> list[Nodes]:
        return self.own_parts

    def renumbered(self, index: Mapping[int, int]) -> Self:
        units = (
            StandbyUnit(tuple(index[n] for n in parts), tuple(index[n] for n in inputs), structure)
            for parts, inputs, structure in self.units
        )
        return replace(super().renumbered(index), units=tuple(units))

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        for place, (unit, own) in enumerate(zip(self.units, self.own_parts, strict=True), 1):
            if not own:
                yield Fault(f"member {place} of this 'standby' has no part of its own, so nothing of it could wait")
            elif self.start_failure and not is_down(unit.structure, [node in own for node in unit.inputs]):
                message = f"member {place} of this 'standby' stays up when all the components that are its own fail"
                yield Fault(f"{message}, so it cannot fail to start", key="start_failure")
        yield from super().check(draft, {part: listed[part] for own in self.own_parts for part in own})

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Changeover(calendar, self)

    def role(self, component: int) -> Hashable:
        return component

    def failure_times(self, lives: Floats, rng: np.random.Generator) -> Floats:
        raise TypeError("the failure times of blocks in standby have no direct form")


class _Changeover(Reaction):
    """A unit runs while all its own parts are marked as running. A shared part runs while any of its units does."""

    state = {RUNNING: False}

    def __init__(self, calendar: "Calendar", group: BlockStandby) -> None:
        self._group, self._members = group, np.array(group.members)
        self._own = [np.array(own) for own in group.own_parts]
        self._inputs = [np.array(unit.inputs) for unit in group.units]
        self._circuits = [Circuit([unit.structure]) for unit in group.units]
        self._holds = np.array([np.isin(self._members, unit.parts) for unit in group.units]).T
        """Whether each unit holds each part (part, unit)."""
        self.triggers = calendar.changes(group.members)

    def start(self, h: "Histories", which: Ints) -> None:
        h.state[RUNNING][self._members[self._holds[:, : self._group.active].any(axis=1)]] = True

    def react(self, h: "Histories", which: Ints) -> None:
        group, roles = self._group, h.state[RUNNING]
        downs = [h.down[h.block(inputs, which)] for inputs in self._inputs]
        up = ~np.array([circuit.states(down)[0] for circuit, down in zip(self._circuits, downs, strict=True)])
        before = up & [roles[h.block(own, which)].all(axis=0) for own in self._own]
        kept = np.zeros_like(up) if group.switch_back else before
        waiting = up & ~kept
        running = kept | waiting & (waiting.cumsum(axis=0) <= group.active - kept.sum(axis=0))
        roles[h.block(self._members, which)] = self._holds @ running
        called = running & ~before & h.stopping(which)
        for unit in np.flatnonzero(called.any(axis=1)).tolist() if group.start_failure else ():
            tried = np.flatnonzero(called[unit])
            failed = tried[h.coins(which.take(tried), group.start_failure, int(self._own[unit][0]))]
            self._bring_down(h, unit, which.take(failed), downs[unit].take(failed, axis=1))

    def _bring_down(self, h: "Histories", unit: int, which: Ints, down: Flags) -> None:
        """Fail its own parts that are up, one after another, until the unit would be down."""
        for part in self._own[unit].tolist():
            if not len(which):
                return
            h.force(part, h.up_among(part, which), part)
            down[self._inputs[unit] == part] = True
            is_up = ~self._circuits[unit].states(down)[0]
            which, down = which.compress(is_up), down.compress(is_up, axis=1)

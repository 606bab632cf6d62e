"""`modes`: the ways in which one component fails compete, and the first to strike takes it down."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Strike, TimeScale
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Phase, Reaction

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.flatten import GateForm
    from reliamc.simulation.histories import Histories


@dataclass(frozen=True)
class FailureModes(Behaviour):
    """No other mode can strike until the component is up again, and then all start afresh."""

    keyword = "modes"
    phase = Phase.MODES
    has_gates = True
    not_in_steps = None

    members: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "The component, and then its modes.")]

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Competition(calendar, *self.members)

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def add_gates(self, form: "GateForm") -> None:
        form.add_modes(self.members[0], self.members[1:])


class _Competition(Reaction):
    def __init__(self, calendar: "Calendar", component: int, *modes: int) -> None:
        self._modes = modes
        self.triggers = calendar.failures([component]) | calendar.among(
            calendar.is_planned | calendar.is_overhaul, [component]
        )
        self.triggers[calendar.repaired(component)] = True

    def react(self, h: "Histories", which: Ints) -> None:
        failing = h.stopping(which)
        failed, repaired = which.compress(failing), which.compress(~failing)
        struck = h.event[failed] % h.calendar.rows
        for mode in self._modes:
            h.set_down(mode, failed, struck == mode)
            h.schedule(mode, failed, np.inf, mode)
            h.make_new(mode, repaired)

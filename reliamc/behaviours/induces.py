"""`induces`: one failure brings on others."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Reaction
from reliamc.model.distributions import Demand
from reliamc.model.kinds import Component

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.flatten import GateForm
    from reliamc.simulation.histories import Histories

_CAUSE = Key(Holds.EVENTS, "The components, modes or gates whose failure sets the rule off.", "cause")
_FAILS = Key(Holds.COMPONENTS_OR_MODES, "The components or modes that then fail.", "fails")


@dependency
@dataclass(frozen=True)
class Induces(Behaviour):
    """When a cause fails, each target fails at once."""

    keyword = "induces"
    example = {"cause": "A", "fails": ["B", "C"], "probability": 0.4}
    has_gates = True
    may_vary = ("probability",)
    not_in_steps = None

    causes: Annotated[Nodes, _CAUSE]
    targets: Annotated[Nodes, _FAILS]
    probability: Annotated[float, Key(Holds.PROBABILITY, "The chance for each target, on its own.")] = 1.0
    chain: Annotated[bool, Key(Holds.FLAG, "Whether an induced failure of a cause sets the rule off too.")] = True
    together: Annotated[
        bool, Key(Holds.FLAG, "Whether the targets fail all together or not at all, with that probability.")
    ] = False
    """A system has such a rule, and one with a gate as its cause, within a dynamic module instead."""

    @property
    def sources(self) -> Nodes:
        return self.causes

    def check(self, draft: Draft, listed: Listed) -> Iterable[Fault]:
        return (
            draft.unclear_repairs(listed, "an induced failure", "name the mode, or give") if draft.has_lifetimes else ()
        )

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _Cascade(calendar, self)

    def strikes(self) -> Iterable[Strike]:
        return [Strike(self.causes, self.targets, self.probability)]

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def role(self, component: int) -> Hashable:
        return self.causes.count(component), self.targets.count(component)

    def add_gates(self, form: "GateForm") -> None:
        system = form.system
        for cause, target in ((c, t) for c in self.causes for t in self.targets if system.owner(c) != system.owner(t)):
            name = f"induces({system.components[cause].name}>{system.components[target].name})"
            coin = form.add_event(Component(name, Demand(self.probability))) if self.probability != 1 else None
            form.add_link(cause, target, coin, own_only=not self.chain)


class _Cascade(Reaction):
    def __init__(self, calendar: "Calendar", rule: Induces) -> None:
        self._rule = rule
        self.triggers = calendar.failures(rule.causes, induced=rule.chain)

    def react(self, h: "Histories", which: Ints) -> None:
        chance = self._rule.probability
        for target in self._rule.targets:
            exposed = h.up_among(target, which)
            struck = exposed if chance == 1 else exposed[h.coins(exposed, chance, target)]
            h.force(target, struck, h.calendar.induced(target))

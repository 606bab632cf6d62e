"""`common_cause`: the beta-factor model (Fleming 1975)."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Holds, Key, Nodes, Phase, Reaction, Shock, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.renewal import Renewal
from reliamc.model.distributions import Demand, Distribution, is_exponential, thin
from reliamc.model.kinds import Component, System
from reliamc.wording import quote

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.flatten import GateForm
    from reliamc.simulation.histories import Histories


@dependency
@dataclass(frozen=True)
class CommonCause(Behaviour):
    """The beta-factor model: one shared event fails all members."""

    keyword = "common_cause"
    example = {"members": ["A", "B", "C"], "beta": 0.6}
    phase = Phase.SHOCKS
    has_gates = True
    fewest_members = 2
    ambiguous = "its share of the hazard"
    not_in_steps = None

    members: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "Components or modes with one distribution.")]
    beta: Annotated[float, Key(Holds.PROBABILITY, "The shared event's share of their hazard or probability.")]

    @property
    def sources(self) -> Nodes:
        return ()

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        for node, name in once_each(listed, filter(draft.modes.__contains__, listed)):
            example = quote(listed[node] + draft.modes[node][0].name.removeprefix(draft.components[node].name))
            yield Fault(f"{name} has modes, so 'common_cause' must name one, such as {example}", node)
        if not (plain := [node for node in listed if node not in draft.modes]):
            return
        life = draft.components[plain[0]].life
        odd = [node for node in plain if draft.components[node].life != life]
        for node, _ in once_each(listed, odd):
            subject = f"{draft.name(node)} and {draft.name(plain[0])} have different distributions"
            yield Fault(f"{subject}, so their common cause would have no one hazard; give them the same", node)
        first: dict[int, int] = {}
        for node, _ in once_each(
            listed, [node for node in listed if first.setdefault(draft.owner(node), node) != node]
        ):
            subject = f"{draft.name(node)} and {draft.name(first[draft.owner(node)])} are modes of one component"
            yield Fault(f"{subject}, so a common cause cannot bring on both; keep one", node)
        if not (odd or isinstance(life, Demand) or is_exponential(life)):
            yield from self._ageing_apart(draft)

    def _ageing_apart(self, draft: Draft) -> Iterator[Fault]:
        wholes = list(map(draft.owner, self.members))
        renewals = {id(renewal): renewal for whole in wholes for renewal in draft.acting_on(whole, Renewal)}
        if repaired := [whole for whole in wholes if draft.is_repaired(whole)]:
            reason, advice = f"{draft.name(repaired[0])} is repaired on its own", "leave out the 'repair'"
        elif maintained := [whole for whole in wholes if draft.acting_on(whole, Maintenance)]:
            reason, advice = f"{draft.name(maintained[0])} is maintained on its own", "a 'renewal' of them all instead"
        elif tested := [whole for whole in wholes if draft.is_tested(whole)]:
            reason = f"a test makes {draft.name(tested[0])} new only if it has failed"
            advice = "a 'renewal' of them all instead"
        elif partial := [each for each in renewals.values() if not set(wholes) <= set(each.members)]:
            reason = f"the 'renewal' on line {draft.line(partial[0])} has only some of the members"
            advice = "renew them all together"
        else:
            return
        yield Fault(f"the shared event would have no one age, since {reason}; use exponential lives, or {advice}")

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction:
        return _SharedEvent(calendar, rows[0], self.members)

    def own_lives(self, system: System) -> Mapping[int, Distribution]:
        return {member: thin(system.lives[member], 1 - self.beta) for member in self.members}

    def shocks(self, system: System) -> Iterable[Shock]:
        return [Shock(thin(system.lives[self.members[0]], self.beta), self.members)]

    def strikes(self) -> Iterable[Strike]:
        """Return none, as the shared event only takes over a part of the members' own hazard."""
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def role(self, component: int) -> Hashable:
        return None

    def add_gates(self, form: "GateForm") -> None:
        first, last = (form.system.components[self.members[end]].name for end in (0, -1))
        [shock] = self.shocks(form.system)
        event = form.add_event(Component(f"common({first}{'..' if len(self.members) > 2 else ' '}{last})", shock.life))
        for member, life in self.own_lives(form.system).items():
            form.share_life(member, life, event)


class _SharedEvent(Reaction):
    def __init__(self, calendar: "Calendar", row: int, members: Nodes) -> None:
        self._row, self._members = row, members
        self.triggers = np.arange(calendar.events) == row

    def start(self, h: "Histories", which: Ints) -> None:
        """Strike before all else on a demand, so that the members fail in the order of the file."""
        struck = which[h.time_left(self._row, which) == 0]
        h.schedule(self._row, struck, np.inf, self._row)
        self.react(h, struck)

    def react(self, h: "Histories", which: Ints) -> None:
        for member in self._members:
            h.force(member, h.up_among(member, which), member)

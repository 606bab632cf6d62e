"""`common_cause`: shared events by a beta factor (Fleming 1975), alpha factors, Greek letters or phi factors."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from reliamc.arrays import Ints
from reliamc.behaviours.base import Behaviour, Shock, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.common_cause_models import Shares, of_alphas, of_beta, of_greek_letters, of_phis
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.reaction import Phase, Reaction
from reliamc.behaviours.renewal import Renewal
from reliamc.model.distributions import Demand, Distribution, is_exponential, thin
from reliamc.model.kinds import System
from reliamc.wording import quote

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.flatten import GateForm
    from reliamc.simulation.histories import Histories

MAX_MEMBERS = 10
"""The largest group in which every subset has an event. Each further member doubles the events."""
_ALPHA_ROUNDING = 0.01  # tables give the first factor to two or three digits


@dependency
@dataclass(frozen=True)
class CommonCause(Behaviour):
    """Shared events that fail several members at once: all of them by `beta`, and otherwise any subset."""

    keyword = "common_cause"
    example = {"members": ["A", "B", "C"], "beta": 0.6}
    phase = Phase.SHOCKS
    has_gates = True
    may_vary = ("beta", "alpha", "mgl", "phi")
    fewest_members = 2
    exactly_one = ("beta", "alpha", "mgl", "phi")
    ambiguous = "its share of the hazard"
    not_in_steps = None

    members: Annotated[Nodes, Key(Holds.COMPONENTS_OR_MODES, "Components or modes with one distribution.")]
    beta: Annotated[
        float | None, Key(Holds.PROBABILITY, "The share of their hazard or probability in one event that fails all.")
    ] = None
    alpha: Annotated[
        tuple[float, ...] | None,
        Key(Holds.PROBABILITIES, "Alpha factors: the fractions of events that fail one member, two, and so on to all."),
    ] = None
    staggered: Annotated[bool, Key(Holds.FLAG, "Whether 'alpha' takes the formula for staggered testing.")] = False
    mgl: Annotated[
        tuple[float, ...] | None,
        Key(Holds.PROBABILITIES, "Multiple Greek letters: beta, gamma and so on, one fewer than the members."),
    ] = None
    phi: Annotated[
        tuple[float, ...] | None,
        Key(Holds.PROBABILITIES, "Phi factors: the share of their probability in each event that fails 1, 2, ... all."),
    ] = None

    @cached_property
    def shares(self) -> Shares:
        """Return the shares of a member's hazard or probability in events that fail one member, two, and so on."""
        if self.phi:
            return of_phis(self.phi)
        if self.alpha:
            return of_alphas(self.alpha, self.staggered)
        return of_greek_letters(self.mgl) if self.mgl else of_beta(self.beta or 0.0, len(self.members))

    @cached_property
    def subsets(self) -> dict[Nodes, float]:
        """Return the members of each shared event, with its share of one member's hazard or probability."""
        if self.beta is not None:  # its event is there even if it never happens
            return {self.members: self.beta}
        return {
            subset: share / math.comb(len(self.members) - 1, size - 1)
            for size, share in enumerate(self.shares[1:], 2)
            if share
            for subset in combinations(self.members, size)
        }

    @property
    def settings(self) -> dict[str, Any]:
        return {key: value for key, value in super().settings.items() if key in self.given}

    @property
    def sources(self) -> Nodes:
        """Return all members where the factors hold only for that many, so that no part of a system leaves one out."""
        return self.members if self.beta is None else ()

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        yield from self.wrong_factors()
        for node, name in once_each(listed, filter(draft.modes.__contains__, listed)):
            example = quote(listed[node] + draft.ways(node)[0].name.removeprefix(draft.components[node].name))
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
        is_restored = any(draft.is_repaired(n) or draft.acting_on(n, Renewal) for n in map(draft.owner, plain))
        if self.phi and (is_restored or not isinstance(life, Demand)):
            message = "'phi' is only for members with a 'probability' that are neither repaired nor renewed"
            yield Fault(f"{message}, as its events add up to more than their own; use 'alpha' or 'mgl'", key="phi")
        elif not (odd or isinstance(life, Demand) or is_exponential(life)):
            yield from self._ageing_apart(draft)

    def wrong_factors(self) -> Iterator[Fault]:
        """Find what is wrong with the factors, given only the number of members."""
        size = len(self.members)
        if self.staggered and self.alpha is None and (self.beta is not None or self.mgl or self.phi):
            message = "'staggered' chooses a formula for 'alpha', and means nothing without it"
            yield Fault(
                f"{message}; to spread tests over their interval, give 'proof_test' a 'stagger'", key="staggered"
            )
        key, fractions = ("phi", self.phi) if self.phi else ("alpha", self.alpha)
        if not (fractions or self.mgl) or size < self.fewest_members:
            return
        if size > MAX_MEMBERS:
            kind = "phi factors" if self.phi else "alpha factors or Greek letters"
            message = f"a group by {kind} can have at most {MAX_MEMBERS} members, but has {size}"
            yield Fault(f"{message}: each subset of them is an event; use a beta factor", key="members")
        elif fractions and len(fractions) != size:
            message = (
                f"'{key}' needs {size} factors, for events that fail 1 to {size} members, but has {len(fractions)}"
            )
            yield Fault(f"{message}; factors hold for one size of group, so take those for {size}", key=key)
        elif fractions and round(abs((total := math.fsum(fractions)) - 1), 12) > _ALPHA_ROUNDING:
            yield Fault(f"the {key} factors must add up to 1, but add up to {total:.6g}", key=key)
        elif self.mgl and len(self.mgl) != size - 1:
            message = f"'mgl' needs one letter fewer than the {size} members, starting at beta, but has {len(self.mgl)}"
            advice = "; go on with 0s if no event fails more members, or with 1s if such an event fails them all"
            yield Fault(message + advice * (len(self.mgl) < size), key="mgl")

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

    def reaction(self, calendar: "Calendar", rows: list[int]) -> Reaction | None:
        return _SharedEvents(calendar, rows, self.members) if rows else None

    def own_lives(self, system: System) -> Mapping[int, Distribution]:
        return {member: thin(system.lives[member], self.shares[0]) for member in self.members}

    def shocks(self, system: System) -> Iterable[Shock]:
        return [Shock(thin(system.lives[self.members[0]], share), subset) for subset, share in self.subsets.items()]

    def strikes(self) -> Iterable[Strike]:
        """Return none, as the shared events only take over a part of the members' own hazard."""
        return ()

    def time_scale(self) -> TimeScale:
        return TimeScale()

    def role(self, component: int) -> Hashable:
        return None

    def add_gates(self, form: "GateForm") -> None:
        for member, life in self.own_lives(form.system).items():
            form.set_life(member, life)
        for shock in self.shocks(form.system):
            names = [form.system.components[member].name for member in shock.members]
            inside = f"{names[0]}..{names[-1]}" if self.beta is not None and len(names) > 2 else " ".join(names)
            form.add_shock(f"common({inside})", shock)


class _SharedEvents(Reaction):
    """Fast because one reaction serves all the events of a group."""

    def __init__(self, calendar: "Calendar", rows: list[int], members: Nodes) -> None:
        self._rows = rows
        self._hit_by = {member: np.zeros(len(rows), dtype=bool) for member in members}
        for place, row in enumerate(rows):
            for member in calendar.shocks[row].members:
                self._hit_by[member][place] = True
        self.triggers = np.isin(np.arange(calendar.events), rows)

    def start(self, h: "Histories", which: Ints) -> None:
        """Strike before all else on a demand, so that the members fail in the order of the file."""
        for row in self._rows:
            if len(struck := which[h.time_left(row, which) == 0]):
                h.schedule(row, struck, np.inf, row)
                self._strike(h, struck, np.full(len(struck), row))

    def react(self, h: "Histories", which: Ints) -> None:
        self._strike(h, which, h.event[which])

    def _strike(self, h: "Histories", which: Ints, events: Ints) -> None:
        places = events - self._rows[0]
        for member, hit_by in self._hit_by.items():
            h.force(member, h.up_among(member, which[hit_by[places]]), member)

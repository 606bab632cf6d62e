"""`load_sharing`: the members that are up age faster while others are down."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.behaviours.base import Group, Strike, TimeScale, dependency
from reliamc.behaviours.checking import Draft, Fault, Listed
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import count
from reliamc.behaviours.renewal import Renewal
from reliamc.model.distributions import Demand
from reliamc.model.varying import Varying
from reliamc.wording import quote

if TYPE_CHECKING:
    from reliamc.simulation.calendar import Calendar
    from reliamc.simulation.histories import Histories

_FACTORS = Key(Holds.FACTORS, "The speed of ageing with 1, 2, ... members down. The last holds from there on.")
_ROUNDING = 1e-12


@dependency
@dataclass(frozen=True)
class LoadSharing(Group):
    """The members that are up age faster while others are down."""

    keyword = "load_sharing"
    example = {"members": ["A", "B", "C"], "factors": [2, 3]}
    fewest_members = 2
    may_vary = ("factors",)
    not_in_steps = None

    members: Annotated[Nodes, Key(Holds.COMPONENTS, "The components that share the load.")]
    factors: Annotated[tuple[float, ...], _FACTORS]

    def factor(self, down: int) -> float:
        """Return the speed of ageing with so many members down."""
        return self.factors[min(down, len(self.factors)) - 1] if down else 1.0

    def check(self, draft: Draft, listed: Listed) -> Iterator[Fault]:
        if draft.has_lifetimes is not False:
            return
        # The loads on a member multiply, and the last entry that has it answers for them.
        groups = {node: each for node in listed if (each := draft.acting_on(node, LoadSharing))[-1] is self}
        loads = {node: math.prod(max([1, *g.factors[: len(g.members) - 1]]) for g in groups[node]) for node in groups}
        ways = ((way, load) for node, load in loads.items() for way in draft.ways(node))
        loaded = ((way.life.probability * load, way.name) for way, load in ways if isinstance(way.life, Demand))
        chance, name = max(loaded, default=(0.0, ""))
        if chance > 1 + _ROUNDING:
            message = f"these factors raise the probability of {quote(name)} to {chance:.10g}, which is above 1"
            yield Fault(message, key="factors")
        if not any(draft.acting_on(node, Renewal) for node in listed):
            message = "this 'load_sharing' has no effect: without a 'renewal', its members are restored after each step"
            yield Fault(message, is_warning=True)

    def reaction(self, calendar: "Calendar", rows: list[int]) -> None:
        """Need none: its speeds are all that it does."""

    def speeds(self, h: "Histories", columns: Ints | slice) -> Floats:
        down = h.down[h.block(np.array(self.members), columns)]
        if not any(isinstance(factor, Varying) for factor in self.factors):
            return np.broadcast_to(np.array([1, *self.factors]).take(count(down), mode="clip"), down.shape)
        speeds = np.ones(down.shape[1])
        for least, factor in enumerate(self.factors, 1):
            speeds = np.where(count(down) >= least, h.own(factor, columns), speeds)
        return np.broadcast_to(speeds, down.shape)

    def strikes(self) -> Iterable[Strike]:
        return ()

    def time_scale(self) -> TimeScale:
        loads = list(map(self.factor, range(len(self.members))))
        return TimeScale(slowdown=1 / min([1, *filter(None, self.factors)]), loads=loads)

    def role(self, component: int) -> Hashable:
        return None

    @property
    def wears_out(self) -> bool:
        return min(self.factors) > 0

    def failure_times(self, lives: Floats, rng: np.random.Generator) -> Floats:
        # The members age alike, so each failure only changes the speed of their common clock.
        times, previous = np.zeros_like(lives), np.zeros(lives.shape[1])
        for down, failure in enumerate(np.sort(lives, axis=0)[: len(self.factors)]):
            times += (np.clip(lives, previous, failure) - previous) / self.factor(down)
            previous = failure
        return times + np.maximum(lives - previous, 0) / self.factors[-1]

"""The keys of work that recurs by the calendar, and the dates that they give each member."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

from reliamc.behaviours.base import PerMember
from reliamc.behaviours.checking import Draft, Fault, Listed, once_each
from reliamc.behaviours.keys import Holds, Key
from reliamc.model.distributions import Distribution, Fixed

NO_TIME = Fixed(0.0)
_FIRST = Key(Holds.SPAN, "The first date. By default `every`, or with `stagger` that over the number of members.")
_STAGGER = Key(Holds.FLAG, "Whether the members' dates are spread evenly over the interval, in the order of the list.")


@dataclass(frozen=True, kw_only=True)
class Scheduled(PerMember):
    """Work on each member that recurs at a fixed interval. A subclass adds its `members`."""

    every: Annotated[float, Key(Holds.TIME, "The interval.")]
    duration: Annotated[Distribution, Key(Holds.DURATION, "How long a member is down for it.")] = NO_TIME
    first: Annotated[float | None, _FIRST] = None
    stagger: Annotated[bool, _STAGGER] = False
    dates: tuple[float, ...] = ()
    """The first date of each member, where this is a part of a longer staggered list."""

    @property
    def restores(self) -> bool:
        return True

    @cached_property
    def first_dates(self) -> tuple[float, ...]:
        """Return the first date of each member."""
        size = len(self.affected)
        if self.dates or not self.stagger:
            return self.dates or (self.every if self.first is None else self.first,) * size
        if self.first is None:
            return (*(self.every * place / size for place in range(1, size)), self.every)
        return tuple(self.first + self.every * place / size for place in range(size))

    def renumbered(self, index: Mapping[int, int]) -> Self:
        part = super().renumbered(index)
        if not self.stagger:
            return part
        kept = (date for node, date in zip(self.affected, self.first_dates, strict=True) if node in index)
        return replace(part, dates=tuple(kept))


def lives_of_zero(draft: Draft, listed: Listed) -> Iterator[Fault]:
    """Refuse members that would fail again as soon as they are made new."""
    for node, name in once_each(listed, (n for n in listed if any(w.life == Fixed(0) for w in draft.ways(n)))):
        yield Fault(f"{name} has a life of 0; for a failure at the start, use 'probability: 1'", node)

"""The columns of an event tree: its barriers, in an order that every path follows."""

from collections.abc import Sequence
from itertools import accumulate


def headings_for(asked: Sequence[Sequence[str]], given: Sequence[str] = ()) -> list[str]:
    """Return barriers among which each path finds its own in order. One may have to come twice for that."""
    used = {barrier for barriers in asked for barrier in barriers}
    headings = [barrier for barrier in given if barrier in used]
    for barriers in asked:
        place = 0
        for number, barrier in enumerate(barriers):
            if barrier not in headings[place:]:
                # It goes as late as it can: just before the next barrier of this path that has a heading.
                later = (headings.index(each, place) for each in barriers[number:] if each in headings[place:])
                headings.insert(next(later, len(headings)), barrier)
            place = headings.index(barrier, place) + 1
    return headings


def columns_of(barriers: Sequence[str], headings: list[str]) -> list[int]:
    """Return the place among the headings of each barrier of a path."""
    return list(accumulate(barriers, lambda last, barrier: headings.index(barrier, last + 1), initial=-1))[1:]

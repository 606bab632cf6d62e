"""The leading components or blocks of a study, with the rest as one."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import NamedTuple

from reliamc.result import Estimate, Study

Parts = Mapping[str, Mapping[str, Estimate]]
"""The values of each component, or of each block."""

SHARES = {"downtime_share": "down time", "outage_share": "outages", "loss_share": "lost production"}
LEADING = 10
_MUCH_PLANNED = 0.1  # of the down time
_TENTHS = 1000  # of a percent, in the whole


class Ranked(NamedTuple):
    """The names of the parts that are listed, and of those that are not."""

    leaders: list[str]
    others: list[str]

    @property
    def groups(self) -> list[list[str]]:
        """Return the parts in each row: the leaders alone, and then any others together."""
        return [*([name] for name in self.leaders), *filter(None, [self.others])]

    @property
    def labels(self) -> list[str]:
        return [*self.leaders, *[f"the other {len(self.others):,}"] * bool(self.others)]

    def without_others(self) -> "Ranked":
        """Return the leaders alone, for blocks: a sum over those that overlap would count a component twice."""
        return Ranked(self.leaders, [])

    def shares(self, parts: Parts, key: str) -> list[float]:
        each = amounts(parts, key)
        return [sum(each[name] for name in group) for group in self.groups]


def keys_in(parts: Parts, keys: Sequence[str]) -> list[str]:
    """Return those of the keys that any part has a value for."""
    return [key for key in keys if any(key in values for values in parts.values())]


def amounts(parts: Parts, key: str) -> dict[str, float]:
    """Return each part's estimate. One that has no such value counts as 0."""
    return {name: values[key].estimate if key in values else 0.0 for name, values in parts.items()}


def ranked(parts: Parts, keys: Sequence[str]) -> Ranked:
    """Pick the leaders by each key in turn, and order them by the first key and then the next.

    So a train that costs production without ever stopping the plant is still listed, and many short trips do not
    crowd out the causes of the down time.
    """
    columns = [{name: each if each > 0 else 0.0 for name, each in amounts(parts, key).items()} for key in keys]
    queues = [sorted(filter(column.get, parts), key=column.__getitem__, reverse=True) for column in columns]
    count = LEADING + (len(parts) == LEADING + 1)  # "the other 1" would take the same room
    picked: dict[str, None] = {}
    for queue in islice(cycle(queues), count * len(queues)):
        picked |= dict.fromkeys(islice((name for name in queue if name not in picked), 1))
    names = [*picked, *(name for name in parts if name not in picked)]
    leaders = sorted(names[:count], key=lambda name: [column[name] for column in columns], reverse=True)
    return Ranked(leaders, names[count:])


def planned_remark(study: Study) -> list[str]:
    """Return a sentence against reading planned work as unreliability, if there is much of it."""
    planned, whole = (study.results.get(name) for name in ("planned-unavailability", "unavailability"))
    if not (planned and whole and planned.estimate > _MUCH_PLANNED * whole.estimate > 0):
        return []
    return [
        f"Planned work is {min(planned.estimate / whole.estimate, 1):.0%} of the down time, and is charged to the "
        "components that it stops, however reliable they are."
    ]


def percentages(shares: Sequence[float], is_whole: bool = True) -> list[str]:
    """Write shares to a tenth of a percent. Those that make a whole are rounded to do so, by largest remainders."""
    if not all(map(math.isfinite, shares)):
        return ["unknown" if math.isnan(share) else f"{share:.1%}" for share in shares]
    tenths = [round(_TENTHS * share) for share in shares]
    if is_whole and math.isclose(sum(shares), 1, rel_tol=1e-6) and (missing := _TENTHS - sum(tenths)):
        step = 1 if missing > 0 else -1
        # A tie goes to the earlier share, so that the list still falls.
        order = sorted(range(len(shares)), key=lambda i: (step * (tenths[i] - _TENTHS * shares[i]), step * i))
        for index in order[: abs(missing)]:
            tenths[index] += step
    return [
        f"{count / 10:.1f}%" if count else "<0.1%" if share > 0 else "0%"
        for count, share in zip(tenths, shares, strict=True)
    ]

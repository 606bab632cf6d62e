"""From the name of a quantity to its measure."""

from collections.abc import Sequence

from reliamc.errors import OptionError
from reliamc.measures import MEASURES, LifeQuantile, Measure
from reliamc.measures.quantile import share_named


def names() -> list[str]:
    """Return those of all quantities, with `b10` for every `bX`."""
    return [*dict.fromkeys(kind.name for kind in MEASURES), "median"]


def kinds_named(name: str) -> list[type[Measure]]:
    return [kind for kind in MEASURES if kind.name == name] if share_named(name) is None else [LifeQuantile]


def measure_named(name: str, at: float | None, curve: Sequence[float] = ()) -> Measure:
    """Return the measure of a known name that goes with this time, or with none."""
    named = kinds_named(name)
    for kind in (kind for kind in named if kind.takes_at in (None, at is not None)):
        return LifeQuantile(spelling=name, curve=curve) if kind is LifeQuantile else kind(at=at, curve=curve)
    raise OptionError(named[0].misplaced_at)

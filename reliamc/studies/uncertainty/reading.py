"""From the measure that the solvers see back to the one that was asked for, and its requirements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from reliamc.model.units import UnitError
from reliamc.result import Estimate
from reliamc.solvers.task import Task
from reliamc.studies.requirements import Requirement
from reliamc.studies.uncertainty.draws import LEFT_OUT
from reliamc.studies.uncertainty.spread import SpreadReader

_QUANTILES = {"p5": 0.05, "p50": 0.5, "p95": 0.95}
_OFTEN = 1e-3  # a chance of a clip, from which it is a warning


class _Limit(NamedTuple):
    """A requirement is met by the values up to the threshold or, if not `is_upper`, by all the others."""

    threshold: float
    is_upper: bool


@dataclass(frozen=True)
class Asked:
    """The quantity that was asked for is `offset` plus `scale` times the one that is sampled."""

    offset: float
    scale: float
    limits: dict[str, _Limit]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, task: Task, requirements: Sequence[Requirement]) -> Self:
        offset, scale, measure, limits, warnings = 0.0, 1.0, task.measure, {}, []
        while other := measure.equivalent(task.system):
            offset, scale, measure = offset + scale * other.offset, scale * other.scale, other.measure
        for each in requirements:
            try:
                sign, limit = each.as_bound(task.measure.quantity, task.system.time_unit)
            except UnitError as error:
                warnings.append(f"there is no chance of meeting '{each}' to give, as its limit {error}")
                continue
            is_upper, threshold = sign.startswith("<") == (scale > 0), (limit - offset) / scale
            is_counted = is_upper == sign.endswith("=")  # whether a value on the limit is with those below it
            limits[str(each)] = _Limit(threshold if is_counted else math.nextafter(threshold, -math.inf), is_upper)
        return cls(offset, scale, limits, tuple(warnings))

    @property
    def thresholds(self) -> list[float]:
        return [limit.threshold for limit in self.limits.values()]

    def value(self, sampled: float) -> float:
        return self.offset + self.scale * sampled

    def quantiles(self, reader: SpreadReader, bounds: tuple[float, float]) -> dict[str, Estimate]:
        shares = {name: share if self.scale > 0 else 1 - share for name, share in _QUANTILES.items()}
        return {name: reader.quantile(share, bounds).scaled(self.scale, self.offset) for name, share in shares.items()}

    def chances(self, reader: SpreadReader) -> dict[str, Estimate]:
        below = {text: reader.chance_up_to(limit.threshold) for text, limit in self.limits.items()}
        return {text: each if self.limits[text].is_upper else each.scaled(-1.0, 1.0) for text, each in below.items()}


def clip_remarks(reader: SpreadReader) -> tuple[list[str], list[str]]:
    """Return the notes and the warnings about draws that put a number beyond its range."""
    if not (clips := reader.clips()):
        return [], []
    chance = clips.pop("any").estimate
    places = "; ".join(f"{label}, with chance {each.estimate:.2g}" for label, each in clips.items())
    text = (
        f"in {reader.clipped_draws:,} of {reader.tally.counts[0]:,} draws a number was beyond its range and was "
        f"clipped to it, which has a chance of {chance:.2g}{f' ({places})' * bool(places)}"
    )
    text += "; extreme values are drawn more often than they occur, and the results are corrected for that" * bool(
        reader.sampler.tilt.moved
    )
    text += "; the means stood in for the draws that give no valid model" * (LEFT_OUT in clips)
    return ([], [text]) if chance >= _OFTEN else ([f"I{text[1:]}."], [])

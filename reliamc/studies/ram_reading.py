"""From the rows of a study's sampler to named values, each with its error."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from reliamc.behaviours.reaction import Tallied
from reliamc.measures.base import Window
from reliamc.montecarlo.tally import EXTREMES, HIDDEN_HITS, Tally, residual_variance
from reliamc.result import Estimate
from reliamc.solvers.equivalents import rounding_beside
from reliamc.studies.histograms import LIFE_BINS, SHARE_BINS, Bins
from reliamc.studies.ram_sampling import OUTAGE_SCALE, SHARES

_PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_LIFE_QUANTILES = {"b10": 0.1, "median": 0.5}
ByPart = dict[tuple[str, str], dict[str, Estimate]]
"""The values of each ("component", name) and ("block", name)."""


def complement(value: Estimate) -> Estimate:
    rounding = rounding_beside(1.0, value.estimate)
    low, high = max(1 - value.interval[1] - 2 * rounding, 0.0), min(1 - value.interval[0] + 2 * rounding, 1.0)
    return replace(value, estimate=1 - value.estimate, rmse=value.rmse + rounding, interval=(low, high))


class RowReader:
    """`unit` is what one event adds to a sample: less than 1 in a batch, and far less under importance sampling."""

    def __init__(
        self, tally: Tally, keys: Sequence[Hashable], window: Window, confidence: float, unit: float, method: str
    ) -> None:
        moments, self._method = tally.sampled[0], method
        self._place, self._length = {key: place for place, key in enumerate(keys)}, window[1] - window[0]
        self._means, self._noise = moments.mean, moments.variance / moments.count
        self._extremes, self._unit = EXTREMES * (moments.peak / moments.count) ** 2, unit / moments.count
        self._outage, self._histories = tally.terms.unseen / moments.count, tally.samples
        self._reach = tally.scheme.quantile(confidence)

    def results(self, is_mission: bool) -> dict[str, Estimate]:
        length, per_time = self._length, 1.0 if is_mission else 1 / self._length
        found = {"unavailability": self._mean("down", self._outage, most=1.0)}
        found["frequency"] = self._mean("outages", self._unit, scale=1 / length)
        if self._of("outages"):
            found["mdt"], found["mut"] = self._per_outage(is_up=False), self._per_outage(is_up=True)
        if self._of("planned"):
            for word in ("planned", "unplanned"):
                found[f"{word}-unavailability"] = self._mean(word, self._outage * length, 1 / length, most=1.0)
        if "loss" in self._place:
            found["production"] = complement(self._mean("loss", self._outage, most=1.0))
        if is_mission:
            found["unreliability"] = self._mean("failed", self._unit, most=1.0)
        if "point" in self._place:
            found["point-unavailability"] = self._mean("point", self._unit, most=1.0)
        for what in (what for what in Tallied if what is not Tallied.FAILURES and what.value in self._place):
            found[what.value.replace("_", "-")] = self._tallied(what, what.value, per_time)
        return found

    def lives(self, horizon: float) -> dict[str, Estimate]:
        """Return what histories of this length say of the first failure, as far as they reach it."""
        found = {}
        if self._of("failed") > 1 - 1e-12:
            found["mttf"] = self._mean("life", self._of("life") * self._unit)
        for name, share in _LIFE_QUANTILES.items():
            value = self._percentile(LIFE_BINS, "life", share)
            if value.interval[0] > 0 and value.interval[1] < math.inf:
                found[name] = value.scaled(horizon)
        return found

    def percentiles(self) -> dict[str, dict[str, Estimate]]:
        words = {"availability": "down"} | ({"production": "loss"} if "loss" in self._place else {})
        return {
            name: {label: complement(self._percentile(SHARE_BINS, word, 1 - p)) for label, p in _PERCENTILES.items()}
            for name, word in words.items()
        }

    def parts(self, is_mission: bool) -> ByPart:
        found: ByPart = {}
        scale, tallied = 1.0 if is_mission else 1 / self._length, [what.value for what in Tallied]
        for key in self._place:
            word, part = cast("tuple[str, tuple[str, str]]", key) if isinstance(key, tuple) else ("", ("", ""))
            if word in SHARES and self._of(SHARES[word]):
                found.setdefault(part, {})[word] = self._share(key, SHARES[word])
            elif word in tallied:
                found.setdefault(part, {})[word] = self._tallied(Tallied(word), key, scale)
        return found

    def _of(self, key: Hashable) -> float:
        return float(self._means[self._place[key]])

    def _value(self, estimate: float, noise: float, most: float = math.inf) -> Estimate:
        error = math.sqrt(max(noise, 0))
        low, middle, high = np.clip(estimate + self._reach * error * np.array([-1, 0, 1]), 0, most).tolist()
        return Estimate(middle, error, (low, high), self._method)

    def _mean(self, key: Hashable, unseen: float, scale: float = 1.0, most: float = math.inf) -> Estimate:
        place = self._place[key]
        noise = self._noise[place] + self._extremes[place] + HIDDEN_HITS * unseen * unseen
        return self._value(self._of(key) * scale, float(noise) * scale * scale, most)

    def _tallied(self, what: Tallied, key: Hashable, scale: float) -> Estimate:
        return self._mean(key, self._outage * self._length if what.is_wait else self._unit, scale)

    def _residual_noise(self, x: Hashable, y: Hashable, ratio: float, scale: float = 1.0) -> float:
        """Return the noise of x - ratio y. The row of their pair holds x + scale y."""
        of_x, of_y, of_sum = (float(self._noise[self._place[key]]) for key in (x, y, (x, y)))
        return residual_variance(of_x, of_y, of_sum, scale, ratio)

    def _share(self, key: Hashable, whole: str) -> Estimate:
        share = self._of(key) / self._of(whole)
        events = self._of("shortfalls" if whole == SHARES["loss_share"] else "outages")
        # An outage of a kind not yet seen is taken to be as long as the longest so far, or else as a usual one.
        unseen = self._extremes[self._place[whole]] / self._of(whole) ** 2
        unseen += HIDDEN_HITS * (self._unit / events) ** 2 if events else 1.0
        return self._value(share, self._residual_noise(key, whole, share) / self._of(whole) ** 2 + float(unseen), 1.0)

    def _per_outage(self, is_up: bool) -> Estimate:
        down, outages = self._of("down"), self._of("outages")
        ratio = (1 - down if is_up else down) / outages
        noise = self._residual_noise("down", "outages", -ratio if is_up else ratio, OUTAGE_SCALE)
        noise += HIDDEN_HITS * max(self._outage, ratio * self._unit) ** 2 + float(self._extremes[self._place["down"]])
        return self._value(ratio * self._length, noise * (self._length / outages) ** 2)

    def _percentile(self, bins: Bins, word: str, share: float) -> Estimate:
        return bins.percentile(lambda index: self._of((word, index)), share, self._histories, self._reach)

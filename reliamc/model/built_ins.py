"""The chance that a component is down at a time, by the built-in laws of Open-PSA.

The arguments broadcast. A result is NaN where one of them is out of its range.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.expressions.tree import Value
from reliamc.model.varying import on_arrays

PERIODIC_TEST = "periodic-test"
_ON_THE_DATE = 1e-13  # of a time: within this of a test, it is taken to be the date of the test
_SERIES_BELOW = 1e-3  # a sum of hazards below which a series is more exact than a difference


class ArgumentRange(NamedTuple):
    low: float
    high: float
    closed: bool
    """Whether the ends are allowed themselves."""

    def holds(self, value: Value) -> Floats:
        is_on_an_end = (value == self.low) | (value == self.high)
        return np.asarray(((value > self.low) & (value < self.high)) | (self.closed & is_on_an_end))

    def __str__(self) -> str:
        if self.high < math.inf:
            return f"between {self.low:g} and {self.high:g}"
        return f"{'at least' if self.closed else 'greater than'} {self.low:g}"


def _failed(hazard: Floats) -> Floats:
    return -np.expm1(-hazard)


def _exponential(rate: Floats, time: Floats) -> Floats:
    return _failed(rate * time)


def _weibull(scale: Floats, shape: Floats, shift: Floats, time: Floats) -> Floats:
    return _failed((np.maximum(time - shift, 0) / scale) ** shape)


def _glm(on_demand: Floats, rate: Floats, repair_rate: Floats, time: Floats) -> Floats:
    hazard = (rate + repair_rate) * time
    return on_demand * np.exp(-hazard) + rate * time * _mean_survival(hazard)


def _mean_survival(hazard: Floats) -> Floats:
    """Return (1 - exp(-hazard)) / hazard."""
    return np.where(hazard == 0, 1.0, _failed(hazard) / hazard)


def _since_test(interval: Floats, first: Floats, time: Floats, has_begun: bool = False) -> tuple[Floats, Floats]:
    """Return the number of tests before the last one that has begun, and the time since that one began.

    `has_begun` says whether a test has on its very date. Before the first, the results mean nothing.
    """
    nudged = time * (1 + _ON_THE_DATE if has_begun else 1 - _ON_THE_DATE)
    earlier = np.maximum(np.ceil((nudged - first) / interval) - 1, 0)
    return earlier, np.clip(time - first - earlier * interval, 0, interval)


def phase_of_test(*arguments: Floats) -> Floats:
    """Return a number that rises whenever a test begins or ends, given the arguments of `periodic-test`."""
    given = dict(zip(BUILT_INS[PERIODIC_TEST, len(arguments)].ranges, arguments, strict=True))
    interval, first = (given[noun] for noun in _DATES)
    earlier, since = _since_test(interval, first, given["time"])
    return np.where(given["time"] <= first, -1, 2 * earlier + (since > given.get("test duration", 0)))


def _tested(rate: Floats, interval: Floats, first: Floats, time: Floats) -> Floats:
    """Tests and repairs take no time."""
    return _failed(rate * np.where(time * (1 - _ON_THE_DATE) <= first, time, _since_test(interval, first, time)[1]))


def _tested_and_repaired(rate: Floats, repair_rate: Floats, interval: Floats, first: Floats, time: Floats) -> Floats:
    """Tests take no time, and find every failure."""
    no, yes = np.zeros(time.shape), np.ones(time.shape)
    return _tested_in_full(rate, no, repair_rate, interval, first, no, no, yes, yes, no, time)


def _tested_in_full(
    rate: Floats,
    rate_in_test: Floats,
    repair_rate: Floats,
    interval: Floats,
    first: Floats,
    broken_by_test: Floats,
    duration: Floats,
    works_in_test: Floats,
    detection: Floats,
    bad_restart: Floats,
    time: Floats,
) -> Floats:
    """Follow the chances of being up, failed unseen and under repair, by a matrix (..., from, to) for each phase.

    What a test finds is repaired from its end. A component that is under repair at its start is not tested.
    As in SCRAM, every test but the first has begun on its very date.
    """

    def waiting(span: Floats) -> Floats:
        return _matrix(
            (np.exp(-rate * span), _failed(rate * span), 0 * span),
            (0 * span, 1 + 0 * span, 0 * span),
            _repairing(rate * span, repair_rate * span, bad_restart),
        )

    def testing(span: Floats) -> Floats:
        fails = broken_by_test + (1 - broken_by_test) * _failed(rate_in_test * span)
        return _matrix(
            (1 - fails, fails * (1 - detection), fails * detection),
            (0 * span, 1 - detection, detection),
            _repairing(rate * span, repair_rate * span, bad_restart),
        )

    earlier, since = _since_test(interval, first, time, has_begun=True)
    state = _after(waiting(first)[..., :1, :], testing(duration) @ waiting(interval - duration), earlier)
    in_test = testing(np.minimum(since, duration))
    down = (state @ in_test @ waiting(np.maximum(since - duration, 0)))[..., 0, 1:].sum(axis=-1)
    is_stopped = (works_in_test == 0) & (since <= duration + time * _ON_THE_DATE) & (duration > 0)
    down += is_stopped * state[..., 0, 0] * in_test[..., 0, 0]
    down = np.where(time * (1 - _ON_THE_DATE) <= first, _failed(rate * time), np.minimum(down, 1))
    return np.where(duration <= interval, down, np.nan)


def _repairing(failure: Floats, repair: Floats, bad_restart: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the chances of being up, failed again and still under repair, after these hazards from a repair."""
    up = repair * np.exp(-np.minimum(failure, repair)) * _mean_survival(np.abs(failure - repair))
    total, product = failure + repair, failure * repair
    series = product * (1 / 2 - total / 6 + (total**2 - product) / 24)
    failed_again = np.where(total < _SERIES_BELOW, series, np.maximum(_failed(repair) - up, 0))
    # After a quick repair, a difference from 1 would lose the digits of a small failure rate.
    quick = (repair * _failed(failure) - failure * _failed(repair)) / (repair - failure)
    failed_again = np.where((total >= _SERIES_BELOW) & (repair > 2 * failure), quick, failed_again)
    return (1 - bad_restart) * up, bad_restart * _failed(repair) + (1 - bad_restart) * failed_again, np.exp(-repair)


def _matrix(*rows: tuple[Floats, ...]) -> Floats:
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def _after(state: Floats, step: Floats, count: Floats) -> Floats:
    """Return the state after so many steps. Fast because the step is squared for each binary digit of the count."""
    count = np.where(np.isfinite(count), count, 0)
    while count.any():
        state = np.where((count % 2 == 1)[..., None, None], state @ step, state)
        step, count = step @ step, count // 2
        step /= step.sum(axis=-1, keepdims=True)  # or rounding would double with each squaring
    return state


class BuiltIn(NamedTuple):
    law: Callable[..., Floats]
    ranges: Mapping[str, ArgumentRange]
    """Of each argument, in order and by its name in messages. The last is the time."""


_ABOVE_0, _FROM_0 = ArgumentRange(0.0, math.inf, False), ArgumentRange(0.0, math.inf, True)
_CHANCE, _ANY = ArgumentRange(0.0, 1.0, True), ArgumentRange(-math.inf, math.inf, True)
_RATES = {"failure rate": _FROM_0, "repair rate": _FROM_0}
_DATES = {"test interval": _ABOVE_0, "time of the first test": _FROM_0}
_TIME = {"time": _FROM_0}
_FULL_TEST = {
    "failure rate": _FROM_0,
    "failure rate under test": _FROM_0,
    "repair rate": _FROM_0,
    **_DATES,
    "chance of failing by the test": _CHANCE,
    "test duration": _FROM_0,
    "availability under test": _ANY,
    "chance of detection": _CHANCE,
    "chance of a bad restart": _CHANCE,
}
BUILT_INS = {
    ("exponential", 2): BuiltIn(_exponential, {"rate": _FROM_0, **_TIME}),
    ("Weibull", 4): BuiltIn(_weibull, {"scale": _ABOVE_0, "shape": _ABOVE_0, "t0": _FROM_0, **_TIME}),
    ("GLM", 4): BuiltIn(_glm, {"gamma": _CHANCE, **_RATES, **_TIME}),
    (PERIODIC_TEST, 4): BuiltIn(_tested, {"failure rate": _FROM_0, **_DATES, **_TIME}),
    (PERIODIC_TEST, 5): BuiltIn(_tested_and_repaired, _RATES | _DATES | _TIME),
    (PERIODIC_TEST, 11): BuiltIn(_tested_in_full, _FULL_TEST | _TIME),
}
"""By the element and its number of arguments."""


@np.errstate(all="ignore")
def built_in(tag: str, *arguments: Value) -> Floats:
    law, ranges = BUILT_INS[tag, len(arguments)]
    arrays = np.broadcast_arrays(*(np.asarray(each, dtype=float) for each in arguments))
    is_valid = np.all([each.holds(array) for each, array in zip(ranges.values(), arrays, strict=True)], axis=0)
    return np.where(is_valid, law(*arrays), np.nan)


LAWS = {on_arrays(tag, partial(built_in, tag)) for tag, _ in BUILT_INS}
"""Their names, each of which is an operation of formulas."""

"""How often the 95% intervals of `uncertainty` hold a known mean, quantile, chance and Sobol' index.

`python benchmarks/calibration_of_spread.py [WORD...]` runs the rows whose label holds any of the words.
"""

import json
import math
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from judging import Judge, holds, print_table
from scipy import stats

import reliamc


class Row(NamedTuple):
    label: str
    model: dict
    truth: object
    """The distribution of the quantity, as SciPy has it."""
    indices: tuple[float, float] | None = None
    """The first-order and the total index of the parameter `a`."""
    options: dict | None = None
    seeds: int = 100


def lognormals(sigmas: dict[str, float], mu: float) -> dict:
    return {name: {"lognormal": {"mu": mu, "sigma": sigma}} for name, sigma in sigmas.items()}


def indices_of_product(own: float, whole: float) -> tuple[float, float]:
    """Return those of one lognormal factor, from the variance of its logarithm and of the product's."""
    return math.expm1(own) / math.expm1(whole), 1 - math.expm1(whole - own) / math.expm1(whole)


def product(label: str, sigmas: dict[str, float], mu: float, count: int = 1, seeds: int = 100) -> Row:
    """Return an AND of events with lognormal probabilities, which is lognormal itself."""
    components = {name.upper(): {"probability": name, "count": count} for name in sigmas}
    model = {"parameters": lognormals(sigmas, mu), "components": components, "fault_tree": {"and": list(components)}}
    variance = sum((count * sigma) ** 2 for sigma in sigmas.values())
    truth = stats.lognorm(math.sqrt(variance), scale=math.exp(mu * count * len(sigmas)))
    return Row(
        label, model, truth, indices_of_product(sigmas["a"] ** 2, variance) if len(sigmas) > 1 else None, None, seeds
    )


def frequency_of_outcome() -> Row:
    """Return the same product, of an initiating event's frequency and a barrier's probability."""
    row = product("frequency of an outcome", {"a": 1.0, "b": 0.7}, -8)
    tree = {"frequency": "a", "barrier": "B", "works": "safe", "fails": "loss"}
    model = {"parameters": row.model["parameters"], "components": {"B": {"probability": "b"}}, "event_tree": tree}
    return row._replace(model=model, options={"quantity": "frequency"})


def one_over_gamma(shape: float) -> Row:
    model = {"parameters": {"a": {"gamma": {"shape": shape, "scale": 1}}}, "components": {"A": {"failure_rate": "a"}}}
    return Row(f"mean life under a gamma rate of shape {shape}", model | {"diagram": "A"}, stats.invgamma(shape))


class CrewedPair:
    """Two units with one crew are both down for a share 2 r^2 / (1 + 2 r + 2 r^2), with r = a b, which is lognormal."""

    model = {
        "parameters": lognormals({"a": 0.9, "b": 0.5}, -1.0),
        "components": {"P": {"failure_rate": "a", "mttr": "b", "count": 2}},
        "dependencies": [{"crew": {"members": ["P"], "size": 1}}],
        "diagram": {"parallel": ["P"]},
    }

    def __init__(self) -> None:
        scores, weights = np.polynomial.hermite_e.hermegauss(120)
        weights, values = weights / weights.sum(), self.share(0.9 * scores[:, None] + 0.5 * scores)
        self._mean = weights @ values @ weights
        variance = weights @ (values - self._mean) ** 2 @ weights
        by_a, by_b = (weights @ (each @ weights - self._mean) ** 2 / variance for each in (values, values.T))
        self.indices = by_a, 1 - by_b

    def share(self, deviation: np.ndarray) -> np.ndarray:
        r = np.exp(deviation - 2)
        return 2 * r**2 / (1 + 2 * r + 2 * r**2)

    def mean(self) -> float:
        return self._mean

    def ppf(self, chance: float) -> float:
        return float(self.share(math.hypot(0.9, 0.5) * stats.norm.ppf(chance)))


class ColdPair:
    """A unit of rate `a` has a cold spare, and a repair takes 1. A failure within a repair is the system's."""

    model = {
        "parameters": lognormals({"a": 0.4}, -0.5),
        "components": {"P": {"failure_rate": "a", "repair": {"fixed": 1}, "count": 2}},
        "dependencies": [{"standby": {"members": ["P"]}}, {"crew": {"members": ["P"], "size": 1}}],
        "diagram": {"parallel": ["P"]},
    }
    rate = stats.lognorm(0.4, scale=math.exp(-0.5))

    def __init__(self, value: Callable[[float], float], is_rising: bool) -> None:
        self._value, self._is_rising = value, is_rising

    def mean(self) -> float:
        return self.rate.expect(self._value)

    def ppf(self, chance: float) -> float:
        return self._value((self.rate.ppf if self._is_rising else self.rate.isf)(chance))


PAIR = CrewedPair()
MEAN_LIFE = ColdPair(lambda a: (1 - 1 / math.expm1(-a)) / a, is_rising=False)
# By a time within one repair, it has failed if there have been two failures.
EARLY_FAILURE = ColdPair(lambda a: stats.poisson.sf(1, 0.9 * a), is_rising=True)
ROWS = [
    product("square of a lognormal of error factor 10", {"a": 1.4}, -14, count=2),
    product("product of two such lognormals", {"a": 1.4, "b": 1.4}, -14),
    product("product of six such lognormals", dict.fromkeys("abcdef", 1.4), -16, seeds=50),
    product("product of two narrow lognormals", {"a": 0.3, "b": 0.2}, -5),
    product("product of 40 lognormals", {"a": 0.6} | {f"p{i}x": 0.5 / i for i in range(1, 40)}, -6, seeds=50),
    frequency_of_outcome(),
    one_over_gamma(3),
    one_over_gamma(1.3),
    Row("two units and one crew, by a surface", PAIR.model, PAIR, PAIR.indices, {"quantity": "unavailability"}, 50),
    Row("cold pair, nested: mean life", ColdPair.model, MEAN_LIFE, None, {"rel_eps": 0.05}, 50),
    Row("cold pair, nested: unreliability", ColdPair.model, EARLY_FAILURE, None, {"at": 0.9, "rel_eps": 0.05}, 50),
]
VALUES = ["Mean", "p5", "p50", "p95", "Chance", "First order", "Total"]


def trial(row: Row, model: reliamc.Model, seed: int) -> dict[str, bool]:
    limit = f"estimate <= {row.truth.ppf(0.8):.17g}"
    result = reliamc.uncertainty(model, seed=seed, workers=1, require=[limit], **row.options or {})
    pairs = [
        (result, row.truth.mean()),
        *zip(result.quantiles.values(), map(row.truth.ppf, (0.05, 0.5, 0.95)), strict=True),
    ]
    pairs.append((*result.chances.values(), 0.8))
    if row.indices and result.sensitivity:
        pairs += zip(result.sensitivity["a"].values(), row.indices, strict=True)
    return {name: holds(value.interval, truth) for name, (value, truth) in zip(VALUES, pairs, strict=False)}


def cells(row: Row, judge: Judge) -> list[object]:
    model = reliamc.loads(json.dumps(row.model), outcome="loss" if "event_tree" in row.model else None)
    seeds, scores = judge.coverage(row.label, partial(trial, row, model), row.seeds)
    given = {name: f"{score}{f' of {score.given}' * (score.given < seeds)}" for name, score in scores.items()}
    return [seeds, *(given.get(name, "") for name in VALUES)]


if __name__ == "__main__":
    print_table(__doc__, ["Model", "Seeds", *VALUES], ROWS, cells)

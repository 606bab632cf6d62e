"""How often the 95% intervals of `uncertainty` hold a known mean, quantile, chance and Sobol' index.

`python benchmarks/calibration_of_spread.py [WORD...]` runs the rows whose label holds any of the words.
"""

import argparse
import json
import math
import os
from collections.abc import Callable
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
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
    seeds: int = 400


def lognormals(sigmas: dict[str, float], mu: float) -> dict:
    return {name: {"lognormal": {"mu": mu, "sigma": sigma}} for name, sigma in sigmas.items()}


def indices_of_product(own: float, whole: float) -> tuple[float, float]:
    """Return those of one lognormal factor, from the variance of its logarithm and of the product's."""
    return math.expm1(own) / math.expm1(whole), 1 - math.expm1(whole - own) / math.expm1(whole)


def product(label: str, sigmas: dict[str, float], mu: float, count: int = 1, seeds: int = 400) -> Row:
    """Return an AND of events with lognormal probabilities, which is lognormal itself."""
    components = {name.upper(): {"probability": name, "count": count} for name in sigmas}
    model = {"parameters": lognormals(sigmas, mu), "components": components, "fault_tree": {"and": list(components)}}
    variance = sum((count * sigma) ** 2 for sigma in sigmas.values())
    truth = stats.lognorm(math.sqrt(variance), scale=math.exp(mu * count * len(sigmas)))
    return Row(
        label, model, truth, indices_of_product(sigmas["a"] ** 2, variance) if len(sigmas) > 1 else None, None, seeds
    )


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
    product("product of two narrow lognormals", {"a": 0.3, "b": 0.2}, -5),
    product("product of 40 lognormals", {"a": 0.6} | {f"p{i}x": 0.5 / i for i in range(1, 40)}, -6, seeds=100),
    one_over_gamma(3),
    one_over_gamma(1.3),
    Row("two units and one crew, by a surface", PAIR.model, PAIR, PAIR.indices, {"quantity": "unavailability"}, 50),
    Row("cold pair, nested: mean life", ColdPair.model, MEAN_LIFE, None, {"rel_eps": 0.02}, 100),
    Row("cold pair, nested: unreliability", ColdPair.model, EARLY_FAILURE, None, {"at": 0.9, "rel_eps": 0.02}, 100),
]


def covered(row: Row, model: reliamc.Model, seed: int) -> list[float]:
    limit = f"estimate <= {row.truth.ppf(0.8):.17g}"
    result = reliamc.uncertainty(model, seed=seed, workers=1, require=[limit], **row.options or {})
    pairs = [
        (result, row.truth.mean()),
        *zip(result.quantiles.values(), map(row.truth.ppf, (0.05, 0.5, 0.95)), strict=True),
    ]
    pairs.append((*result.chances.values(), 0.8))
    if row.indices and result.sensitivity:
        pairs += zip(result.sensitivity["a"].values(), row.indices, strict=True)
    held = [value.interval[0] <= truth <= value.interval[1] for value, truth in pairs]
    return [*held, *[math.nan] * (7 - len(held))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    words = parser.parse_args().words or [""]
    print("| Model | Seeds | Mean | p5 | p50 | p95 | Chance | First order | Total |")
    print("| --- " * 9 + "|")
    for row in (row for row in ROWS if any(word in row.label for word in words)):
        model = reliamc.loads(json.dumps(row.model))
        held = np.ma.masked_invalid([covered(row, model, seed) for seed in range(row.seeds)])
        cells = ("" if share is np.ma.masked else f"{share:.1%}" for share in held.mean(axis=0))
        print(f"| {row.label} | {row.seeds} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

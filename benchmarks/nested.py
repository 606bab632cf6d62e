"""The 95th percentile of a simulated quantity, by `uncertainty` and by plain nested sampling to the same error.

Plain nested sampling takes the percentile of the means of N histories for each of M random draws. It gets the same
kernel, and the N and M that are best for that error, free of charge. A short run measures its bias, which falls as
1 / N, its variance, which falls as 1 / M, and its time for a history. Its cost is worked out from those.
"""

import json
import time

import numpy as np
from harness import table

import reliamc
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.solvers.options import Options
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.nested.inner import InnerLoop

TARGETS, DRAWS, SHARE, BAND = (0.01, 0.005), 8192, 0.95, 0.015
CREW = {"crew": {"members": ["P"], "size": 1}}
COLD_PAIR = {
    "parameters": {"rate": {"gamma": {"shape": 4, "scale": 0.025}}},
    "components": {"P": {"life": {"exponential": {"rate": "rate"}}, "repair": {"fixed": 2}, "count": 2}},
    "dependencies": [{"standby": {"members": ["P"]}}, CREW],
    "diagram": {"parallel": ["P"]},
}
PUMPS = {
    "parameters": {
        "scale": {"lognormal": {"mean": 20, "error_factor": 2}},
        "shape": {"uniform": {"low": 1.5, "high": 2.5}},
        "repair": {"lognormal": {"mean": 1, "error_factor": 2}},
    },
    "components": {
        "P": {"life": {"weibull": {"shape": "shape", "scale": "scale"}}, "repair": {"fixed": "repair"}, "count": 3}
    },
    "dependencies": [CREW],
    "diagram": {"k_of_n": {"k": 2, "of": ["P"]}},
}
JOBS = [
    ("Cold pair, long-run unavailability", COLD_PAIR, {"quantity": "unavailability"}, 4),
    ("Three pumps, unavailability to 100", PUMPS, {"quantity": "unavailability", "at": 100}, 64),
    ("Three pumps, unreliability at 10", PUMPS, {"at": 10}, 512),
]
"""Each ends in the histories of a draw in the short run."""


class PlainNested:
    def __init__(self, model: reliamc.Model, question: dict, histories: int) -> None:
        source, space = RandomSource(DRAWS, stream(0)), ParameterSpace(model.parameters)
        draws = space.at(source.rng.standard_normal((len(space.names), DRAWS))).draws
        inner, began = InnerLoop(model.parameters, Options(**question).measure(model), draws), time.process_time()
        totals = inner.read(draws, histories, source).totals
        self._each, shares = (time.process_time() - began) / totals.size, np.linspace(SHARE - BAND, SHARE + BAND, 31)
        fine, coarse = (np.quantile(totals.reshape(-1, n).mean(axis=1), shares) for n in (histories, histories // 4))
        self._bias = abs(coarse.mean() / fine.mean() - 1) * histories / 3
        self._variance = SHARE * (1 - SHARE) * (np.polyfit(shares, fine, 1)[0] / fine.mean()) ** 2

    def best(self, error: float) -> tuple[int, float]:
        """Return the best number of histories for a draw, and the CPU seconds that a relative error then takes."""
        sizes = np.arange(int(self._bias / error) + 1, int(4 * self._bias / error) + 2)
        costs = sizes * self._variance / (error**2 - (self._bias / sizes) ** 2)
        return int(sizes[costs.argmin()]), float(costs.min() * self._each)


def main() -> None:
    rows = []
    for label, text, question, histories in JOBS:
        model = reliamc.loads(json.dumps(text))
        plain = PlainNested(model, question, histories)
        for target in TARGETS:
            began = time.process_time()
            run = reliamc.uncertainty(model, **question, rel_eps=target, sensitivity=False, seed=1, workers=1)
            seconds, p95 = time.process_time() - began, run.quantiles["p95"]
            best, other = plain.best(error := p95.rmse / p95.estimate)
            rows.append(
                [label, target, f"{error:.2%}", f"{seconds:.1f}", best, f"{other:.0f}", f"{other / seconds:.1f}"]
            )
    header = ["Model", "`--rel-eps`", "Error", "CPU seconds", "Plain: N", "Plain: CPU seconds", "Ratio"]
    table("The 95th percentile", header, rows)


if __name__ == "__main__":
    main()

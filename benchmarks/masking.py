"""Whether `rare` finds every way to fail, on random stiff models with an easy way added in series.

`python benchmarks/masking.py [--models N]` holds each answer against the model's Markov chain.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

import numpy as np
from harness import table
from stiff_models import masked_model

import reliamc

TARGET, SECONDS, WRONG = 0.03, 15, 4


def trial(seed: int) -> tuple[float, bool, bool, float]:
    system, asked, truth = masked_model(seed)
    result = reliamc.rare(system, rel_eps=TARGET, max_seconds=SECONDS, seed=seed, workers=1, **asked)
    low, high = result.interval
    return (result.estimate - truth) / result.rmse, low <= truth <= high, result.converged, result.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=200)
    models = parser.parse_args().models
    with ProcessPoolExecutor() as pool:
        errors, covered, converged, seconds = np.array(list(pool.map(trial, range(models)))).T
    wrong = np.flatnonzero(~(abs(errors) <= WRONG)).tolist()
    header = ["Models", f"Off by over {WRONG} errors", "Worst", "Covered", "Converged", "Median time", "Longest"]
    row = [
        models,
        wrong or 0,
        f"{np.nanmax(abs(errors)):.1f} errors",
        f"{covered.mean():.1%}",
        f"{converged.mean():.1%}",
    ]
    title = f"Masked ways to fail: to {TARGET:.0%} within {SECONDS} s, on one core each"
    table(title, header, [[*row, f"{np.median(seconds):.1f} s", f"{seconds.max():.1f} s"]])


if __name__ == "__main__":
    main()

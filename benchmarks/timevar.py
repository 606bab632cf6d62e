"""Limit states: beside crude sampling with OpenTURNS, against the number of steps, and the published tables."""

import time

import numpy as np
from harness import SYSTEMS, estimate, table

BEAM, TUBE = SYSTEMS / "beam.yaml", SYSTEMS / "tube.yaml"


def openturns_seconds_per_path(paths: int = 10_000) -> float:
    import openturns as ot

    grid = ot.RegularGrid(0, 20 / 640, 641)
    covariance = ot.SquaredExponential([0.5**0.5], [700.0])
    covariance.setNuggetFactor(1e-8)
    process = ot.GaussianProcess(covariance, grid)
    process.getRealization()
    laws = [ot.LogNormalMuSigma(*moments).getDistribution() for moments in ((240e6, 24e6), (0.2, 0.01), (0.04, 0.004))]
    lost, started = 6e-5 * np.linspace(0, 20, 641), time.perf_counter()
    loads = 3500 + np.array([np.ravel(path) for path in process.getSample(paths)])
    fy, b, h = (np.array(law.getSample(paths)) for law in laws)
    margin = (b - lost) * (h - lost) ** 2 * fy / 4 - (loads * 5 / 4 + 78.5e3 * b * h * 25 / 8)
    np.count_nonzero(margin.min(axis=1) <= 0)
    return (time.perf_counter() - started) / paths


def defaults() -> None:
    jobs = [(model, error, steps) for model, error in ((BEAM, 0.03), (TUBE, 0.05)) for steps in (None, 640, 5120)]
    runs = [
        estimate("timevar", model, "--rel-eps", error, *(("--steps", steps) if steps else ()))
        for model, error, steps in jobs
    ]
    rows = []
    for (model, error, steps), run in zip(jobs, runs, strict=True):
        found, spent = f"{run.result['estimate']:.3e}", f"{run.result['evaluations']:.2e}"
        grid = steps or "continuous"
        rows.append([f"{model.stem}, {error:.0%}", grid, found, spent, f"{run.seconds:.2f}", f"{run.megabytes:.0f}"])
    paths = 1 / runs[0].result["estimate"] / 0.03**2
    crude = openturns_seconds_per_path() * paths
    rows.append(["beam, 3%, crude with OpenTURNS", 640, "", f"{641 * paths:.2e}", f"{crude:,.0f}", ""])
    table("Limit states", ["Model", "Steps", "Probability", "Evaluations", "Seconds", "Peak MB"], rows)


def published() -> None:
    jobs = [(BEAM, 0.1, steps) for steps in (40, 160, 640)] + [(BEAM, 0.05, 640), (BEAM, 0.03, 640)]
    jobs += [(TUBE, 0.05, steps) for steps in (40, 160, 640)] + [(TUBE, 0.1, 640), (TUBE, 0.03, 640)]
    rows = []
    for model, error, steps in jobs:
        result = estimate("timevar", model, "--textbook", "--rel-eps", error, "--steps", steps, repeats=1).result
        counts = [f"{result[key]:.2e}" for key in ("estimate", "evaluations", "crude_evaluations")]
        rows.append([model.stem, f"{error:.0%}", steps, *counts])
    table("The published form", ["Model", "Target", "Steps", "Probability", "Evaluations", "Crude"], rows)


if __name__ == "__main__":
    defaults()
    published()

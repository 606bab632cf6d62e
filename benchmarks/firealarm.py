"""The fire alarm's mean life to 1e-4, beside the NumPy script that an engineer would write."""

import time

import numpy as np
from harness import SYSTEMS, estimate, reliamc, table

import reliamc as api

MODEL = SYSTEMS / "firealarm.yaml"
EPS = 1e-4


def plain_script(samples: int = 10_000_000, batch: int = 100_000) -> float:
    """Seconds on one core to reach EPS, scaled from a short run."""
    system = api.load(MODEL)
    row = {component.name: i for i, component in enumerate(system.components)}
    cut_sets = [[row[name] for name in members] for members in api.cutsets(system).cut_sets]
    rng, variances = np.random.default_rng(1), []
    started = time.perf_counter()
    for _ in range(samples // batch):
        times = np.array([law.scale * rng.weibull(law.shape, batch) for law in system.lives])
        variances.append(np.min([times[members].max(axis=0) for members in cut_sets], axis=0).var())
    return (time.perf_counter() - started) / samples * np.mean(variances) / EPS**2


def main() -> None:
    jobs = [("mc", EPS), ("mlmc", EPS), ("mlqmc", EPS), ("mlmc", EPS / 4), ("mlqmc", EPS / 10)]
    runs = [estimate(method, MODEL, "--eps", eps) for method, eps in jobs]
    others = {"`exact`": reliamc("exact", MODEL), "`--help`": reliamc("--help")}
    # Last, because a child's peak memory includes what this process held when it started the child.
    plain = plain_script()
    rows = [["plain NumPy, one core", f"{EPS:.1e}", "", f"{plain:.0f}", "1", ""]]
    for (method, eps), run in zip(jobs, runs, strict=True):
        speed = f"{plain * (EPS / eps) ** 2 / run.seconds:,.0f}"
        found = f"{run.result['estimate']:.6f}"
        rows.append([f"`{method}`", f"{eps:.1e}", found, f"{run.seconds:.2f}", speed, f"{run.megabytes:.0f}"])
    rows += [[name, "", "", f"{run.seconds:.2f}", "", f"{run.megabytes:.0f}"] for name, run in others.items()]
    table("Fire alarm", ["Command", "eps", "Estimate", "Seconds", "Times faster", "Peak MB"], rows)


if __name__ == "__main__":
    main()

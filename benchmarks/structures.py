"""Large structures: a network of 275,316 cut sets, and diagrams of up to 10,000 components."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import SYSTEMS, estimate, table

import reliamc as api

NETWORK = SYSTEMS / "network75.yaml"


def plain_seconds_per_eps_squared(batch: int = 4000) -> float:
    """Plain NumPy over the full list of cut sets, on one core, scaled from one batch."""
    system = api.load(NETWORK)
    row = {component.name: i for i, component in enumerate(system.components)}
    cut_sets = [[row[name] for name in members] for members in api.cutsets(system, limit=10**6).cut_sets]
    rng, started = np.random.default_rng(1), time.perf_counter()
    times = np.array([law.scale * rng.weibull(law.shape, batch) for law in system.lives])
    life = np.full(batch, np.inf)
    for members in cut_sets:
        np.minimum(life, times[members].max(axis=0), out=life)
    return (time.perf_counter() - started) / batch * life.var()


def network() -> None:
    jobs = [("mc", 1e-3), ("mlmc", 1e-3), ("mlqmc", 2e-4), ("mlmc --textbook", 1e-2)]
    runs = [
        estimate(*method.split(), NETWORK, "--eps", eps, repeats=1 if "textbook" in method else 3)
        for method, eps in jobs
    ]
    plain = plain_seconds_per_eps_squared()
    rows = [["plain NumPy, one core", "1e-03", "", f"{plain / 1e-6:,.0f}", "1", ""]]
    for (method, eps), run in zip(jobs, runs, strict=True):
        found, speed = f"{run.result['estimate']:.5f}", f"{plain / eps**2 / run.seconds:,.0f}"
        rows.append([f"`{method}`", f"{eps:.0e}", found, f"{run.seconds:.2f}", speed, f"{run.megabytes:.0f}"])
    table("network75", ["Command", "eps", "Estimate", "Seconds", "Times faster", "Peak MB"], rows)


def pairs_in_series(size: int) -> dict:
    """No two components are alike, so that none can be pooled."""
    laws = np.random.default_rng(1).uniform([1, 2], [3, 10], (size, 2)).round(3).tolist()
    return {
        "components": {f"C{i}": {"life": {"weibull": {"shape": k, "scale": s}}} for i, (k, s) in enumerate(laws)},
        "diagram": {"series": [{"parallel": [f"C{i}", f"C{i + 1}"]} for i in range(0, size, 2)]},
    }


def scaling() -> None:
    rows, first = [], None
    with tempfile.TemporaryDirectory() as folder:
        for size in (1000, 10_000):
            path = Path(folder, f"{size}.yaml")
            path.write_text(json.dumps(pairs_in_series(size)))
            run = estimate("mc", path, "--samples", 2**32 // size, repeats=1)
            each = run.result["seconds"] / run.result["samples"]
            first = first or each
            rows.append([f"{size:,}", f"{each * 1e6:.1f}", f"{each / first:.1f}", f"{run.megabytes:.0f}"])
    table("Pairs in series", ["Components", "Microseconds a sample", "Ratio", "Peak MB"], rows)


if __name__ == "__main__":
    scaling()
    network()

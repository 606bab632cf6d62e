"""Histories with repair: beside RePyability, and with and without levels."""

import os
import time

from harness import SYSTEMS, estimate, table
from peers import SCALES, fire_alarm_edges

MISSION = ("--quantity", "unavailability", "--at", 100)


def repyability(histories: int) -> tuple[float, float]:
    """Seconds on all cores, with its compiled engine already warm, and its answer."""
    import surpyval
    from repyability import RepairableRBD

    repair = surpyval.Exponential.from_params([1.0])
    components = {
        name: {"reliability": surpyval.Weibull.from_params([scale, 3]), "repairability": repair}
        for name, scale in SCALES.items()
    }
    diagram = RepairableRBD(fire_alarm_edges(), components, k={"VU": 2})
    # Its curve is cut to two points, since we ask for none.
    options = {
        "engine": "numba",
        "n_jobs": os.cpu_count(),
        "control_variate": False,
        "conditional": False,
        "curve_points": 2,
    }
    diagram.availability(100, mc_samples=2000, seed=0, **options)
    started = time.perf_counter()
    result = diagram.availability(100, mc_samples=histories, seed=1, **options)
    return time.perf_counter() - started, 1 - float(result.system_uptime) / histories / 100


def against_peer() -> None:
    ours = estimate("mc", SYSTEMS / "firealarm-repair.yaml", *MISSION, "--samples", 2**20, repeats=1)
    rate = ours.result["samples"] / ours.seconds
    seconds, answer = repyability(100_000)
    peer = 100_000 / seconds
    rows = [
        ["RePyability", f"{answer:.4f}", f"{peer:,.0f}", "1", ""],
        ["`mc`", f"{ours.result['estimate']:.4f}", f"{rate:,.0f}", f"{rate / peer:.1f}", f"{ours.megabytes:.0f}"],
    ]
    table("Repairable fire alarm", ["", "Unavailability", "Histories a second", "Ratio", "Peak MB"], rows)


def levels() -> None:
    rows, first = [], None
    for method in ("mc", "mlmc", "mlqmc", "mlmc --textbook", "mlqmc --textbook"):
        error = 4e-3 if "textbook" in method else 1.5e-3
        run = estimate(*method.split(), SYSTEMS / "random20-repair.yaml", "--rel-eps", error, repeats=1)
        result, work = run.result, run.seconds * error**2
        first = first or work
        found = f"{result['estimate']:.3f} ± {result['rmse']:.3f}"
        rows.append([f"`{method}`", found, len(result["levels"]), f"{run.seconds:.1f}", f"{first / work:.2f}"])
    table("20 repairable components", ["Command", "Mean life", "Levels", "Seconds", "Speed against `mc`"], rows)


if __name__ == "__main__":
    levels()
    against_peer()

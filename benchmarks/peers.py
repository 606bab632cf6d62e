"""The same jobs in other tools, each as a whole process on the same cores. Needs the extra `bench`, and SCRAM."""

import json
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from harness import SYSTEMS, estimate, reliamc, table, timed

FIRE_ALARM = SYSTEMS / "firealarm.yaml"
SCALES = {"DC": 10, "SR": 10, "PS": 10, "VU": 8, "SD1": 7, "SD2": 7, "SD3": 7, "MS": 8, "OP": 15}
SCALES |= {f"FP{i}": 7 for i in range(1, 5)}
CORES = os.cpu_count()


def fire_alarm_edges() -> list[tuple[str, str]]:
    """For RePyability. The pressure switch serves both heat and manual detection, so it stands after the two."""
    smoke, plugs = ([name for name in SCALES if name.startswith(kind)] for kind in ("SD", "FP"))
    edges = [("s", "DC"), *(("DC", name) for name in [*smoke, *plugs, "OP"]), *((name, "VU") for name in smoke)]
    return [*edges, ("OP", "MS"), *((name, "PS") for name in [*plugs, "MS"]), ("VU", "SR"), ("PS", "SR"), ("SR", "t")]


def repyability_diagram():
    import surpyval
    from repyability import NonRepairableRBD

    laws = {name: surpyval.Weibull.from_params([scale, 3]) for name, scale in SCALES.items()}
    return NonRepairableRBD(fire_alarm_edges(), laws, k={"VU": 2})


def repyability_samples(samples: int = 1 << 23) -> dict:
    diagram, started = repyability_diagram(), time.perf_counter()
    mean = diagram.random(samples, seed=1, n_jobs=CORES).mean()
    return {"estimate": mean, "each": (time.perf_counter() - started) / samples}


def repyability_exact() -> dict:
    return {"estimate": repyability_diagram().mean()}


def qmcpy_mean() -> dict:
    import numpy as np
    import qmcpy

    def life(points):
        t = dict(zip(SCALES, np.moveaxis(np.cbrt(-np.log(points)) * list(SCALES.values()), -1, 0), strict=True))
        smoke = np.minimum(np.median([t["SD1"], t["SD2"], t["SD3"]], axis=0), t["VU"])
        others = np.max([*(t[f"FP{i}"] for i in range(1, 5)), np.minimum(t["OP"], t["MS"])], axis=0)
        return np.min([t["DC"], t["SR"], np.maximum(smoke, np.minimum(others, t["PS"]))], axis=0)

    points = qmcpy.DigitalNetB2(len(SCALES), replications=16, seed=1)
    # Its tolerance is the half-width of an interval; Student's t makes that 2.13 standard errors.
    criterion = qmcpy.CubQMCRepStudentT(qmcpy.CustomFun(qmcpy.Uniform(points), life), abs_tol=2.13e-4, alpha=0.05)
    return {"estimate": float(criterion.integrate()[0])}


def random_bits(samples: int = 1 << 27, block: int = 1 << 19) -> dict:
    """32 bits for each of the 13 components, and nothing else."""
    import numpy as np

    def draw(seed: int) -> None:
        generator = np.random.SFC64(seed)
        for _ in SCALES:
            generator.random_raw(block // 2)

    started = time.perf_counter()
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(draw, range(samples // block)))
    return {"each": (time.perf_counter() - started) / samples}


def peer(job: str):
    return timed(sys.executable, __file__, job, repeats=1)


def scram_row() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder, "tree.xml")
        reliamc("convert", FIRE_ALARM, "-o", tree, repeats=1)
        theirs = timed("scram", "--bdd", "--probability", "true", "--mission-time", 5, tree)
        return row("unreliability, exact", "SCRAM", theirs.seconds, reliamc("exact", tree, "--at", 5).seconds, "s")


def row(job: str, name: str, theirs: float, ours: float, unit: str) -> list[str]:
    return [job, name, f"{theirs:.3g} {unit}", f"{ours:.3g} {unit}", f"{theirs / ours:.2f}"]


def main() -> None:
    plain = estimate("mc", FIRE_ALARM, "--eps", 1.5e-4, repeats=1).result
    each, quasi = plain["seconds"] / plain["samples"] * 1e9, estimate("mlqmc", FIRE_ALARM, "--eps", 1e-4).seconds
    rows = [
        row("a sample of `mc`", "random bits alone", peer("random_bits").result["each"] * 1e9, each, "ns"),
        row("a sample of `mc`", "RePyability", peer("repyability_samples").result["each"] * 1e9, each, "ns"),
        row("mean life to 1e-4, `mlqmc`", "QMCPy", peer("qmcpy_mean").seconds, quasi, "s"),
        row(
            "mean life, exact",
            "RePyability",
            peer("repyability_exact").seconds,
            reliamc("exact", FIRE_ALARM).seconds,
            "s",
        ),
        scram_row(),
    ]
    table("The fire alarm in other tools", ["Job", "Peer", "Theirs", "Ours", "Times faster"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(globals()[sys.argv[1]]()))
    else:
        main()

"""RePyability on a plant of `benchmarks/plants`, whose stages in series are each k of n trains of parts."""

import math
import os
import sys
import time
from itertools import pairwise
from pathlib import Path

import surpyval
import yaml
from repyability import RepairableRBD


def diagram_of(path: Path) -> RepairableRBD:
    plant = yaml.safe_load(path.read_text())
    edges, votes, ends, needed = [], {}, ["in"], 1
    for stage in (plant["blocks"][name]["k_of_n"] for name in plant["diagram"]["series"]):
        trains = [train["series"] for train in stage["of"]]
        for train in trains:
            edges += [*((end, train[0]) for end in ends), *pairwise(train)]
            votes[train[0]] = needed
        ends, needed = [train[-1] for train in trains], stage["k"]
    crews = [rule["crew"]["size"] for rule in plant.get("dependencies", ())]
    components = {name: _component(**keys) for name, keys in plant["components"].items()}
    edges += [(end, "out") for end in ends]
    return RepairableRBD(edges, components, k=votes | {"out": needed}, repair_crews=crews[0] if crews else None)


def _component(life: dict, repair: dict) -> dict:
    mean, spread = repair["lognormal"]["mean"], repair["lognormal"]["sd"]
    variance = math.log1p((spread / mean) ** 2)
    return {
        "reliability": surpyval.Weibull.from_params([life["weibull"]["scale"], life["weibull"]["shape"]]),
        "repairability": surpyval.LogNormal.from_params([math.log(mean) - variance / 2, math.sqrt(variance)]),
    }


def simulated(diagram: RepairableRBD, mission: float, histories: int) -> tuple[float, float]:
    """Return the seconds on all cores, with its compiled engine already warm, and its answer."""
    # Its curve is cut to two points, since we ask for none.
    options = {"engine": "numba", "n_jobs": os.cpu_count(), "curve_points": 2}
    options |= {"control_variate": False, "conditional": False}
    diagram.availability(mission, mc_samples=200, seed=0, **options)
    started = time.perf_counter()
    result = diagram.availability(mission, mc_samples=histories, seed=1, **options)
    return time.perf_counter() - started, 1 - float(result.system_uptime) / histories / mission


def computed(diagram: RepairableRBD, mission: float) -> tuple[float, float]:
    """Return the seconds that its renewal equation takes, and its answer."""
    started = time.perf_counter()
    share = float(diagram.mission_unavailability(mission))
    return time.perf_counter() - started, share


if __name__ == "__main__":
    path, mission, *histories = sys.argv[1:]
    diagram = diagram_of(Path(path))
    print(*(simulated(diagram, float(mission), int(*histories)) if histories else computed(diagram, float(mission))))

"""Repairable plants over ten years, beside RePyability: `mc`, `mlmc`, `exact`, `run`, and the cost of size.

`python benchmarks/plants.py [TABLE...]`. RePyability takes some minutes to compile its engine the first time.
"""

import json
import sys
import tempfile
from math import gamma
from pathlib import Path

import numpy as np
import yaml
from harness import estimate, once, reliamc, table

from reliamc import load
from reliamc.model.kinds import System
from reliamc.simulation.timelines import Segment, Timeline, at_least

HERE = Path(__file__).resolve().parent
YEARS = 87_600
CYCLES = 40  # more than any part goes through in that time
MISSION = ("--quantity", "unavailability", "--at", YEARS)
# Histories that take us a few seconds, and RePyability a few too.
SIZES = {"114": (131_072, 8000), "1034": (16_384, 500), "114-crew": (65_536, 6000), "1034-crew": (8192, 400)}


def plant(name: str) -> Path:
    return HERE / "plants" / f"plant-{name}.yaml"


def peer(name: str, *histories: int) -> tuple[float, float, float]:
    """Return the seconds of its solver alone, its answer, and the seconds of its whole process."""
    run = once(sys.executable, HERE / "plant_peer.py", plant(name), YEARS, *histories)
    return *map(float, run.output.split()), run.seconds


def sampling() -> None:
    rows = []
    for name, (ours, theirs) in SIZES.items():
        seconds, answer, _ = peer(name, theirs)
        run = estimate("mc", plant(name), *MISSION, "--samples", ours, repeats=1)
        times = seconds / theirs * 1e6, run.seconds / ours * 1e6
        found = f"{answer:.5f}", f"{run.result['estimate']:.5f}"
        rows.append([name, *found, *(f"{t:,.0f}" for t in times), f"{times[0] / times[1]:.1f}", f"{run.megabytes:.0f}"])
    header = ["Plant", "Theirs", "Ours", "Their µs a history", "Our µs", "Times faster", "Peak MB"]
    table("`mc` beside RePyability", header, rows)


def copies(name: str, count: int) -> dict:
    """Return a plant that is several of one in series, under one crew of that many times the size."""
    text = json.dumps(yaml.safe_load(plant(name).read_text()))
    parts = [json.loads(text.replace('"S', f'"C{i}S').replace('"stage', f'"C{i}stage')) for i in range(count)]
    whole = {key: dict(each for part in parts for each in part[key].items()) for key in ("components", "blocks")}
    whole["diagram"] = {"series": list(whole["blocks"])}
    for rule in parts[0].get("dependencies", ()):
        whole["dependencies"] = [{"crew": {"members": list(whole["components"]), "size": rule["crew"]["size"] * count}}]
    return whole


def events(keys: dict) -> float:
    """Return about the failures and repairs in one history."""
    lives = (body["life"]["weibull"] for body in keys["components"].values())
    return 2 * sum(YEARS / (life["scale"] * gamma(1 + 1 / life["shape"])) for life in lives)


def size() -> None:
    rows = []
    for crew, histories in (("", (65_536, 8192, 1024)), ("-crew", (65_536, 8192, 256))):
        first = None
        for (name, count), samples in zip((("114", 1), ("1034", 1), ("1034", 10)), histories, strict=True):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "plant.yaml")).write_text(json.dumps(keys := copies(name + crew, count)))
                run = estimate("mc", path, *MISSION, "--samples", samples, repeats=1)
            each = run.result["seconds"] / samples / events(keys) * 1e9
            first = first or each
            label = f"{len(keys['components']):,}", "yes" if crew else "no", f"{samples:,}"
            rows.append([*label, f"{each:.0f}", f"{each / first:.2f}", f"{run.megabytes:.0f}"])
    table("The cost of an event", ["Parts", "Crew", "Histories", "Nanoseconds", "Ratio", "Peak MB"], rows)


def levels() -> None:
    rows = []
    for name, error in (("114-crew", 0.001), ("1034-crew", 0.001), ("1034-crew", 0.0007)):
        runs = [estimate(command, plant(name), *MISSION, "--rel-eps", error, repeats=1) for command in ("mc", "mlmc")]
        plain, levelled = (run.result["levels"][0]["variance"] for run in runs)
        cells = [each for run in runs for each in (f"{run.result['estimate']:.6f}", f"{run.seconds:.1f}")]
        gains = f"{plain / levelled:.1f}", f"{runs[0].seconds / runs[1].seconds:.1f}"
        rows.append([name, f"{error:.2%}", *cells, *gains])
    header = ["Plant", "Target", "`mc`", "Seconds", "`mlmc`", "Seconds", "Variance ratio", "Times faster"]
    table("The last failure integrated out", header, rows)


def downtimes(system: System, lives: np.ndarray, repairs: np.ndarray, repairers: int) -> np.ndarray:
    """Return each history's downtime, given its lives and repairs (component, history, cycle)."""
    histories, cycle = np.arange(lives.shape[1]), np.zeros(lives.shape[:2], dtype=int)
    due, free, log = lives[..., 0].copy(), np.zeros((repairers, len(histories))), []
    while (now := due.min(axis=0)).min() < YEARS:
        failed, repairer = (due.argmin(axis=0), histories), (free.argmin(axis=0), histories)
        free[repairer] = end = np.maximum(now, free[repairer]) + repairs[*failed, cycle[failed]]
        cycle[failed] += 1
        due[failed] = end + lives[*failed, cycle[failed]]
        log.append([each[now < YEARS] for each in (*failed, now, end)])
    parts, owners, starts, ends = map(np.concatenate, zip(*log, strict=True))
    segment = Segment(0.0, float(YEARS), len(histories))
    starts, ends = segment.starts(segment.origins(owners), starts), segment.ends(segment.origins(owners), ends)
    nodes = [Timeline(starts[parts == part], ends[parts == part]) for part in range(len(lives))]
    for gate in system.structure.gates:
        nodes.append(at_least(gate.k, [nodes[each] for each in gate.inputs]))
    starts, ends, _ = nodes[system.structure.top]
    return np.bincount(segment.histories(starts), segment.times(ends) - segment.times(starts), len(histories))


def without_crew() -> None:
    """Measure a design that `mlmc` does not use: the plant without its crew as level 0."""
    rows, rng = [], np.random.default_rng(1)
    for name, repairers, histories in (("114-crew", 1, 1500), ("1034-crew", 3, 150)):
        parts = (system := load(plant(name))).components
        lives, repairs = (
            np.array([time.draw(rng, histories * CYCLES).reshape(histories, CYCLES) for time in times])
            for times in ([part.life for part in parts], [part.repair for part in parts])
        )
        fine, coarse = (downtimes(system, lives, repairs, count) for count in (repairers, len(parts)))
        rows.append([name, f"{histories:,}", f"{fine.var() / (fine - coarse).var():.1f}"])
    table("The plant without its crew as level 0", ["Plant", "Histories", "Variance ratio"], rows)


def exact() -> None:
    rows = []
    for name in ("114", "1034"):
        seconds, answer, whole = peer(name)
        run = reliamc("exact", plant(name), *MISSION, "--format", "json")
        ours = f"{run.result['estimate']:.9f} ± {run.result['bias']:.0e}"
        times = f"{whole:.1f} ({seconds:.2f})", f"{run.seconds:.1f} ({run.result['seconds']:.2f})"
        rows.append([name, f"{answer:.9f}", ours, *times])
    table("`exact` beside `mission_unavailability`", ["Plant", "Theirs", "Ours", "Their seconds", "Our seconds"], rows)


def chosen() -> None:
    rows = []
    for quantity, error in (("mttf", 0.005), ("unavailability", 0.01)):
        run = estimate("run", plant("114-crew"), "--quantity", quantity, "--rel-eps", error, repeats=1)
        found = f"{run.result['estimate']:.5g} ± {run.result['rmse']:.2g}"
        rows.append([quantity, f"{error:.1%}", f"`{run.result['method']}`", found, f"{run.seconds:.1f}"])
    table("`run` on 114 parts with a crew", ["Quantity", "Target", "Chose", "Answer", "Seconds"], rows)


def studied() -> None:
    study = estimate("study", plant("1034-crew"), "--at", "10y", "--rel-eps", "1%")
    runs = {"`study`": study, "`mc`": estimate("mc", plant("1034-crew"), *MISSION, "--rel-eps", "1%")}
    rows = []
    for name, run in runs.items():
        times = f"{run.seconds:.1f}", f"{run.seconds / runs['`mc`'].seconds:.2f}"
        rows.append([name, f"{run.result['samples']:,}", *times, f"{run.megabytes:.0f}"])
    table("A study of 1,034 parts with a crew, to 1%", ["Command", "Histories", "Seconds", "Ratio", "Peak MB"], rows)


if __name__ == "__main__":
    # The last grows this process, and the peak of a child starts from its parent's.
    for measure in (sampling, size, levels, exact, chosen, studied, without_crew):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            measure()

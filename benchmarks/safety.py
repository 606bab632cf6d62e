"""Safety functions under proof tests, solved exactly: one loop, and a folder of them. And large common causes."""

import random
import tempfile
from pathlib import Path

from harness import SYSTEMS, estimate, reliamc, table

LOOPS = 100
LOOP = """\
time_unit: hours
components:
  sensor:
    count: {sensors}
    mttr: 8 h
    modes: {{detected: {{failure_rate: 2000 FIT}}, undetected: {{failure_rate: {sensor_rate} FIT}}}}
  logic:
    mttr: 8 h
    modes: {{detected: {{failure_rate: 1000 FIT}}, undetected: {{failure_rate: 20 FIT}}}}
  valve:
    count: 2
    mttr: 24 h
    modes: {{detected: {{failure_rate: 200 FIT}}, undetected: {{failure_rate: {valve_rate} FIT}}}}
dependencies:
  - common_cause: {{members: sensor.undetected, beta: 5%}}
  - common_cause: {{members: sensor.detected, beta: 2%}}
  - common_cause: {{members: valve.undetected, beta: 10%}}
  - common_cause: {{members: valve.detected, beta: 5%}}
  - proof_test: {{members: valve.undetected, every: {stroke}, coverage: 50%, stagger: true, duration: 0.25 h}}
  - proof_test: {{members: valve.undetected, every: {test}, coverage: 90%, stagger: true, duration: 4 h}}
  - proof_test: {{members: sensor.undetected, every: {test}, coverage: 90%, stagger: true, duration: 1 h}}
  - proof_test: {{members: logic.undetected, every: {test}, coverage: 90%}}
  - proof_test: {{members: [sensor.undetected, logic.undetected, valve.undetected], every: 10 y}}
diagram:
  series: [{{k_of_n: {{k: 2, of: [sensor]}}}}, logic, {{parallel: [valve]}}]
"""
GROUP = """\
time_unit: hours
components: {{valve: {{failure_rate: 2000 FIT, count: {size}}}}}
dependencies:
  - common_cause: {{members: valve, mgl: {letters}}}
  - proof_test: {{members: valve, every: 1 y}}
diagram: {{k_of_n: {{k: {k}, of: [valve]}}}}
"""


def one_loop(folder: Path) -> None:
    weekly = folder / "weekly.yaml"
    weekly.write_text(LOOP.format(sensors=3, sensor_rate=500, valve_rate=1800, stroke="1 week", test="1 y"))
    (trivial := folder / "trivial.yaml").write_text("{components: {A: {probability: 0.5}}, diagram: A}")
    start_up, rows = reliamc("exact", trivial, repeats=7).seconds, []
    for name, path in (("As shipped", SYSTEMS / "safety-function.yaml"), ("Weekly, staggered, with durations", weekly)):
        for mission in ("10 y", "25 y"):
            runs = (reliamc("exact", path, "--quantity", q, "--at", mission) for q in ("pfd", "pfh"))
            rows.append([name, mission, *(f"{run.seconds - start_up:.2f}" for run in runs)])
    table("One safety function", ["Loop", "Mission", "Seconds for PFD", "Seconds for PFH"], rows)


def many_loops(folder: Path) -> None:
    rng = random.Random(1)
    for number in range(LOOPS):
        text = LOOP.format(
            sensors=rng.choice([2, 3, 3]),
            sensor_rate=rng.randrange(100, 1000),
            valve_rate=rng.randrange(500, 4000),
            stroke=rng.choice(["1 week", "1 month", "3 months"]),
            test=rng.choice(["6 months", "1 y", "2 y"]),
        )
        (folder / f"loop-{number}.yaml").write_text(text)
    run = reliamc("exact", folder, "--quantity", "unavailability", "--at", "10 y", repeats=1)
    table("A folder of safety functions", ["Loops", "Seconds"], [[LOOPS, f"{run.seconds:.1f}"]])


def large_groups(folder: Path) -> None:
    rows, question = [], ("--quantity", "pfd", "--at", "10 y")
    for size in (8, 10):
        letters = [0.1, *[0.5] * (size - 2)]
        (path := folder / "group.yaml").write_text(GROUP.format(size=size, letters=letters, k=size // 2))
        runs = [reliamc(command, path, *question, repeats=1) for command in ("exact", "cutsets")]
        runs += [estimate(command, path, *question, "--workers", 1, repeats=1) for command in ("mc", "rare")]
        rows.append([size, f"{2**size - size - 1:,}", *(f"{run.seconds:.1f}" for run in runs)])
    table(
        "Common causes by Greek letters", ["Members", "Shared events", "`exact`", "`cutsets`", "`mc`", "`rare`"], rows
    )


if __name__ == "__main__":
    for benchmark in (one_loop, many_loops, large_groups):
        with tempfile.TemporaryDirectory() as name:
            benchmark(Path(name))

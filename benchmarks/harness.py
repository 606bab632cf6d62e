"""Timing of whole processes, shared by the benchmarks."""

import json
import os
import platform
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

SYSTEMS = Path(__file__).resolve().parent.parent / "systems"


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str
    code: int

    @property
    def result(self) -> dict:
        return json.loads(self.output)


def once(*command: object) -> Run:
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    return Run(time.perf_counter() - started, usage.ru_maxrss / 1024, output, os.waitstatus_to_exitcode(status))


def timed(*command: object, repeats: int = 3) -> Run:
    """The run of median time."""
    runs = [once(*command) for _ in range(repeats)]
    median = statistics.median_low(run.seconds for run in runs)
    return next(run for run in runs if run.seconds == median)


def reliamc(*arguments: object, repeats: int = 3, allowed: tuple[int, ...] = (0,)) -> Run:
    run = timed(Path(sys.executable).with_name("reliamc"), *arguments, repeats=repeats)
    if run.code not in allowed:
        sys.exit(f"reliamc {' '.join(map(str, arguments))} exited with {run.code}")
    return run


def estimate(*arguments: object, repeats: int = 3) -> Run:
    """A sampling command, with a fixed seed and JSON output."""
    return reliamc(*arguments, "--seed", 1, "--format", "json", repeats=repeats)


def table(title: str, header: list[str], rows: list[list[object]]) -> None:
    print(f"\n{title} ({os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()})\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)

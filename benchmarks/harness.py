"""Timing of whole processes, shared by the benchmarks."""

import json
import os
import platform
import statistics
import subprocess
import sys
import threading
import time
from contextlib import suppress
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
    """Run a command. Its memory is its own peak plus that of each worker process."""
    started, peaks, done = time.perf_counter(), {}, threading.Event()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        threading.Thread(target=_watch_workers, args=(process.pid, peaks, done), daemon=True).start()
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    done.set()
    megabytes = (usage.ru_maxrss + sum(peaks.values())) / 1024
    return Run(time.perf_counter() - started, megabytes, output, os.waitstatus_to_exitcode(status))


def _watch_workers(parent: int, peaks: dict[str, int], done: threading.Event) -> None:
    while not done.wait(0.2):
        for path in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError, IndexError):
                if f"PPid:\t{parent}\n" in (status := path.read_text()):
                    peaks[path.parent.name] = int(status.split("VmHWM:")[1].split()[0])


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

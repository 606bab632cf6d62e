"""The mean of Aralia trees with lognormal events, beside SCRAM: `python benchmarks/uncertain_trees.py FOLDER`."""

import argparse
import math
import os
import re
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from defusedxml import ElementTree
from harness import Run, estimate, table, timed

ERROR_FACTOR = 3
TRIAL_RUN = 20_000


def with_lognormal_events(tree: Path, folder: str) -> Path:
    deviate = rf'<lognormal-deviate>\g<0><float value="{ERROR_FACTOR}"/><float value="0.95"/></lognormal-deviate>'
    copy = Path(folder, tree.name)
    copy.write_text(re.sub(r'<float value="[^"]*"/>', deviate, tree.read_text()))
    return copy


def on_cpu(program: Callable[..., Run], *arguments: object) -> Run:
    """Run it once, and count the processor's seconds, which other load on the machine hardly changes."""
    before = sum(os.times()[2:4])
    return replace(program(*arguments, repeats=1), seconds=sum(os.times()[2:4]) - before)


def scram(tree: Path, trials: int) -> tuple[float, float, float]:
    """Return the seconds, the mean and the standard deviation."""
    run = on_cpu(timed, "scram", "--bdd", "--uncertainty", "true", "-l", 1, "--num-trials", trials, tree)
    measure = ElementTree.fromstring(run.output).find(".//measure")
    return run.seconds, *(float(measure.find(tag).get("value")) for tag in ("mean", "standard-deviation"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of Open-PSA files")
    parser.add_argument("--trees", default="chinese,baobab1,das9201,isp9605")
    parser.add_argument("--rel-eps", default=3e-4)
    parser.add_argument("--longest", type=float, default=60, help="seconds beyond which SCRAM's time is extrapolated")
    options, rows = parser.parse_args(), []
    for name in options.trees.split(","):
        with tempfile.TemporaryDirectory() as folder:
            tree = with_lognormal_events(options.folder / f"{name}.xml", folder)
            command = ("uncertainty", tree, "--rel-eps", options.rel_eps, "--workers", 1)
            ours, whole = on_cpu(estimate, *command, "--no-sensitivity"), on_cpu(estimate, *command)
            mean, error = ours.result["estimate"], ours.result["rmse"]
            start, (seconds, theirs, spread) = scram(tree, 2)[0], scram(tree, TRIAL_RUN)
            if abs(theirs - mean) > 5 * math.hypot(error, spread / math.sqrt(TRIAL_RUN)):
                sys.exit(f"{name}: SCRAM's mean is {theirs}, and ours {mean}")
            trials = math.ceil((spread / error) ** 2)
            seconds, remark = start + (seconds - start) * trials / TRIAL_RUN, " (extrapolated)"
            if seconds <= options.longest:
                seconds, remark = scram(tree, trials)[0], ""
        counts = f"{error / mean:.3%}", f"{ours.result['samples']:,}", f"{ours.seconds:.1f}", f"{whole.seconds:.1f}"
        rows.append([name, *counts, f"{trials:,}", f"{seconds:.0f}{remark}", f"{seconds / ours.seconds:.0f}"])
    header = ["Tree", "Error", "Draws", "Seconds", "With Sobol' indices", "SCRAM's trials", "Its seconds", "Ratio"]
    table("The mean over lognormal events, in seconds of one core", header, rows)


if __name__ == "__main__":
    main()

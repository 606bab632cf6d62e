"""Histories a second on dynamic fault trees, beside Storm's simulator: `dynamic_sampling.py FOLDER`.

Both run in this process on one core, and are timed in processor seconds after loading and a warm-up. Each of Storm's
traces is one call into C++, and only the top event is relevant to it, so it drops what can no longer matter.
"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path

from harness import table

import reliamc

JOBS = [("cas.dft", 1), ("cas.dft", math.inf), *(("hecs.false-8-1.dft", at) for at in (1, 10_000, math.inf))]
"""Each tree up to some times, and to the end of its life."""
SECONDS = 1.5


def rate(draw: Callable[[int], float]) -> tuple[float, float]:
    """Return the histories a second and the estimate, from the first run that lasts long enough."""
    count = 1 << 10
    draw(count)
    while True:
        started = time.process_time()
        estimate = draw(count)
        if (seconds := time.process_time() - started) > SECONDS:
            return count / seconds, estimate
        count *= 4 if seconds < SECONDS / 3 else 2


def of_storm(path: Path, at: float) -> tuple[float, float]:
    import stormpy.dft

    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(str(path)))
    simulator = stormpy.dft.DFTSimulator(tree, seed=1)
    return rate(lambda count: simulator.simulate_traces(at, count) / count)


def of_ours(path: Path, at: float) -> tuple[float, float]:
    model, question = reliamc.load(path), {"at": at} if at < math.inf else {}
    return rate(lambda count: reliamc.mc(model, samples=count, seed=1, workers=1, **question).estimate)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, rows = parser.parse_args().folder, []
    for name, at in JOBS:
        if not (path := next(folder.rglob(name), None)):
            parser.error(f"there is no {name} under {folder}")
        (ours, estimate), (storm, theirs) = of_ours(path, at), of_storm(path, at)
        shares = [f"{estimate:.4f}", f"{theirs:.4f}"] if at < math.inf else ["", ""]
        rows.append(
            [
                name,
                f"{at:,}" if at < math.inf else "failure",
                f"{ours:,.0f}",
                f"{storm:,.0f}",
                f"{ours / storm:.0f}",
                *shares,
            ]
        )
    header = ["Tree", "Until", "`mc`, a second", "Storm, a second", "Ratio", "Failed: `mc`", "Failed: Storm"]
    table("Sampling of dynamic trees", header, rows)


if __name__ == "__main__":
    main()

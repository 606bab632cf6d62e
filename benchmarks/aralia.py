"""Exact probabilities of the Aralia fault trees, beside SCRAM's: `python benchmarks/aralia.py FOLDER`."""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from defusedxml import ElementTree
from harness import Run, reliamc, table, timed

from reliamc.report.digits import outwards

TRIVIAL = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><basic-event name="a"/><basic-event name="b"/></or></define-gate>
<define-basic-event name="a"><float value="0.1"/></define-basic-event>
<define-basic-event name="b"><float value="0.1"/></define-basic-event>
</define-fault-tree></opsa-mef>"""

Answer = tuple[Run, float | None]


def ours(tree: Path, repeats: int, *options: str) -> Answer:
    run = reliamc("exact", tree, *options, "--format", "json", repeats=repeats, allowed=(0, 2, 3))
    return run, None if run.code == 2 else run.result["estimate"]


def scram(tree: Path, repeats: int, timeout: float) -> Answer:
    run = timed("timeout", timeout, "scram", "--bdd", "--probability", "true", "-l", 1, tree, repeats=repeats)
    if run.code:
        return run, None
    return run, float(ElementTree.fromstring(run.output).find(".//sum-of-products").get("probability"))


def start_up(timeout: float) -> tuple[float, float]:
    """The seconds that each program takes on a tree of one gate."""
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder, "trivial.xml")
        tree.write_text(TRIVIAL)
        return ours(tree, 9)[0].seconds, scram(tree, 9, timeout)[0].seconds


def _written(run: Run, value: float | None) -> str:
    if value is None:
        return "too large"
    return outwards(*run.result["interval"]) if run.result["bounded"] else f"{value:.6g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of Open-PSA files")
    parser.add_argument("--timeout", type=float, default=60, help="seconds that SCRAM may take on a tree")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each tree, of which the median counts")
    options = parser.parse_args()

    our_start, their_start = start_up(options.timeout)
    rows, our_total, their_total, wrong = [], 0.0, 0.0, []
    for tree in sorted(options.folder.glob("*.xml")):
        our_run, value = ours(tree, options.repeats)
        their_run, reference = scram(tree, options.repeats, options.timeout)
        our_time, their_time = max(our_run.seconds - our_start, 0), max(their_run.seconds - their_start, 0)
        if reference is not None:
            our_total, their_total = our_total + our_time, their_total + their_time
            # SCRAM prints six digits.
            if value is None or not math.isclose(value, reference, rel_tol=1e-5):
                wrong.append(tree.stem)
        values = _written(our_run, value), "unfinished" if reference is None else reference
        memory = (f"{run.megabytes:.0f}" for run in (our_run, their_run))
        rows.append([tree.stem, *values, f"{our_time:.2f}", f"{their_time:.2f}", *memory])
    rows.append(["all that SCRAM solves", "", "", f"{our_total:.2f}", f"{their_total:.2f}", "", ""])
    rows.append(
        ["as a share of SCRAM's time", "", "", f"{our_total / their_total:.2f}" if their_total else "", *[""] * 3]
    )
    table(
        f"Aralia fault trees, less start-up of {our_start:.2f} s for reliamc and {their_start:.2f} s for SCRAM",
        ["Tree", "reliamc", "SCRAM", "reliamc, s", "SCRAM, s", "reliamc, MB", "SCRAM, MB"],
        rows,
    )
    if wrong:
        sys.exit(f"the values differ for {', '.join(wrong)}")


if __name__ == "__main__":
    main()

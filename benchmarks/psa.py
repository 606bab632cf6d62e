"""Two gates of the generic reactor model, beside SCRAM: `python benchmarks/psa.py FOLDER`."""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from aralia import ours, scram, start_up
from defusedxml import ElementTree
from harness import table

GATES = (("pwr-LOOPGR.xml", "FT134"), ("pwr-FRI-MCR.xml", "FT104"))


def cut_out(model: Path, fault_tree: str, folder: Path) -> Path:
    """Write a file with one fault tree and the model's data, as SCRAM cannot be asked for a single gate."""
    document = ElementTree.parse(model)
    root = document.getroot()
    root[:] = [root.find(f"define-fault-tree[@name='{fault_tree}']"), *root.findall("model-data")]
    document.write(path := folder / f"{fault_tree}.xml")
    return path


def gates(folder: Path, repeats: int, timeout: float) -> list[str]:
    """Print the table of the gates, and return those on which the two programs differ."""
    our_start, their_start = start_up(timeout)
    rows, wrong = [], []
    for file, fault_tree in GATES:
        top = f"{fault_tree}.TOP"
        with tempfile.TemporaryDirectory() as scratch:
            alone = cut_out(folder / file, fault_tree, Path(scratch))
            answers = {
                "reliamc, whole file": (*ours(folder / file, repeats, "--top", top), our_start),
                "reliamc, gate cut out": (*ours(alone, repeats, "--top", top), our_start),
                "SCRAM, gate cut out": (*scram(alone, repeats, timeout), their_start),
            }
        for program, (run, value, start) in answers.items():
            seconds = (f"{each:.2f}" for each in (run.seconds, max(run.seconds - start, 0)))
            rows.append([top, program, f"{value:.6g}" if value else "unfinished", *seconds, f"{run.megabytes:.0f}"])
        *values, reference = (value for _, value, _ in answers.values())
        if None in values or (reference and not all(math.isclose(each, reference, rel_tol=1e-5) for each in values)):
            wrong.append(top)
    table("Gates of the reactor model", ["Gate", "Program", "Probability", "Seconds", "Less start-up", "MB"], rows)
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder with the Open-PSA files of the generic reactor model")
    parser.add_argument("--timeout", type=float, default=60, help="seconds that SCRAM may take on a gate")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each gate, of which the median counts")
    options = parser.parse_args()
    if wrong := gates(options.folder, options.repeats, options.timeout):
        sys.exit(f"the values differ for {', '.join(wrong)}")


if __name__ == "__main__":
    main()

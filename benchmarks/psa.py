"""Two gates and the event trees of the generic reactor model, beside SCRAM: `python benchmarks/psa.py FOLDER`."""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from aralia import ours, scram, start_up
from defusedxml import ElementTree
from harness import reliamc, table, timed

GATES = (("pwr-LOOPGR.xml", "FT134"), ("pwr-FRI-MCR.xml", "FT104"))
MEMORY = 2 << 30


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


def without_certainties(model: Path, folder: Path) -> Path:
    """Write the model with 1e-5 for each probability of 0 and 0.02 for each of 1, so that no gate folds away."""
    document = ElementTree.parse(model)
    for number in document.getroot().iter("float"):
        number.set("value", {0: "1e-5", 1: "0.02"}.get(float(number.get("value")), number.get("value")))
    document.write(path := folder / model.name)
    return path


def scram_sequences(model: Path, timeout: float) -> tuple[str, dict[str, float]]:
    """Return SCRAM's time under a limit of 2 GB, and its value of each sequence."""
    limited = ("prlimit", f"--as={MEMORY}", "timeout", timeout)
    run = timed(*limited, "scram", "--bdd", "--probability", "true", "-l", 1, model, repeats=1)
    if run.code:
        return "unfinished" if run.seconds >= timeout else "out of memory", {}
    values = ElementTree.fromstring(run.output).iter("sequence")
    return f"{run.seconds:.1f}", {each.get("name"): float(each.get("value")) for each in values}


def event_trees(folder: Path, timeout: float) -> list[str]:
    """Print the table of the event trees, and return the sequences on which the two programs differ."""
    rows, wrong = [], []
    for model in sorted(folder.glob("pwr-*.xml")):
        with tempfile.TemporaryDirectory() as scratch:
            for variant, path in (("as published", model), ("no 0 or 1", without_certainties(model, Path(scratch)))):
                run = reliamc("sequences", path, "--format", "json", "--seed", 1, allowed=(0, 3))
                found = {name: each["probability"] for name, each in run.result["outcomes"].items()}
                seconds, theirs = scram_sequences(path, timeout) if path is model else ("not run", {})
                wrong += [
                    name for name, p in theirs.items() if not math.isclose(found[name]["estimate"], p, rel_tol=1e-5)
                ]
                exact = sum(each["rmse"] <= 1e-9 * each["estimate"] for each in found.values())
                counts = (len(found), exact, sum(each["interval"][1] == 0 for each in found.values()))
                rows.append([model.stem, variant, *counts, f"{run.seconds:.1f}", f"{run.megabytes:.0f}", seconds])
    headers = ["File", "Probabilities", "Outcomes", "Exact", "Impossible", "reliamc, s", "reliamc, MB", "SCRAM, s"]
    table("Event trees of the reactor model", headers, rows)
    return wrong


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder with the Open-PSA files of the generic reactor model")
    parser.add_argument("--timeout", type=float, default=60, help="seconds that SCRAM may take on a gate or a file")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each gate, of which the median counts")
    options = parser.parse_args()
    if wrong := gates(options.folder, options.repeats, options.timeout) + event_trees(options.folder, options.timeout):
        sys.exit(f"the values differ for {', '.join(wrong)}")


if __name__ == "__main__":
    main()

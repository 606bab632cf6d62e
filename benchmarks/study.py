"""The published study, redone: cost against tolerance for three Weibull shapes, and against the system's size."""

import argparse
import tempfile
from pathlib import Path

from harness import reliamc, table

SHAPES = (0.5, 1, 3)
SIZES = (10, 20, 30, 50, 75)
METHODS = ("mc", "mlmc", "mlqmc")
TEXTBOOK = tuple(f"{method}-textbook" for method in METHODS)

SEED = 6  # at 75 components it gives 268,632 cut sets, near the 293,101 of the largest published case

# The cheaper a method, the tighter the tolerances that take it beyond its warm-up.
LADDERS = {
    ("mc", "mc-textbook", "mlmc-textbook"): "8e-3,4e-3,2e-3,1e-3",
    ("mlqmc-textbook",): "2e-3,1e-3,5e-4,2.5e-4",
    ("mlmc", "mlqmc"): "8e-4,4e-4,2e-4,1e-4,5e-5",
}
SIZE_TOLERANCE = 1e-3
SECONDS_PER_RUN = 2
VERDICTS = {True: "yes", False: "no", None: "-"}


def grow(folder: Path, size: int, shape: float) -> Path:
    file = folder / f"{size}-{shape}.yaml"
    reliamc("generate", "--components", size, "--shape", shape, "--seed", SEED, "-o", file, repeats=1)
    return file


def compare(file: Path, methods: tuple[str, ...], tolerances: object) -> dict:
    options = ("--methods", ",".join(methods), "--rel-eps", tolerances, "--max-seconds", SECONDS_PER_RUN)
    return reliamc("compare", file, *options, "--seed", 1, "--format", "json", repeats=1, allowed=(0, 3)).result


def effort(run: dict) -> str:
    """Counted cost and seconds. For a run that spent its budget, they are lower bounds."""
    return f"{'' if run['converged'] else '> '}{run['cost']:.1e} ({run['seconds']:.2f} s)"


def by_shape(folder: Path, shapes: tuple[float, ...]) -> None:
    rows = []
    for shape in shapes:
        file = grow(folder, 20, shape)
        for methods, ladder in LADDERS.items():
            found = compare(file, methods, ladder)
            for name, method in found["methods"].items():
                last, p = method["runs"][-1], "-" if method["exponent"] is None else f"{method['exponent']:.2f}"
                rows.append([shape, name, last["tolerance"], effort(last), p, VERDICTS[found["agree"]]])
    header = ["Shape", "Method", "Tightest relative error", "Cost there", "p in eps^-p", "Agree"]
    table("Cost against tolerance, 20 components", header, rows)


def by_size(folder: Path, sizes: tuple[int, ...]) -> None:
    rows = []
    for size in sizes:
        file = grow(folder, size, 1)
        count = reliamc("cutsets", file, "--limit", 0, "--format", "json", repeats=1).result["count"]
        found = compare(file, METHODS + TEXTBOOK, SIZE_TOLERANCE)
        costs = {name: effort(method["runs"][-1]) for name, method in found["methods"].items()}
        cells = [costs.get(name, "refused") for name in METHODS + TEXTBOOK]
        rows.append([size, f"{count:,}", *cells, VERDICTS[found["agree"]]])
    header = ["Components", "Cut sets", *METHODS, *TEXTBOOK, "Agree"]
    table(f"Cost against size, shape 1, relative error {SIZE_TOLERANCE}", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only one shape and one size")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as folder:
        by_shape(Path(folder), SHAPES[-1:] if quick else SHAPES)
        by_size(Path(folder), SIZES[:1] if quick else SIZES)
    print(f"\nA cost after > is that of a run stopped by its budget of {SECONDS_PER_RUN} s.")


if __name__ == "__main__":
    main()

"""Importance sampling to 2%, and what it costs when every failure is a thousand times rarer."""

import math
import re
import tempfile
from pathlib import Path

from harness import SYSTEMS, estimate, table

JOBS = [
    ("series6",),
    ("cascade-nine",),
    ("renewal-series",),
    ("common-cause",),
    ("high-integrity",),
    ("high-integrity", "--at", 1000),
]
IN_ORDER = "{components: {E: {failure_rate: 0.1, count: 10}}, fault_tree: {pand: [E]}}"


def main() -> None:
    rows = []
    for name, *options in JOBS:
        model = SYSTEMS / f"{name}.yaml"
        with tempfile.TemporaryDirectory() as folder:
            rarer = Path(folder, model.name)
            rarer.write_text(re.sub(r"e-(\d)", lambda match: f"e-{int(match[1]) + 3}", model.read_text()))
            run, other = (estimate("rare", path, *options, "--rel-eps", 0.02, repeats=1) for path in (model, rarer))
        label, ratio = " ".join(map(str, [name, *options])), other.result["cost"] / run.result["cost"]
        rows.append(
            [label, f"{run.result['estimate']:.3g}", f"{run.seconds:.2f}", f"{run.megabytes:.0f}", f"{ratio:.2f}"]
        )
    table("rare", ["Model", "Estimate", "Seconds", "Peak MB", "Cost ratio, 1,000 times rarer"], rows)


def in_order() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "order.yaml")).write_text(IN_ORDER)
        run = estimate("rare", path, "--at", 1, "--rel-eps", 0.02, repeats=1)
    truth = (-math.expm1(-0.1)) ** 10 / math.factorial(10)
    row = [f"{run.result['estimate']:.3g}", f"{truth:.3g}", f"{run.seconds:.1f}"]
    table("A priority gate of ten like events", ["Estimate", "Closed form", "Seconds"], [row])


if __name__ == "__main__":
    main()
    in_order()

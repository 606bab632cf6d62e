"""`fit-lambda`: its time on each step model or, with --accuracy, its error over many seeds."""

import argparse
import math

from harness import SYSTEMS, estimate, table

import reliamc

# The exact answer, and the best relative error in Bø's thesis.
MODELS = {
    "one component": (1e-7, "9%"),
    "series6": (5.9999985e-07, "24%"),
    "cascade-2oo3": (1.49999994e-07, "14%"),
    "cascade-nine": (3.29999957e-07, "11%"),
    "renewal-series": (2.1146967e-06, "-"),
    "renewal-parallel": (2.757121e-08, "10%"),
    "common-cause": (4.0000264e-09, "98% low"),
}
ONE = "components: {A: {probability: 1e-7}}\ndiagram: A"


def speed(name: str) -> list[object]:
    run = estimate("fit-lambda", SYSTEMS / f"{name}.yaml")
    error = run.result["estimate"] / MODELS[name][0] - 1
    return [name, f"{run.seconds:.2f}", f"{run.megabytes:.0f}", f"{run.result['samples']:,}", f"{error:+.1%}"]


def accuracy(name: str, seeds: int, steps: int, cycles: int) -> list[object]:
    model = reliamc.loads(ONE) if name == "one component" else reliamc.load(SYSTEMS / f"{name}.yaml")
    (truth, published), budget = MODELS[name], cycles if model.recovers else steps
    runs = [reliamc.fit_lambda(model, max_samples=budget, seed=seed, workers=1) for seed in range(seeds)]
    error = math.sqrt(sum((run.estimate / truth - 1) ** 2 for run in runs) / seeds)
    covered = sum(run.interval[0] <= truth <= run.interval[1] for run in runs)
    return [name, f"{budget:,}", published, f"{error:.1%}", covered, sum(bool(run.warnings) for run in runs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--accuracy", action="store_true")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--steps", type=int, default=10**6, help="the budget without renewals")
    parser.add_argument("--cycles", type=int, default=10**6, help="the budget with renewals")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS), help="for --accuracy")
    given = parser.parse_args()
    if given.accuracy:
        rows = [accuracy(name, given.seeds, given.steps, given.cycles) for name in given.models]
        table(f"{given.seeds} seeds", ["Model", "Samples", "Published", "RMS error", "Covered", "Warned"], rows)
    else:
        table("fit-lambda", ["Model", "Seconds", "MB", "Samples", "Error"], [speed(name) for name in list(MODELS)[1:]])


if __name__ == "__main__":
    main()

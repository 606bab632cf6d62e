"""Hybrid systems: importance sampling beside our own crude sampling."""

from harness import SYSTEMS, estimate, table


def main() -> None:
    rows = []
    for name, options in (("heated-room", [0.01]), ("heated-room", [0.03, "--textbook"]), ("cooling-pool", [0.05])):
        model = SYSTEMS / f"{name}.yaml"
        run, crude = (
            estimate("pdmp", model, "--rel-eps", *options, repeats=1),
            estimate("mc", model, "--samples", 1 << 16, repeats=1),
        )
        result, chance = run.result, run.result["estimate"]
        crude_seconds = crude.result["seconds"] / crude.result["samples"] * chance * (1 - chance) / result["rmse"] ** 2
        label = " ".join([f"{name}, {options[0]:.0%}", *options[1:]])
        found, gain = f"{chance:.3e} ± {result['rmse']:.1e}", f"{crude_seconds / run.seconds:,.0f}"
        rows.append(
            [label, found, f"{result['variance_reduction']:,.0f}", f"{run.seconds:.1f}", gain, f"{run.megabytes:.0f}"]
        )
    table(
        "Hybrid systems", ["Model", "Probability", "Variance reduction", "Seconds", "Gain over `mc`", "Peak MB"], rows
    )


if __name__ == "__main__":
    main()

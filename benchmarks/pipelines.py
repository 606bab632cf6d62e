"""A folder of small systems in one call, and a long run on one Dask worker against two."""

import tempfile
from pathlib import Path

from harness import SYSTEMS, estimate, table

import reliamc


def folder_run() -> None:
    rows = []
    for count in (20, 200):
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(count):
                Path(folder, f"{seed:03}.yaml").write_text(reliamc.generate(components=5 + seed % 11, seed=seed))
            run = estimate("mlqmc", folder, "--rel-eps", 1e-3, repeats=1)
        rows.append([len(run.output.splitlines()), f"{run.seconds:.1f}", f"{run.megabytes:.0f}"])
    table("A folder through mlqmc", ["Systems of 5 to 15 components", "Seconds", "Peak MB"], rows)


def cluster_run() -> None:
    from distributed import LocalCluster

    rows, first = [], None
    for workers in (1, 2):
        with LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
            options = ("--eps", 1.2e-4, "--scheduler", cluster.scheduler_address)
            run = estimate("mc", SYSTEMS / "network75.yaml", *options, repeats=1)
        first = first or run.seconds
        rows.append([workers, f"{run.result['estimate']:.7f}", f"{run.seconds:.1f}", f"{first / run.seconds:.2f}"])
    table("network75 by mc on Dask", ["Workers", "Estimate", "Seconds", "Speed-up"], rows)


if __name__ == "__main__":
    folder_run()
    cluster_run()

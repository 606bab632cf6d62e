"""Record the fixtures in this folder. Run it only with the released code, commit 37ce7fe, first on the path."""

import json
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

sys.path.append(str(Path(__file__).parent.parent))

from released.interface import HERE, interface, printed

RUNS = {
    "mc-lives": "mc firealarm.yaml --eps 4e-3 --curve 3,6",
    "mc-fixed-sample": "mc firealarm.yaml --at 5 --samples 300000",
    "mc-network": "mc bridge.yaml --rel-eps 3e-3",
    "mc-negation": "mc negation.xml --rel-eps 5e-3",
    "mc-function": "mc spares.yaml --of min(T,3) --rel-eps 5e-4",
    "mc-repair": "mc pumps.yaml --rel-eps 6e-3",
    "mc-mission": "mc every-key.yaml --quantity unavailability --at 200 --rel-eps 0.01",
    "mc-long-run": "mc pumps.yaml --quantity unavailability --rel-eps 3e-3",
    "mc-steps": "mc renewal-parallel.yaml --rel-eps 0.02",
    "mlmc-integrated": "mlmc firealarm.yaml --eps 1e-3",
    "mlmc-textbook": "mlmc firealarm.yaml --eps 6e-3 --textbook",
    "mlmc-repair": "mlmc busy-spares.yaml --rel-eps 1.4e-3",
    "mlqmc-lattice": "mlqmc firealarm.yaml --eps 4e-4",
    "mlqmc-sobol": "mlqmc spares.yaml --eps 1e-4 --points sobol",
    "mlqmc-repair": "mlqmc pumps.yaml --at 100 --rel-eps 0.01",
    "rare-static": "rare common-cause.yaml --rel-eps 2e-4",
    "rare-steps": "rare cascade-2oo3.yaml --rel-eps 4e-3",
    "rare-mean-life": "rare high-integrity.yaml --rel-eps 0.01",
    "rare-mission": "rare high-integrity.yaml --at 1000 --rel-eps 0.01",
    "run": "run spares.yaml --at 2 --rel-eps 5e-3",
    "fit-lambda": "fit-lambda series6.yaml --max-samples 1000000",
    "fit-lambda-cycles": "fit-lambda cascade-2oo3.yaml --max-samples 100000",
    "timevar": "timevar tube.yaml --rel-eps 0.05",
    "timevar-steps": "timevar tube.yaml --rel-eps 0.05 --steps 160",
    "timevar-textbook": "timevar tube.yaml --rel-eps 0.1 --textbook",
    "timevar-static": "timevar tie-rod.yaml --rel-eps 0.01",
    "mc-limit-state": "mc tube.yaml --rel-eps 0.1 --steps 40",
    "pdmp": "pdmp tank.yaml --rel-eps 0.006",
    "pdmp-room": "pdmp heated-room.yaml --rel-eps 0.02",
    "mc-hybrid": "mc tank.yaml --rel-eps 0.04",
}


def record(line):
    """Run a command to its end, and again with Ctrl-C pressed after about two thirds of its blocks."""
    from reliamc.estimate.core.driver import Job

    blocks, limit, run = [], [float("inf")], Job.run

    def counted(job, block):
        if len(blocks) >= limit[0]:
            raise KeyboardInterrupt
        blocks.append(block)
        return run(job, block)

    with tempfile.TemporaryDirectory() as folder, patch.object(Job, "run", counted):
        finished, unfinished = Path(folder, "finished"), Path(folder, "unfinished")
        words = [*line.split(), "--seed", 1, "--workers", 1, "--checkpoint"]
        result = printed(*words, finished)
        limit[0] = len(blocks) + max(2 * len(blocks) // 3, 1)
        printed(*words, unfinished)
        assert result["converged"], line
        assert finished.read_text() != unfinished.read_text(), line
        return {
            "command": line,
            "result": result | {"file": line.split()[1]},
            "finished": finished.read_text(),
            "unfinished": unfinished.read_text(),
        }


if __name__ == "__main__":
    (HERE / "interface.txt").write_text("\n".join(sorted(interface())) + "\n")
    for name, line in RUNS.items():
        (HERE / "runs" / f"{name}.json").write_text(json.dumps(record(line), indent=1) + "\n")

"""Exact PFD and PFH against the simplified formulas of IEC 61508-6:2010, annex B, over the grid of its tables."""

import argparse
import csv
import itertools
import json
import math
import sys
from collections.abc import Iterator
from typing import NamedTuple

from harness import table

import reliamc
from reliamc.measures.safety import SAFETY_MEASURES

VOTES = ((1, 1), (2, 2), (1, 2), (2, 3), (1, 3))
RATES = (5e-8, 2.5e-7, 5e-7, 2.5e-6, 5e-6, 2.5e-5)  # of dangerous failures, per hour
COVERAGES = (0.0, 0.6, 0.9, 0.99)
BETAS = (0.02, 0.1, 0.2)
INTERVALS = (4380, 8760, 17520, 87600)
REPAIR = 8.0  # hours, both after a diagnostic and after a test
EXPOSURES = {"under 0.01": 0.01, "0.01 to 0.1": 0.1, "over 0.1": math.inf}  # the undetected rate times the interval


class Cell(NamedTuple):
    """A group of channels, of which `needed` must work. Detected failures have half the `beta`."""

    needed: int
    channels: int
    rate: float
    coverage: float
    beta: float
    interval: float

    @property
    def detected(self) -> float:
        return self.rate * self.coverage

    @property
    def undetected(self) -> float:
        return self.rate * (1 - self.coverage)

    def down_time(self, failed: int) -> float:
        """Return the equivalent mean down time of so many channels: t_CE, t_GE or t_G2E."""
        return (1 - self.coverage) * self.interval / (failed + 1) + REPAIR

    def formula(self, quantity: str) -> float:
        fatal = self.channels - self.needed + 1
        orders = math.perm(self.channels, fatal)
        own_undetected = (1 - self.beta) * self.undetected
        own = (1 - self.beta / 2) * self.detected + own_undetected
        if quantity == "pfh":  # the last failure is an undetected one
            others = math.prod(own * self.down_time(failed) for failed in range(1, fatal))
            return orders * others * own_undetected + self.beta * self.undetected
        common = self.beta / 2 * self.detected * REPAIR + self.beta * self.undetected * (self.interval / 2 + REPAIR)
        return orders * math.prod(own * self.down_time(failed) for failed in range(1, fatal + 1)) + common

    def exact(self, quantity: str) -> float:
        """Solve it. Annex B takes a detected failure to stop the process, so a PFH is of the undetected ones."""
        modes = {"undetected": (self.undetected, self.beta)}
        if self.coverage and quantity == "pfd":
            modes["detected"] = (self.detected, self.beta / 2)
        rates = {mode: {"failure_rate": rate} for mode, (rate, _) in modes.items()}
        causes = [{"common_cause": {"members": f"C.{mode}", "beta": beta}} for mode, (_, beta) in modes.items() if beta]
        model = {
            "time_unit": "hours",
            "components": {"C": {"count": self.channels, "mttr": REPAIR, "modes": rates}},
            "dependencies": [*causes, {"proof_test": {"members": "C.undetected", "every": self.interval}}],
            "diagram": {"k_of_n": {"k": self.needed, "of": ["C"]}},
        }
        return reliamc.exact(reliamc.loads(json.dumps(model)), quantity=quantity).estimate


def grid(needed: int, channels: int) -> Iterator[Cell]:
    betas = BETAS if needed < channels else (0.0,)  # without redundancy, the formulas have no common cause
    return (Cell(needed, channels, *rest) for rest in itertools.product(RATES, COVERAGES, betas, INTERVALS))


def summary(quantity: str, found: dict[Cell, float]) -> list[object]:
    """Return the range of the formula over the exact value at each exposure, and how often their SILs differ."""
    ratios = {name: [] for name in EXPOSURES}
    for cell, exact in found.items():
        name = next(name for name, most in EXPOSURES.items() if cell.undetected * cell.interval < most)
        ratios[name].append(cell.formula(quantity) / exact)
    sil = SAFETY_MEASURES[quantity].sil
    gaps = [sil(cell.formula(quantity)) - sil(exact) for cell, exact in found.items()]
    ranges = (f"{min(each):.3f} to {max(each):.3f}" for each in ratios.values())
    return [len(found), *ranges, sum(gap < 0 for gap in gaps), sum(gap > 0 for gap in gaps)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", action="store_true", help="also write every cell to stderr, as CSV")
    cells = csv.writer(sys.stderr) if parser.parse_args().cells else None
    for quantity in SAFETY_MEASURES:
        rows = []
        for needed, channels in VOTES:
            found = {cell: cell.exact(quantity) for cell in grid(needed, channels)}
            rows.append([f"{needed}oo{channels}", *summary(quantity, found)])
            if cells:
                cells.writerows((quantity, *cell, cell.formula(quantity), exact) for cell, exact in found.items())
        header = ["Group", "Cells", *EXPOSURES, "Formula's SIL lower", "Higher"]
        table(f"{quantity.upper()}: the formula over the exact value, by undetected rate times interval", header, rows)


if __name__ == "__main__":
    main()

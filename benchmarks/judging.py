"""What the calibration scripts share: how many seeds a row gets, and when its coverage is too low."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from scipy import stats

LEAST_COVERAGE = 0.92
SIGNIFICANCE = 0.01
DOUBTFUL, MORE_SEEDS = 0.93, 4  # a row below this coverage gets so many times its seeds, once, whatever they show


class Score(NamedTuple):
    """How many of the intervals of one value held the truth."""

    held: int
    given: int

    def __str__(self) -> str:
        return f"{self.held / self.given:.1%}"

    @property
    def is_low(self) -> bool:
        return self.held < DOUBTFUL * self.given

    @property
    def is_significantly_low(self) -> bool:
        return stats.binom.cdf(self.held, self.given, LEAST_COVERAGE) < SIGNIFICANCE


class Coverage(NamedTuple):
    seeds: int
    scores: dict[str, Score]


def holds(interval: Sequence[float], truth: float) -> bool:
    """Allow for the rounding in a truth, which would otherwise decide an interval of no width."""
    low, high = interval
    return low <= truth <= high or math.isclose(low, truth, rel_tol=1e-12)


class Judge:
    """It runs rows, and remembers those that fail."""

    def __init__(self, more_seeds: int = MORE_SEEDS) -> None:
        self._more_seeds, self.failures = more_seeds, list[str]()

    def coverage(self, label: str, trial: Callable[[int], dict[str, bool]], seeds: int) -> Coverage:
        """Count the hits of each value. A low row goes on with more seeds, to tell chance from a fault."""
        hits, done = dict[str, list[bool]](), 0
        for factor in (1, self._more_seeds):
            for seed in range(done, done := seeds * factor):
                for name, hit in trial(seed).items():
                    hits.setdefault(name, []).append(bool(hit))
            scores = {name: Score(sum(own), len(own)) for name, own in hits.items()}
            if not any(score.is_low for score in scores.values()):
                break
        self.failures += [f"{label}: {name} {score}" for name, score in scores.items() if score.is_significantly_low]
        self.failures += [f"{label}: no interval was given"] * (not scores)
        return Coverage(done, scores)


def print_table(about: str, header: list[str], rows: Iterable, cells: Callable[..., list[object]]) -> None:
    """Print the rows whose label holds a word of the command line, and exit with 1 if any of them fails."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("words", nargs="*")
    words, judge = parser.parse_args().words or [""], Judge()
    print("\n|", " | ".join(header), "|\n" + "| --- " * len(header) + "|")
    for row in rows:
        if any(word in row.label for word in words):
            print("|", " | ".join(map(str, [row.label, *cells(row, judge)])), "|", flush=True)
    if judge.failures:
        sys.exit("\n".join([f"Significantly below {LEAST_COVERAGE:.0%}:", *judge.failures]))


def as_flags(options: dict[str, object]) -> str:
    return "`" + " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items()) + "`"

"""Confidence intervals."""

import math

import numpy as np

from reliamc.errors import OptionError
from reliamc.estimate.core.tally import Tally
from reliamc.laws import special
from reliamc.question import Question

KINDS = ("normal", "binomial", "chebyshev")


def check_kind(kind: str | None, question: Question) -> None:
    if kind not in (None, *KINDS):
        raise OptionError(f"--interval must be one of {', '.join(KINDS)}, not {kind!r}")
    if kind == "binomial" and not question.is_probability:
        raise OptionError("--interval binomial is only for a probability or a share")


def interval(
    tally: Tally, question: Question, confidence: float, kind: str, counted: bool, bias: float
) -> tuple[float, float]:
    """`counted` says that the estimate is a share of independent hits. `bias` widens both sides."""
    estimate, error = tally.estimate, tally.std_error
    if question.is_probability and (estimate == 0 or kind == "binomial"):
        trials = float(tally.counts[0] or tally.samples)
        if not counted and 0 < estimate < 1:
            # Correlated or weighted samples are worth as many independent ones as would give this error.
            trials = estimate * (1 - estimate) / error / error
        return binomial_interval(min(estimate, 1) * trials, trials, confidence)
    errors = 1 / math.sqrt(1 - confidence) if kind == "chebyshev" else tally.scheme.quantile(confidence)
    reach = errors * error + tally.bias + bias
    low, high = np.clip([estimate - reach, estimate + reach], *question.bounds).tolist()
    return low, high


def binomial_interval(hits: float, trials: float, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's, which holds however few the hits."""
    tail = (1 - confidence) / 2
    low = float(special.betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    high = float(special.betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
    return low, high

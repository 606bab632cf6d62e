"""An estimate with its error, and what each method adds to it."""

import math
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class LevelResult:
    """One term of the telescoping sum. `variance` and `cost` (counted work) are those of one sample."""

    level: int
    samples: int
    mean: float
    variance: float
    cost: float
    cut_sets: int | None = None
    """None for the whole structure, where its cut sets were not counted."""
    integrated: bool = False
    """The mean was computed, not sampled."""
    steps: int | None = None
    """Of time, for a limit state."""


@dataclass(frozen=True)
class Rates:
    """Means fall as 2^(-alpha l), variances as 2^(-beta l), and costs grow as 2^(gamma l)."""

    alpha: float | None
    beta: float | None
    gamma: float | None


@dataclass(frozen=True)
class CurvePoint:
    """For a system, the chance of surviving beyond `t`; for the other kinds, of having failed by then.

    That of a point quantity, or of `pfd`, is the quantity itself at `t`.
    """

    t: float
    estimate: float
    std_error: float


@dataclass(frozen=True)
class TuningRound:
    """A round of cross-entropy. `alpha` is that of the importance function; the first round tries several."""

    round: int
    alpha: float | None
    paths: int
    failures: int
    effective_samples: float
    estimate: float


@dataclass(frozen=True)
class EventSequence:
    """A way to fail, with its rough share of the probability."""

    share: float
    events: tuple[str, ...]


@dataclass(frozen=True)
class SamplePath:
    """The variables of a path that fails, at the ends of its steps."""

    t: tuple[float, ...]
    variables: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class LambdaPoint:
    """The counts from one weakened system. `power` is its lambda, which the JSON calls `lambda`."""

    power: float
    samples: int
    steps: int
    failures: int
    estimate: float
    std_error: float
    counts: tuple[int, ...]
    """The failures in each replicate."""


@dataclass(frozen=True, kw_only=True)
class LambdaFit:
    """One family's curve through the points, read at lambda = 1."""

    family: str
    coefficients: dict[str, float]
    estimate: float
    noise: float
    """The standard error of the estimate's natural logarithm."""
    chi_square: float
    freedom: int
    chosen: bool = False


@dataclass(frozen=True)
class Estimate:
    """One of many values that a command finds together."""

    estimate: float
    rmse: float
    interval: tuple[float, float]
    method: str = "mc"
    """`exact`, or the command whose way of sampling found it."""

    def scaled(self, factor: float, offset: float = 0.0) -> "Estimate":
        """Return the estimate of this value times a factor, plus an offset."""
        low, high = sorted(offset + factor * end for end in self.interval)
        return Estimate(offset + factor * self.estimate, abs(factor) * self.rmse, (low, high), self.method)


@dataclass(frozen=True, kw_only=True)
class Result:
    """An estimate with its error, and how it was obtained."""

    file: str
    name: str
    method: str
    quantity: str
    """As `--quantity` names it, or `expectation` for the mean of `of`."""
    at: float | None = None
    of: str | None = None
    time_unit: str | None = None
    estimate: float
    """Infinite for a system that may never fail."""
    std_error: float
    bias: float
    """The estimated size of the error that is not noise: levels left out, quadrature, or extrapolation."""
    interval: tuple[float, float]
    confidence: float
    converged: bool
    may_be_biased: bool = False
    """Whether a warning says that the answer may lie outside its error bar. It then meets no requirement."""
    bounded: bool = False
    """Whether `interval` holds rigorous bounds from a truncated diagram, and `estimate` is only their middle."""
    samples: int
    cost: float = 0.0
    """Counted work, summed over the levels."""
    seed: int | None
    seconds: float
    textbook: bool = False
    warnings: tuple[str, ...] = ()
    """Reasons to doubt the answer or the model."""
    notes: tuple[str, ...] = ()
    """Choices that the method made."""
    levels: tuple[LevelResult, ...] = ()
    rates: Rates | None = None
    curve: tuple[CurvePoint, ...] = ()
    variance_reduction: float | None = None
    """With importance sampling: p(1 - p) over the variance of one weighted sample."""
    effective_samples: float | None = None
    evaluations: int | None = None
    """Of a limit state at one instant, pilots included."""
    crude_evaluations: float | None = None
    """What crude Monte Carlo would need for the same error."""
    reliability_index: float | None = None
    sil: int | None = None
    """For `pfd` and `pfh`: the band of IEC 61508, from 0 to 4, in which the worse end of the interval lies. It is the
    probabilistic target only: architectural constraints and systematic capability are not assessed."""
    rrf: float | None = None
    """For `pfd`: the risk reduction factor, one over the estimate or, if no failure was seen, over its upper bound."""
    ever_fails: Estimate | None = None
    """Beside the infinite mean life of a dynamic tree: the chance that it ever fails."""
    mttf_if_fails: Estimate | None = None
    """Likewise, the mean life of the systems that do fail."""
    tuning: tuple[TuningRound, ...] = ()
    sequences: tuple[EventSequence, ...] = ()
    paths: tuple[SamplePath, ...] = ()
    points: tuple[LambdaPoint, ...] = ()
    fits: tuple[LambdaFit, ...] = ()

    @property
    def rmse(self) -> float:
        return math.hypot(self.std_error, self.bias)

    @property
    def curve_kind(self) -> str:
        """What the points of `curve` are the chance of."""
        if self.quantity.startswith("point-") or self.quantity == "pfd":
            return self.quantity.removeprefix("point-")
        if self.quantity == "probability" and self.at is not None:
            return self.quantity
        return "failure" if self.quantity == "probability" else "survival"


def exact_value(value: float, error: float = 0.0) -> Estimate:
    """Return a value that was found without sampling, to within this error."""
    return Estimate(value, error, (value - error, value + error), "exact")


def value_of(result: Result) -> Estimate:
    return Estimate(result.estimate, result.rmse, result.interval, result.method)


def biased(result: Result, warning: str) -> Result:
    """Return the result with a warning that it may lie outside its error bar."""
    return replace(result, may_be_biased=True, warnings=(*result.warnings, warning))

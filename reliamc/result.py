"""What the methods return: frozen data, named as in the JSON output."""

import math
from dataclasses import dataclass, field, replace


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


@dataclass(frozen=True)
class SignatureType:
    """The components of one distribution."""

    count: int
    components: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class SignatureRow:
    """The chance that the system works if so many of each type do, and any of a type is as likely to as another."""

    working: tuple[int, ...]
    probability: float


@dataclass(frozen=True, kw_only=True)
class SurvivalSignature:
    """The survival signature of a system."""

    file: str
    name: str
    types: tuple[SignatureType, ...]
    signature: tuple[SignatureRow, ...]
    """The rows in counting order: the last type changes fastest."""
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CutSets:
    """The minimal cut sets of a system or, with `paths`, its minimal path sets."""

    file: str
    name: str
    paths: bool
    max_order: int | None
    sort: str = "order"
    at: float | None = None
    time_unit: str | None = None
    count: int
    """Of all the sets within `max_order` and `cutoff`, listed or not."""
    orders: dict[int, int]
    """The number of sets of each size."""
    cut_sets: tuple[tuple[str, ...], ...]
    """The leading ones."""
    probabilities: tuple[float, ...] | None = None
    """That all the members of each listed set are down (of a path set: up). None for lifetimes without `at`.

    In a dynamic fault tree, and in one with negation, they are bounds, as a note says.
    """
    seconds: float
    warnings: tuple[str, ...] = ()
    quantity: str | None = None
    """Under tests, `point-unavailability` if the probabilities are at `at`. `pfd` or `unavailability` for means."""
    notes: tuple[str, ...] = ()
    cutoff: float | None = None
    """The least probability of the sets that are counted: as asked, or as chosen where all were too many."""


@dataclass(frozen=True)
class ImportanceMeasures:
    """A component's chance of being down, and its importance. A measure is None where it is undefined or left out."""

    probability: float
    birnbaum: float
    criticality: float | None
    fussell_vesely: float | None
    raw: float | None
    rrw: float | None


@dataclass(frozen=True, kw_only=True)
class Importance:
    """The components of a system, the most critical first."""

    file: str
    name: str
    at: float | None
    time_unit: str | None
    probability: float
    """That the system is down."""
    components: dict[str, ImportanceMeasures]
    seconds: float
    warnings: tuple[str, ...] = ()
    quantity: str = "probability"
    """What `--quantity` calls the chance that the system is down."""
    method: str = "exact"
    """`mc` if the measures are sampled."""
    probability_error: float | None = 0.0
    errors: dict[str, ImportanceMeasures] | None = None
    """Standard errors if sampled, and otherwise bounds on numerical errors. None where there is only rounding."""
    samples: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """One run of a comparison."""

    tolerance: float
    warm_up: bool
    """The run never went beyond its first samples."""
    result: Result


@dataclass(frozen=True)
class ComparedMethod:
    """One method's runs, from the loosest tolerance to the tightest."""

    exponent: float | None
    """The fitted p in cost = c eps^-p."""
    runs: tuple[Trial, ...]


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Several methods, put to one question."""

    file: str
    name: str
    quantity: str
    at: float | None
    of: str | None
    time_unit: str | None
    relative: bool
    """Whether the tolerances are shares of the answer."""
    exact: float | None
    methods: dict[str, ComparedMethod]
    left_out: dict[str, str]
    """The methods that refused the model, with their reasons."""
    agree: bool | None
    """Of each method's most accurate run, and the exact answer. None if there is only one of those."""
    converged: bool
    seed: int
    seconds: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class HistogramBar:
    """The chance of a value between two others."""

    low: float
    high: float
    chance: float


@dataclass(frozen=True, kw_only=True)
class Uncertainty(Result):
    """The mean of a quantity over the random parameters, as a `Result`, and how the quantity spreads about it."""

    point: float = math.nan
    """The quantity with every parameter at its mean, as the other commands give it."""
    point_error: float = 0.0
    quantiles: dict[str, Estimate] = field(default_factory=dict)
    """The values `p5`, `p50` and `p95`, which the quantity is below with so many percent of chance."""
    chances: dict[str, Estimate] = field(default_factory=dict)
    """For each requirement, the chance that the true parameters meet it."""
    sensitivity: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    """Each parameter's Sobol' indices, `first` and `total`, the largest first. If there are none, a note says why."""
    clipped: dict[str, Estimate] = field(default_factory=dict)
    """The chance that a number is clipped to its range: for `any`, and for those to which it happens most."""
    histogram: tuple[HistogramBar, ...] = ()
    outcome: str | None = None
    """The outcome of an event tree that the quantity is of."""


@dataclass(frozen=True, kw_only=True)
class Study:
    """All that one set of histories, and any exact route, says of a system over a mission or in the long run.

    Counts and waits are totals over the mission or, in the long run, per unit of time.
    """

    file: str
    name: str
    at: float | None
    time_unit: str | None
    results: dict[str, Estimate]
    """By the names of `--quantity`. Where they apply, also `planned-unavailability`, `unplanned-unavailability`,
    `spares-used`, `spare-wait` and `crew-wait`."""
    components: dict[str, dict[str, Estimate]]
    """The most downtime first. Each has `failures`, `outage_share` and `downtime_share` and, where they apply,
    `loss_share`, `spares_used`, `spare_wait` and `crew_wait`. Shares are left out if nothing was lost."""
    blocks: dict[str, dict[str, Estimate]]
    """The same, summed over the components of each named block."""
    percentiles: dict[str, dict[str, Estimate]]
    """Over a mission: for `availability` and `production`, the values `p10`, `p50` and `p90` that so many percent of
    histories fall below."""
    sil: int | None = None
    """With proof tests: the band of the worse end of the `pfd`. It is the probabilistic target only."""
    rrf: float | None = None
    pfd_by_block: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    """With proof tests: of each subsystem in series, its part of the `pfd`, that as a `share`, and its PFD `alone`."""
    pfd_by_cause: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    """With proof tests: the `pfd` and the `share` of `independent`, `common`, `undetected` and any `planned`.
    `undetected` also has the PFD `of_which_common`, if such failures have a common cause."""
    confidence: float
    converged: bool
    may_be_biased: bool = False
    samples: int
    seed: int | None
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class EventPath:
    """One path through an event tree. Its probability is given the initiating event."""

    event: str
    states: tuple[tuple[str, str], ...]
    """Each barrier that it asks, with the branch that it takes there."""
    outcome: str
    probability: Estimate
    frequency: Estimate | None

    def __str__(self) -> str:
        return ", ".join(map(" ".join, self.states)) or "no barrier"


@dataclass(frozen=True, kw_only=True)
class Sequences:
    """The outcomes of an event tree. Frequencies are per unit of the model's time."""

    file: str
    name: str
    at: float | None
    is_mean: bool
    """Whether the values are means over the time up to `at`, or over the long run."""
    time_unit: str | None
    initiating_events: dict[str, float | None]
    """The frequency of each, if the model gives one."""
    outcomes: dict[str, dict[str, Estimate]]
    """Each has its `probability`, given the initiating event, and any `frequency`. With several initiating events,
    names are `EVENT/OUTCOME`."""
    paths: tuple[EventPath, ...] = ()
    """From the top of the tree to its bottom, if they were asked for."""
    confidence: float
    converged: bool
    may_be_biased: bool = False
    samples: int
    seed: int | None
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def outcome_of(self, path: EventPath) -> str:
        """Return the name in `outcomes` of the one that a path leads to."""
        return f"{path.event}/{path.outcome}" if len(self.initiating_events) > 1 else path.outcome


@dataclass(frozen=True)
class Progress:
    """A run so far, as passed to a `progress` callback."""

    estimate: float
    rmse: float
    samples: int
    fraction: float
    """Of the work that the run now expects to do."""
    seconds_left: float | None
    stage: str = "sampling"
    """What is being done. A slow stage before the sampling is reported too, with an estimate and error of NaN."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds what it had found."""

    def __init__(self, result: Result | Comparison | Study | Sequences) -> None:
        super().__init__(result)
        self.result = result

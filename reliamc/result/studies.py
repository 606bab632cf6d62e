"""The results that hold many estimates."""

import math
from dataclasses import dataclass, field

from reliamc.result.estimates import Estimate, Result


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

"""Each option, defined once. A command takes whole groups, whose fields are named as the API's keywords.

The parsers only read text. The API judges whether a value is in range.
"""

from dataclasses import dataclass
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from reliamc.cli.option_values import amount, amounts, count, number, numbers, one_of, times, whole_number, words


class OutputFormat(StrEnum):
    TABLE = auto()
    JSON = auto()
    CSV = auto()


class ModelFormat(StrEnum):
    YAML = auto()
    XML = auto()
    DFT = auto()


class PointKind(StrEnum):
    LATTICE = auto()
    SOBOL = auto()


def option(metavar: str, help: str, *flags: str, **settings: Any) -> Any:
    return Option(*flags, metavar=metavar, help=help, show_default=False, **settings)


def keywords(*groups: object) -> dict[str, Any]:
    """Return the values in these groups as keywords for the API."""
    return {name: value for group in groups for name, value in vars(group).items()}


PathArguments = Annotated[list[str], Argument(metavar="PATH...", hidden=True)]
FormatFlag = Annotated[OutputFormat, option("FORMAT", "table (the default), json or csv.", parser=one_of(OutputFormat))]
MaxSamples = Annotated[int | None, option("N", "Most samples for each file.", parser=count)]
WithFiles = Annotated[
    list[str] | None, option("FILE", "Another Open-PSA file of the same model. Repeatable.", "--with")
]
Top = Annotated[str | None, option("NAME", "The top gate of an Open-PSA, Galileo or event tree model.", "--top")]
OutcomeName = Annotated[str | None, option("NAME", "Treat this outcome of an event tree as the failure.", "--outcome")]
StandardCcf = Annotated[
    bool,
    Option("--standard-ccf", help="In Open-PSA, let a beta factor divide the probability of a life, not its hazard."),
]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on the Dask cluster of this scheduler.")]
Workers = Annotated[int | None, option("N", "Cores to use. Default: all cores.", parser=whole_number)]
MaxSeconds = Annotated[Any, option("S", "Time limit for each file. Default: 600.", parser=amount)]
ByTime = Annotated[Any, option("T", "The end of the mission, such as 500 or 10y.", parser=amount)]
ProbabilityTime = Annotated[
    Any, option("T", "With lifetimes: the time at which to take the probabilities.", parser=amount)
]
MeanQuantity = Annotated[
    str | None,
    option("NAME", "pfd or unavailability: take means up to --at, or in the long run.", parser=str.lower),
]
NoFussellVesely = Annotated[
    bool, Option("--no-fussell-vesely", help="Leave out Fussell-Vesely, which is slow on large trees.")
]
NoSensitivity = Annotated[
    bool, Option("--no-sensitivity", help="Leave out the ranking of the parameters (Sobol' indices).")
]
OutputFile = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write here instead of to stdout.")]
SampleSize = Annotated[
    int | None, option("N", "A fixed number of samples, instead of a target accuracy.", parser=count)
]
PointsFlag = Annotated[
    PointKind, option("KIND", "How samples are spread: lattice (the default) or sobol.", parser=one_of(PointKind))
]
IntervalKind = Annotated[
    str | None,
    option(
        "KIND",
        "The confidence interval: normal, binomial or chebyshev. Default: binomial where failures are counted.",
        parser=str.lower,
    ),
]
OfTheLife = Annotated[str | None, option("EXPR", "Find the mean of a function of the life T, such as 'min(T, 5)'.")]
CoarseSteps = Annotated[int | None, option("K0", "Time steps of the coarsest grid. Default: 10.", parser=count)]
FailureCurve = Annotated[
    Any, option("T1,T2,...", "Also find the chance of failing by these times; 'auto' picks them.", parser=times)
]


@dataclass(frozen=True)
class Batch:
    """Which files to read, and how to print their results."""

    files: PathArguments
    format: FormatFlag = OutputFormat.TABLE
    with_files: WithFiles = None
    top: Top = None
    standard_ccf: StandardCcf = False
    outcome: OutcomeName = None
    settings: Annotated[
        list[str] | None,
        option(
            "PATH=VALUE",
            "Change a value, such as components.DC.life.weibull.scale=12. A comma list sweeps it. Repeatable.",
            "--set",
        ),
    ] = None
    junit: Annotated[Path | None, option("FILE", "Also write the outcomes as JUnit XML.")] = None


@dataclass(frozen=True)
class ReportedBatch(Batch):
    """A batch whose results can be plotted."""

    report: Annotated[Path | None, option("FILE.html", "Also write a report, as one printable page.")] = None
    plot: Annotated[Path | None, option("FILE.png|svg", "Also save the figure of one model, or of its sweep.")] = None


@dataclass(frozen=True)
class GatedBatch(ReportedBatch):
    """A batch whose results have an interval, which a requirement can be checked against."""

    require: Annotated[
        list[str] | None,
        option(
            "LIMIT",
            "Exit with 1 unless the whole confidence interval meets this, such as 'mttf >= 6' or 'sil >= 2'. "
            "Repeatable.",
        ),
    ] = None


@dataclass(frozen=True)
class StudyBatch(GatedBatch):
    """A batch whose results hold many quantities, any of which a requirement may name."""

    require: Annotated[
        list[str] | None,
        option(
            "LIMIT", "Exit with 1 unless the whole confidence interval meets this, such as 'mdt <= 24'. Repeatable."
        ),
    ] = None


@dataclass(frozen=True)
class SequencesBatch(GatedBatch):
    """A batch of event trees, whose requirements name outcomes."""

    require: Annotated[
        list[str] | None,
        option(
            "LIMIT",
            "Exit with 1 unless the whole confidence interval meets this, such as 'loss.frequency <= 1e-4/y', or "
            "'loss <= 1e-3' for the probability. Repeatable.",
        ),
    ] = None


@dataclass(frozen=True)
class SequencesFlags:
    """When the initiating event comes, and what to list."""

    at: Annotated[
        Any, option("T", "With lifetimes: when the event comes. Default: any time in the long run.", parser=amount)
    ] = None
    quantity: MeanQuantity = None
    paths: Annotated[
        bool, Option("--paths", help="Also list each sequence through the tree. A report always does.")
    ] = False


@dataclass(frozen=True)
class QuantityFlags:
    """What to find out about a model."""

    quantity: Annotated[
        str | None,
        option(
            "NAME",
            "Of the life: mttf (the default), median, or b10 or any bX. "
            "By --at: unreliability (the default then) or reliability. "
            "Until --at, or in the long run: availability, unavailability, production, frequency (of outages), "
            "mdt or mut (mean down and up time: the system's MTTR, and its MTBF without the repair). "
            "At --at: point-availability or point-unavailability. "
            "With a SIL, until --at or in the long run: pfd or pfh. "
            "Without lifetimes: probability (the default), reliability or pfd.",
            parser=str.lower,
        ),
    ] = None
    at: ByTime = None


@dataclass(frozen=True)
class LifetimeFlags(QuantityFlags):
    """What to find out with a method that sees whole lifetimes."""

    of: OfTheLife = None
    curve: Annotated[
        Any,  # typer takes no unions
        option(
            "T1,T2,...",
            "Also find the survival, a point quantity or the PFD at these times; 'auto' picks them.",
            parser=times,
        ),
    ] = None


@dataclass(frozen=True)
class GridFlags:
    """How finely to discretise a limit state."""

    steps: Annotated[int | None, option("K", "Fix the time steps of a limit state.", parser=count)] = None
    variance_kept: Annotated[
        Any,
        option("SHARE", "Simplify each random process, keeping this share of its variance. Default: 1.", parser=amount),
    ] = None


@dataclass(frozen=True)
class StopFlags:
    """When to stop sampling."""

    eps: Annotated[
        Any, option("ERROR", "Target accuracy: the root-mean-square error, in the unit of the answer.", parser=amount)
    ] = None
    rel_eps: Annotated[
        Any,
        option(
            "SHARE",
            "The same, as a share of the answer. Default: 1e-3 for a mean life, 2e-3 for a bX, else 2e-2.",
            parser=amount,
        ),
    ] = None
    max_seconds: MaxSeconds = None
    max_samples: MaxSamples = None


@dataclass(frozen=True)
class StudyFlags:
    """What stretch of time to study, and when to stop sampling."""

    at: Annotated[Any, option("T", "The length of the mission, such as 10y. Default: the long run.", parser=amount)] = (
        None
    )
    eps: Annotated[
        Any, option("ERROR", "Target accuracy: the root-mean-square error of the unavailability.", parser=amount)
    ] = None
    rel_eps: Annotated[
        Any, option("SHARE", "The same, as a share of the answer. Default: 1e-2, or 2e-2 if rare.", parser=amount)
    ] = None
    samples: SampleSize = None
    max_seconds: MaxSeconds = None
    max_samples: MaxSamples = None


@dataclass(frozen=True)
class UncertaintyFlags(QuantityFlags):
    """What to find the spread of, and when to stop drawing parameters."""

    of: OfTheLife = None
    eps: Annotated[Any, option("ERROR", "Target accuracy: the root-mean-square error of the mean.", parser=amount)] = (
        None
    )
    rel_eps: Annotated[Any, option("SHARE", "The same, as a share of the answer. Default: 1e-2.", parser=amount)] = None
    samples: SampleSize = None
    max_seconds: MaxSeconds = None
    max_samples: Annotated[int | None, option("N", "Most draws of the parameters for each file.", parser=count)] = None


@dataclass(frozen=True)
class RankingFlags:
    """How to sample, where nothing exact will do."""

    rel_eps: Annotated[
        Any, option("SHARE", "Target error of each criticality, relative to the largest. Default: 0.03.", parser=amount)
    ] = None
    max_seconds: Annotated[Any, option("S", "Time limit for each file. Default: 60.", parser=amount)] = None
    seed: Annotated[int | None, option("N", "Random seed, to repeat a result. Default: 0.", parser=whole_number)] = None


@dataclass(frozen=True)
class RunFlags:
    """How to sample."""

    seed: Annotated[
        int | None,
        option("N", "Random seed, to repeat a result. Default: a fresh seed, reported.", parser=whole_number),
    ] = None
    workers: Workers = None
    confidence: Annotated[Any, option("LEVEL", "Confidence level of the interval. Default: 0.95.", parser=amount)] = (
        0.95
    )
    checkpoint: Annotated[Path | None, option("FILE", "Save progress in this file, and resume from it.")] = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class SamplingFlags(RunFlags):
    """How to sample with a method that has a published form."""

    textbook: Annotated[bool, Option("--textbook", help="Run the published algorithm, without accelerations.")] = False


@dataclass(frozen=True)
class CutSetFlags:
    """Which minimal sets to count and list, and in what order."""

    paths: Annotated[bool, Option("--paths", help="Path sets instead of cut sets.")] = False
    max_order: Annotated[int | None, option("N", "Only the sets of at most N components.", parser=whole_number)] = None
    cutoff: Annotated[Any, option("P", "Only the sets of probability P or more.", parser=amount)] = None
    limit: Annotated[int, option("N", "List at most N sets. Default: 100.", parser=count)] = 100
    sort: Annotated[str, option("KEY", "Sort by order (the default) or probability.", parser=str.lower)] = "order"
    at: ProbabilityTime = None
    quantity: MeanQuantity = None


@dataclass(frozen=True)
class FitFlags:
    """Where to sample, how much, and what to fit."""

    family: Annotated[
        str, option("NAME", "The curve to fit: auto (the default), powers, linear, quadratic or general.")
    ] = "auto"
    weights: Annotated[
        str,
        option(
            "NAME", "How the fit weights its points: interval (the default), empirical, snr, inverse-variance or none."
        ),
    ] = "interval"
    lambda_min: Annotated[
        float | None, option("X", "The smallest lambda. Default: by a trial run (textbook: 0.1).", parser=number)
    ] = None
    lambda_max: Annotated[
        float | None, option("X", "The largest lambda. Default: by a trial run (textbook: 1).", parser=number)
    ] = None
    lambdas: Annotated[int, option("N", "How many values of lambda. Default: 10.", parser=whole_number)] = 10
    replicates: Annotated[int, option("N", "Independent runs at each lambda. Default: 10.", parser=whole_number)] = 10
    max_seconds: MaxSeconds = None
    max_samples: Annotated[
        int | None,
        option("N", "Steps or renewal cycles to spend. Default: 1e7, or fewer where they are cycles.", parser=count),
    ] = None


@dataclass(frozen=True)
class CompareFlags:
    """What to compare. Lists are `Any`, or typer would expect the option once for each item."""

    quantity: Annotated[
        str | None, option("NAME", "Any that `mc` takes, such as mttf or availability.", parser=str.lower)
    ] = None
    at: ByTime = None
    of: Annotated[str | None, option("EXPR", "Find the mean of a function of the life T.")] = None
    methods: Annotated[
        Any, option("M1,M2,...", "Such as mc,mlmc,mlmc-textbook. Default: all that fit.", parser=words)
    ] = None
    textbook: Annotated[bool, Option("--textbook", help="Also run the published form of each method.")] = False
    eps: Annotated[Any, option("E1,E2,...", "Target accuracies, as root-mean-square errors.", parser=amounts)] = None
    rel_eps: Annotated[
        Any,
        option(
            "S1,S2,...",
            "The same, as a share of the answer. Default: five, halving from 4e-3 for a mean life, 3.2e-2 for a "
            "bX, else 4e-2.",
            parser=amounts,
        ),
    ] = None
    max_seconds: Annotated[Any, option("S", "Time limit for each run. Default: 10.", parser=amount)] = None
    max_samples: Annotated[int | None, option("N", "Most samples for each run.", parser=count)] = None
    seed: Annotated[
        int | None,
        option("N", "Random seed, to repeat the results. Default: a fresh seed, reported.", parser=whole_number),
    ] = None
    workers: Workers = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class GenerateFlags:
    """What kind of random system to generate."""

    components: Annotated[int, option("N", "How many components. Default: 20.", parser=count)] = 20
    structure: Annotated[
        str, option("KIND", "bridged (the default), series-parallel, series or parallel.", parser=str.lower)
    ] = "bridged"
    law: Annotated[
        str, option("NAME", "The life distribution: weibull (the default) or uniform.", parser=str.lower)
    ] = "weibull"
    shape: Annotated[
        Any, option("K|LOW,HIGH", "The Weibull shape, or a range to draw from. Default: 0.5,3.", parser=numbers)
    ] = None
    identical: Annotated[bool, Option("--identical", help="Give all components the same distribution.")] = False
    seed: Annotated[
        int | None,
        option(
            "N", "Random seed, to repeat a system. Default: a fresh seed, written in the file.", parser=whole_number
        ),
    ] = None

"""Each option, defined once. A command takes whole groups, whose fields are named as the API's keywords."""

from dataclasses import dataclass
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from reliamc.cli.values import count, times


class Format(StrEnum):
    TABLE = auto()
    JSON = auto()
    CSV = auto()


class ModelFormat(StrEnum):
    YAML = auto()
    XML = auto()


class PointSet(StrEnum):
    LATTICE = auto()
    SOBOL = auto()


def option(metavar: str, help: str, **settings: Any) -> Any:
    return Option(metavar=metavar, help=help, show_default=False, **settings)


def keywords(*groups: object) -> dict[str, Any]:
    """The values in these groups, to pass to the API."""
    return {name: value for group in groups for name, value in vars(group).items()}


WithFiles = Annotated[
    list[str] | None,
    Option("--with", metavar="FILE", help="Another Open-PSA file of the same model. Repeatable.", show_default=False),
]
Top = Annotated[
    str | None,
    Option("--top", metavar="NAME", help="The top gate of an Open-PSA model that has several.", show_default=False),
]


@dataclass(frozen=True)
class Batch:
    """Which files to read, and how to print their results."""

    files: Annotated[list[str], Argument(metavar="PATH...", hidden=True)]
    format: Annotated[Format, option("FORMAT", "table (the default), json or csv.", case_sensitive=False)] = (
        Format.TABLE
    )
    with_files: WithFiles = None
    top: Top = None
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="PATH=VALUE",
            help="Change a value, such as components.DC.life.weibull.scale=12. A comma list sweeps it. Repeatable.",
            show_default=False,
        ),
    ] = None
    junit: Annotated[Path | None, option("FILE", "Also write the outcomes as JUnit XML.")] = None


@dataclass(frozen=True)
class ReportedBatch(Batch):
    """The same, for results that can be drawn."""

    report: Annotated[Path | None, option("FILE.html", "Also write a self-contained page with plots.")] = None
    plot: Annotated[Path | None, option("FILE.png|svg", "Also save the figure of one model.")] = None


@dataclass(frozen=True)
class GatedBatch(ReportedBatch):
    """The same, for results that have an interval."""

    require: Annotated[
        list[str] | None,
        option("LIMIT", "Exit with 1 unless the whole interval meets this, such as 'mttf >= 6'. Repeatable."),
    ] = None


@dataclass(frozen=True)
class Asked:
    """What to find out about a model."""

    quantity: Annotated[
        str | None,
        option(
            "NAME",
            "mttf (the default with lifetimes), unreliability (the default with --at), "
            "unavailability (the mean share of time down until --at, or in the long run) "
            "or probability (the default without lifetimes).",
            parser=str.lower,
        ),
    ] = None
    at: Annotated[float | None, option("T", "Find the chance of failing by this time.")] = None


@dataclass(frozen=True)
class Question(Asked):
    """The same, for the methods that see whole lives."""

    of: Annotated[str | None, option("EXPR", "Find the mean of a function of the life T, such as 'min(T, 5)'.")] = None
    curve: Annotated[
        Any,  # typer takes no unions
        option("T1,T2,...", "Also find the survival curve at these times; 'auto' picks them.", parser=times),
    ] = None


@dataclass(frozen=True)
class Grid:
    """How finely to follow a limit state."""

    steps: Annotated[int | None, option("K", "Time steps of a limit state. Default: 640.", parser=count)] = None
    variance_kept: Annotated[
        float | None, option("SHARE", "Truncate each process to this share of its variance. Default: 1.")
    ] = None


@dataclass(frozen=True)
class Target:
    """When to stop sampling."""

    eps: Annotated[float | None, option("ERROR", "Target root-mean-square error.")] = None
    rel_eps: Annotated[
        float | None,
        option("SHARE", "The same, relative. Default: 1e-3 for a mean life, 2e-2 for a probability."),
    ] = None
    max_seconds: Annotated[float | None, option("S", "Budget of time for each file. Default: 600.")] = None
    max_samples: Annotated[int | None, option("N", "Budget of samples for each file.", parser=count)] = None


Scheduler = Annotated[str | None, option("ADDRESS", "Run on the Dask cluster of this scheduler.")]


@dataclass(frozen=True)
class Chance:
    """How to sample."""

    seed: Annotated[int | None, option("N", "Fixes the result. Default: a fresh seed, reported.")] = None
    workers: Annotated[int | None, option("N", "Threads to use. Default: all cores.")] = None
    confidence: Annotated[float, option("LEVEL", "Confidence of the interval. Default: 0.95.")] = 0.95
    checkpoint: Annotated[Path | None, option("FILE", "Keep the run here as it goes, and resume from it.")] = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class Sampling(Chance):
    """The same, for the methods that have a published form."""

    textbook: Annotated[bool, Option("--textbook", help="Run the published algorithm, without accelerations.")] = False


@dataclass(frozen=True)
class Listing:
    """Which minimal sets to count and list."""

    paths: Annotated[bool, Option("--paths", help="Path sets instead of cut sets.")] = False
    max_order: Annotated[int | None, option("N", "Only the sets of at most N components.")] = None
    limit: Annotated[int, option("N", "List at most N sets. Default: 100.", parser=count)] = 100


Samples = Annotated[int | None, option("N", "A fixed sample size, instead of a target.", parser=count)]
Points = Annotated[PointSet, option("KIND", "lattice (the default) or sobol.", case_sensitive=False)]
Interval = Annotated[
    str | None,
    option("KIND", "normal, binomial or chebyshev. Default: binomial where hits are counted.", parser=str.lower),
]
CoarseSteps = Annotated[int | None, option("K0", "Time steps of level 0. Default: 10.", parser=count)]
FailureCurve = Annotated[
    Any, option("T1,T2,...", "Also find the chance of failing by these times; 'auto' picks them.", parser=times)
]

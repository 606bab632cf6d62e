"""The commands for studying the methods themselves."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

import reliamc
from reliamc.cli.app import app, sample, usage_errors
from reliamc.cli.options import ReportedBatch, Scheduler, keywords, option
from reliamc.cli.streams import write_text
from reliamc.cli.values import count
from reliamc.cli.wiring import command
from reliamc.files import write_atomically


def numbers(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise BadParameter(f"{text!r} is neither a number nor a list of them, such as 0.5,3.") from None


def words(text: str) -> list[str]:
    return text.split(",")


@dataclass(frozen=True)
class Contest:
    """What to compare. Lists are `Any`, or typer would expect the option once for each item."""

    quantity: Annotated[
        str | None, option("NAME", "mttf, unreliability, unavailability or probability.", parser=str.lower)
    ] = None
    at: Annotated[float | None, option("T", "Find the chance of failing by this time.")] = None
    of: Annotated[str | None, option("EXPR", "Find the mean of a function of the life T.")] = None
    methods: Annotated[
        Any, option("M1,M2,...", "Such as mc,mlmc,mlmc-textbook. Default: all that fit.", parser=words)
    ] = None
    textbook: Annotated[bool, Option("--textbook", help="Also run the published form of each method.")] = False
    eps: Annotated[Any, option("E1,E2,...", "Target root-mean-square errors.", parser=numbers)] = None
    rel_eps: Annotated[
        Any,
        option(
            "S1,S2,...",
            "The same, relative. Default: five, halving from 4e-3 for a mean life, 4e-2 for a probability.",
            parser=numbers,
        ),
    ] = None
    max_seconds: Annotated[float | None, option("S", "Budget of time for each run. Default: 10.")] = None
    max_samples: Annotated[int | None, option("N", "Budget of samples for each run.", parser=count)] = None
    seed: Annotated[int | None, option("N", "Fixes the results. Default: a fresh seed, reported.")] = None
    workers: Annotated[int | None, option("N", "Threads to use. Default: all cores.")] = None
    scheduler: Scheduler = None


@dataclass(frozen=True)
class Recipe:
    """What to grow."""

    components: Annotated[int, option("N", "How many components. Default: 20.", parser=count)] = 20
    structure: Annotated[
        str, option("KIND", "bridged (the default), series-parallel, series or parallel.", parser=str.lower)
    ] = "bridged"
    law: Annotated[str, option("NAME", "weibull (the default) or uniform.", parser=str.lower)] = "weibull"
    shape: Annotated[
        Any, option("K|LOW,HIGH", "The Weibull shape, or a range to draw from. Default: 0.5,3.", parser=numbers)
    ] = None
    identical: Annotated[bool, Option("--identical", help="Give all components the same distribution.")] = False
    seed: Annotated[int | None, option("N", "Fixes the system. Default: a fresh seed, written in the file.")] = None


Output = Annotated[Path | None, Option("--output", "-o", metavar="FILE", help="Write here instead of to stdout.")]


@command(app, "systems/firealarm.yaml", "systems/random20.yaml --methods mlmc --textbook --eps 4e-3,2e-3,1e-3")
def compare(contest: Contest, batch: ReportedBatch) -> None:
    """Compare the methods' costs over a ladder of tolerances."""
    sample(batch, reliamc.compare, **keywords(contest))


@command(app, "--components 30 --seed 1 -o random.yaml", "--structure series-parallel --shape 3 --identical")
def generate(recipe: Recipe, output: Output = None) -> None:
    """Write a random system as YAML."""
    with usage_errors():
        text = reliamc.generate(**keywords(recipe))
        if output is None:
            write_text(text)
        else:
            write_atomically(output, text)

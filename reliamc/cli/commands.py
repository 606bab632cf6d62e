"""The commands."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

import reliamc
from reliamc.cli.examples import copy_examples
from reliamc.cli.options import (
    Batch,
    Listing,
    Points,
    PointSet,
    Question,
    Samples,
    Sampling,
    Target,
    keywords,
)
from reliamc.cli.wiring import command
from reliamc.version import __version__

if TYPE_CHECKING:
    from reliamc.report.outcomes import Outcome

# Without rich, the help is quick and a usage error stays on one line.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"reliamc {__version__}")
        raise typer.Exit


@app.callback(
    epilog="\b\nTo start:\n  reliamc examples\n  reliamc mlmc systems/firealarm.yaml --eps 1e-4\n  reliamc mlmc --help"
)
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Mean life and failure probability of engineered systems, to a stated accuracy."""


@command(app, "systems/firealarm.yaml --eps 1e-3", "systems/firealarm.yaml --at 5 --samples 1e6")
def mc(question: Question, target: Target, *, samples: Samples = None, sampling: Sampling, batch: Batch) -> None:
    """Estimate by plain Monte Carlo."""
    _sample(batch, reliamc.mc, samples=samples, **keywords(question, target, sampling))


@command(app, "systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --curve auto --format csv")
def mlmc(question: Question, target: Target, sampling: Sampling, batch: Batch) -> None:
    """Estimate by multilevel Monte Carlo over cut sets."""
    _sample(batch, reliamc.mlmc, **keywords(question, target, sampling))


@command(app, "systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --of 'min(T, 5)' --points sobol")
def mlqmc(
    question: Question, target: Target, *, points: Points = PointSet.LATTICE, sampling: Sampling, batch: Batch
) -> None:
    """Estimate by multilevel quasi-Monte Carlo."""
    _sample(batch, reliamc.mlqmc, points=points.value, **keywords(question, target, sampling))


@command(app, "systems/firealarm.yaml", "systems/firealarm.yaml --at 5 --curve 1,2,4,8")
def exact(question: Question, batch: Batch) -> None:
    """Compute without sampling, by decision diagram and quadrature."""
    _run(batch, reliamc.exact, **keywords(question))


@command(app, "systems/firealarm.yaml --max-order 2", "systems/firealarm.yaml --paths --limit 5")
def cutsets(listing: Listing, batch: Batch) -> None:
    """Count and list the minimal cut sets or path sets."""
    _run(batch, reliamc.cutsets, **keywords(listing))


@command(app, "systems/*.yaml")
def validate(batch: Batch) -> None:
    """Check model files and report all that is wrong with them."""
    from reliamc.report.outcomes import Valid

    _run(batch, Valid.of)


@command(app, "> reliamc.schema.json")
def schema() -> None:
    """Print the JSON Schema of model files, for editors."""
    from reliamc.spec import json_schema

    print(json.dumps(json_schema(), indent=2))


@command(app, "my-models")
def examples(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", hidden=True)] = Path("systems"),
) -> None:
    """Copy the example systems to a folder.

    The default is ./systems. A file that is already there is never overwritten.
    """
    raise typer.Exit(copy_examples(folder).value)


def _sample(batch: Batch, sampler: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import with_progress

    _run(batch, with_progress(partial(sampler, **options)))


def _run(batch: Batch, method: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import run_files
    from reliamc.report.printer import Printer

    raise typer.Exit(run_files(batch.files, partial(method, **options), Printer(batch.format)).value)

"""The application, and the two ways in which a command runs a method over files."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from reliamc.cli.options import (
    Batch,
)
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


def sample(batch: Batch, sampler: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import with_progress

    compute(batch, with_progress(partial(sampler, **options)))


def compute(batch: Batch, method: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import run_files
    from reliamc.report.printer import Printer

    raise typer.Exit(run_files(batch, partial(method, **options), Printer(batch.format)).value)

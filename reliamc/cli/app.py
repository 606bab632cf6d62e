"""The application, and the two ways in which a command runs a method over files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from reliamc.cli.exits import Exit
from reliamc.cli.options import Batch
from reliamc.errors import OptionError
from reliamc.report.messages import say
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

    compute(batch, with_progress(sampler), **options)


def compute(batch: Batch, method: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import Runner
    from reliamc.cli.plan import make_plan

    with usage_errors():
        plan = make_plan(batch, options)
    raise typer.Exit(Runner(plan, partial(method, **options)).run().value)


@contextmanager
def usage_errors() -> Iterator[None]:
    """A mistake that belongs to no file ends the command."""
    try:
        yield
    except OptionError as error:
        say("error", "reliamc", str(error))
        raise typer.Exit(Exit.BAD_INPUT.value) from None

"""The application: its entry point and exit codes, and what it adds to typer."""

import atexit
import gc
import inspect
import io
import os
import shlex
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from enum import IntEnum
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand

from reliamc.cli.termination import terminating_like_ctrl_c
from reliamc.errors import OptionError
from reliamc.report.text import print_message
from reliamc.version import __version__

# Without rich, the help is quick and a usage error stays on one line.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_CommandFunction = Callable[..., None]

command_line: ContextVar[str] = ContextVar("command_line")
"""The running command as it was typed, for reports to quote."""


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


@contextmanager
def usage_errors() -> Iterator[None]:
    """End the command on a mistake that belongs to no file."""
    try:
        yield
    except OptionError as error:
        print_message("error", "reliamc", str(error))
        raise typer.Exit(Exit.BAD_INPUT.value) from None


class Exit(IntEnum):
    """The exit codes, in order of precedence."""

    INTERRUPTED = 130
    BAD_INPUT = 2
    NOT_MET = 1
    NOT_CONVERGED = 3
    DONE = 0


def worst(codes: Collection[Exit]) -> Exit:
    return next((code for code in Exit if code in codes), Exit.DONE)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    # The work is spread over our own threads. BLAS's pool would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it reads the metadata of every installed package
    atexit.register(gc.freeze)  # spares the interpreter a last search of every object
    gc.set_threshold(100_000)  # imports make many objects and no garbage; searching them slows every start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that it cannot encode is still printed
    with terminating_like_ctrl_c():
        app(arguments, prog_name="reliamc")


def command(*examples: str) -> Callable[[_CommandFunction], _CommandFunction]:
    """Register a command. Each example is its arguments, without the name of the command."""

    def register(action: _CommandFunction) -> _CommandFunction:
        name = action.__name__.replace("_", "-")
        epilog = "\n".join(f"reliamc {name} {example}" for example in examples)
        app.command(name, cls=_Command, epilog=epilog)(_flatten(action))
        return action

    return register


def _flatten(action: _CommandFunction) -> _CommandFunction:
    """Show typer the fields of each dataclass parameter, and give the action the dataclasses."""
    parameters = inspect.signature(action).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in parameters.items() if is_dataclass(each.annotation)
    }

    def flat(**values: Any) -> None:
        built = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        action(**built, **values)

    shown = [
        part.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, each in parameters.items()
        for part in (inspect.signature(groups[name]).parameters.values() if name in groups else [each])
    ]
    flat.__doc__ = action.__doc__
    flat.__signature__ = inspect.Signature(shown)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in shown}
    return flat


class _Command(TyperCommand):
    """A command with examples in its help, and a hint for an option that belongs to another command.

    Click's types are `Any` here, because their module differs between versions of typer.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [str(each.metavar) for each in self.params if isinstance(each, TyperArgument)]
        return [*arguments, "[OPTIONS]"]

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  {example}\n")

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        command_line.set(shlex.join(["reliamc", str(self.name), *args]))
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            flag = getattr(error, "option_name", None)
            takers = [name for name, other in ctx.parent.command.commands.items() if _takes(other, flag)]
            if takers and self.name not in takers:
                ctx.fail(f"{flag} does not apply to {self.name}; it is an option of {', '.join(takers)}.")
            raise


def _takes(command: TyperCommand, flag: str | None) -> bool:
    return any(flag in parameter.opts for parameter in command.params)

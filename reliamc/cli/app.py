"""The application: its entry point and exit codes, and what it adds to typer."""

import atexit
import gc
import inspect
import os
import shlex
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperArgument, TyperCommand

from reliamc.cli.library_warnings import library_warnings_reworded
from reliamc.cli.overview import Overview
from reliamc.cli.termination import terminating_like_ctrl_c
from reliamc.errors import OptionError
from reliamc.files import cause_of
from reliamc.memory import share_one_heap
from reliamc.report.text import choose_encodings, discard, is_closed_pipe, print_message, write_text
from reliamc.version import __version__
from reliamc.wording import did_you_mean, nearest

# Without rich, the help is quick and a usage error stays on one line.
app = typer.Typer(
    cls=Overview,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_CommandFunction = Callable[..., None]

command_line: ContextVar[str] = ContextVar("command_line")
"""The running command as it was typed, for reports to quote."""


class Question(NamedTuple):
    """A command, and those of its options that tell one run from another."""

    command: str
    options: str


question: ContextVar[Question] = ContextVar("question")

_SAY_WHERE = {"--format", "--junit", "--report", "--plot", "--checkpoint", "--workers", "--scheduler"}
_NAMED_APART = {"--set", "--require"}


def _print_version(wanted: bool) -> None:
    if wanted:
        write_text(f"reliamc {__version__}\n", is_data=False)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Reliability, availability and risk of engineered systems, to a stated accuracy."""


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
    share_one_heap()
    choose_encodings()
    # Left to read the arguments itself, Click would on Windows expand wildcards in every one, even in `--of T*T`.
    words = [_with_home(each) for each in (sys.argv[1:] if arguments is None else arguments)]
    try:
        with terminating_like_ctrl_c():
            app(words, prog_name="reliamc")
    except OSError as error:
        if error.filename is not None:  # so it is not about stdout
            raise
        discard(sys.stdout)
        if is_closed_pipe(error):  # under the help, which Click prints and on Linux ends just so
            sys.exit(1)
        print_message("error", "reliamc", f"cannot write the output: {cause_of(error)}")
        sys.exit(Exit.BAD_INPUT.value)


def _with_home(argument: str) -> str:
    """Spell out the home folder at the start of a path, which the shells of Windows leave to the program."""
    return os.path.expanduser(argument) if argument.startswith(("~/", f"~{os.sep}")) else argument  # noqa: PTH111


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
        with library_warnings_reworded():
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
            rest = super().parse_args(ctx, args)
        except Exception as error:
            flag = getattr(error, "option_name", None)
            takers = [name for name, other in ctx.parent.command.commands.items() if _takes(other, flag)]
            if takers and self.name not in takers:
                ctx.fail(f"{flag} does not apply to {self.name}; it is an option of {', '.join(takers)}.")
            if not takers and (guess := flag and nearest(flag, (each for one in self.params for each in one.opts))):
                ctx.fail(f"{self.name} has no option {flag}{did_you_mean(guess)}")
            raise
        question.set(Question(str(self.name), " ".join(self._telling_options(ctx))))
        return rest

    def _telling_options(self, ctx: Any) -> Iterator[str]:
        """Yield the options that were given and may change the answer, in the order of the help."""
        for each in self.params:
            flag, value = each.opts[0], ctx.params.get(each.name)
            is_given = flag.startswith("-") and value not in (None, (), [], each.default)
            if is_given and flag not in _SAY_WHERE | _NAMED_APART:
                values = value if isinstance(value, list | tuple) else [value]
                yield flag if value is True else f"{flag} {','.join(map(_plain, values))}"


def _plain(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _takes(command: TyperCommand, flag: str | None) -> bool:
    return any(flag in parameter.opts for parameter in command.params)

"""What we add to typer: groups of options, examples in the help, and a hint for a misplaced option."""

import inspect
import shlex
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from typing import Any

import typer
from typer.core import TyperArgument, TyperCommand

Action = Callable[..., None]

command_line: ContextVar[str] = ContextVar("command_line")
"""That of the running command, for reports to quote."""


def command(app: typer.Typer, *examples: str) -> Callable[[Action], Action]:
    """Register a command. Each example is its arguments, without the name of the command."""

    def register(action: Action) -> Action:
        name = action.__name__.replace("_", "-")
        epilog = "\n".join(f"reliamc {name} {example}" for example in examples)
        app.command(name, cls=Command, epilog=epilog)(flatten(action))
        return action

    return register


def flatten(action: Action) -> Action:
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


class Command(TyperCommand):
    """Click's types are `Any` here, because their module differs between versions of typer."""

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

"""The public interface of the reliamc that is on the path, as plain data."""

import dataclasses
import inspect
import json
import typing
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import typer

import reliamc
from reliamc.cli import main
from reliamc.cli.app import app

HERE = Path(__file__).parent
MODELS = HERE / "models"
OTHER_OUTPUTS = [
    "exact firealarm.yaml --at 5 --curve 1,2 --require unreliability<0.5 --set components.DC.life.weibull.scale=9",
    "cutsets firealarm.yaml --at 5",
    "importance firealarm.yaml --at 5",
    "compare firealarm.yaml --rel-eps 0.01,0.005 --seed 1",
    "validate firealarm.yaml",
    "validate missing.yaml",
]


def printed(command, model, *options):
    """Return the JSON object that a command prints."""
    with redirect_stdout(StringIO()) as output, suppress(SystemExit):
        main([command, str(MODELS / model), *map(str, options), "--format", "json"])
    return json.loads(output.getvalue())


def json_keys(value, path=""):
    """Return the dotted path of every key, with * for a position in a list."""
    if isinstance(value, list):
        return {key for item in value for key in json_keys(item, f"{path}*.")}
    if isinstance(value, dict):
        return {key for name, item in value.items() for key in (path + name, *json_keys(item, f"{path}{name}."))}
    return set()


def interface():
    """Return a line for each name, keyword, default, field, base class, flag and JSON key."""
    lines = {f"name {name}" for name in reliamc.__all__}
    for name in reliamc.__all__:
        if inspect.isfunction(value := getattr(reliamc, name)):
            lines.update(_parameters(name, value))
        elif inspect.isclass(value) and issubclass(value, BaseException):
            public = (
                base for base in value.__mro__[1:] if base.__module__ == "builtins" or base.__name__ in dir(reliamc)
            )
            lines.update(f"base {name} {base.__name__}" for base in public)
        elif inspect.isclass(value):
            lines.update(_fields(name, value))
    lines.update(_fields("convert()", type(reliamc.convert(MODELS / "negation.xml"))))
    for name, command in typer.main.get_command(app).commands.items():
        lines.update(
            f"flag {name} {flag}" for option in command.params for flag in (*option.opts, *option.secondary_opts)
        )
    with redirect_stdout(StringIO()) as schema, suppress(SystemExit):
        main(["schema"])
    lines.update(f"json schema {key}" for key in json_keys(json.loads(schema.getvalue())))
    for line in OTHER_OUTPUTS:
        lines.update(f"json {line.split()[0]} {key}" for key in json_keys(printed(*line.split())))
    return lines


def _parameters(name, function):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"position {position}"
        default = "required" if each.default is each.empty else repr(each.default)
        yield f"parameter {name} {each.name} ({place}) {default}"


def _fields(path, kind):
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        for position, field in enumerate(dataclasses.fields(kind)):
            yield f"field {path}.{field.name}" + ("" if field.kw_only else f" (position {position})")
            yield from _fields(f"{path}.{field.name}", hints[field.name])
        yield from (f"field {path}.{name}" for name, each in vars(kind).items() if isinstance(each, property))
    for argument in typing.get_args(kind):
        yield from _fields(path, argument)

"""Matching a model to a method."""

from typing import TypeVar

from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import Model, System

Kind = TypeVar("Kind", bound=Model)


def as_kind(model: Model, kind: type[Kind], command: str) -> Kind:
    if not isinstance(model, Model):
        raise TypeError(f"{command} takes a model, as `reliamc.load` returns it")
    if not isinstance(model, kind):
        raise UnsuitableError(f"{command} takes `kind: {kind.kind}`, and this is a {model.kind}; use {model.commands}")
    return model


def as_system(model: Model, command: str) -> System:
    return as_kind(model, System, command)


def refuse_options(model: Model, **options: object) -> None:
    """Those that are given have no meaning for this kind of model."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise MisfitOptionError(f"--{name.replace('_', '-')} does not apply to `kind: {model.kind}`")


class MisfitOptionError(OptionError, UnsuitableError):
    """An option that suits other kinds of model. In a folder, that is a reason to skip the file."""

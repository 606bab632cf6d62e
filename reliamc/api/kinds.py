"""Matching a model to a method."""

from reliamc.errors import UnsuitableError
from reliamc.model import Model, System


def as_system(model: Model, command: str) -> System:
    if not isinstance(model, System):
        raise UnsuitableError(f"{command} takes a system, as `reliamc.load` returns it")
    return model

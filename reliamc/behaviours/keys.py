"""The keys that a behaviour has in a model file."""

from dataclasses import dataclass
from enum import Enum, auto

Nodes = tuple[int, ...]
"""Indices of a system's components and modes."""


class Holds(Enum):
    """The kinds of value that a key can hold."""

    COMPONENTS = auto()
    COMPONENTS_OR_MODES = auto()
    EVENTS = auto()
    """Components, modes, or named blocks or gates."""
    PROBABILITY = auto()
    PROBABILITIES = auto()
    POSITIVE = auto()
    NON_NEGATIVE = auto()
    TIME = auto()
    """A time above 0, which may have a unit."""
    SPAN = auto()
    """A time of 0 or more."""
    DURATION = auto()
    """A fixed time or a distribution. The value is a `Distribution`."""
    FACTORS = auto()
    WHOLE = auto()
    """A whole number of 0 or more."""
    COUNT = auto()
    COUNT_OF_MEMBERS = auto()
    FLAG = auto()
    CHOICE = auto()
    """One of the key's `choices`."""


@dataclass(frozen=True)
class Key:
    """Marks a field as a key of the model file, which has the field's name unless it has a `spelling`."""

    holds: Holds
    description: str
    spelling: str | None = None
    choices: tuple[str, ...] = ()

    @property
    def holds_nodes(self) -> bool:
        return self.holds in (Holds.COMPONENTS, Holds.COMPONENTS_OR_MODES, Holds.EVENTS)

"""Compiled models: what `load` returns and every method takes."""

from dataclasses import dataclass
from functools import cached_property

from reliamc.laws import Demand, Law
from reliamc.structure.graph import Structure


@dataclass(frozen=True)
class Component:
    """One component. A `count` in the file has become that many of these."""

    name: str
    life: Law
    description: str | None = None


@dataclass(frozen=True, kw_only=True)
class Model:
    """What every kind of model has."""

    file: str
    name: str
    description: str | None = None
    time_unit: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class System(Model):
    """Components and the structure that they form. Component i is node i of the structure."""

    components: tuple[Component, ...]
    structure: Structure

    @cached_property
    def lives(self) -> tuple[Law, ...]:
        return tuple(component.life for component in self.components)

    @cached_property
    def has_lifetimes(self) -> bool:
        return not all(isinstance(life, Demand) for life in self.lives)

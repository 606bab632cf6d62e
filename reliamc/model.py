"""Compiled models: what `load` returns and every method takes."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

from reliamc.dependencies import Dependency, Renewal
from reliamc.laws import Demand, Law
from reliamc.structure.graph import Structure

D = TypeVar("D")


@dataclass(frozen=True)
class Component:
    """One component, or one of its modes. A `count` in the file has become that many of these.

    A component with modes is followed by them. Its own life is `Demand(0)`, and its own repair is the one after
    a failure in no particular mode.
    """

    name: str
    life: Law
    description: str | None = None
    repair: Law | None = None
    mode_of: int | None = None


@dataclass(frozen=True, kw_only=True)
class Model:
    """What every kind of model has."""

    file: str
    name: str
    description: str | None = None
    time_unit: str | None = None
    warnings: tuple[str, ...] = ()

    rare_method: ClassVar[str] = "rare"
    """The command for when failures are too rare for `mc`."""


@dataclass(frozen=True, kw_only=True)
class System(Model):
    """Components and the structure that they form. Component i is node i of the structure."""

    components: tuple[Component, ...]
    structure: Structure
    dependencies: tuple[Dependency, ...] = ()

    @cached_property
    def lives(self) -> tuple[Law, ...]:
        return tuple(component.life for component in self.components)

    @cached_property
    def has_lifetimes(self) -> bool:
        return not all(isinstance(life, Demand) for life in self.lives)

    @cached_property
    def recovers(self) -> bool:
        """Whether anything that is down can come up again."""
        return any(component.repair for component in self.components) or bool(self.rules(Renewal))

    @cached_property
    def modes(self) -> dict[int, list[int]]:
        """Of each component that has any."""
        modes: dict[int, list[int]] = {}
        for index, component in enumerate(self.components):
            if component.mode_of is not None:
                modes.setdefault(component.mode_of, []).append(index)
        return modes

    def owner(self, index: int) -> int:
        """The component of a mode; a component is its own."""
        parent = self.components[index].mode_of
        return index if parent is None else parent

    def rules(self, kind: type[D]) -> list[D]:
        return [dependency for dependency in self.dependencies if isinstance(dependency, kind)]

"""The random parameters of a system, and the system as a function of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from reliamc.errors import UnsuitableError
from reliamc.expressions.tree import Node, Value
from reliamc.model.kinds import System
from reliamc.model.variables import Variable
from reliamc.model.varying import bound, evaluate, varying_in


class Range(NamedTuple):
    """The values that a number of the file may take. A draw beyond an end that is `closed` is clipped to it."""

    formula: Node
    low: float
    high: float
    closed: bool
    label: str
    """Its place in the file and its key, for messages."""


@dataclass(frozen=True)
class RandomParameters:
    """The `template` is the system as it was written, with a `Varying` for each number that depends on these."""

    random: Mapping[str, Variable]
    """They are independent, and each is used."""
    definitions: tuple[tuple[str, Node], ...]
    """The parameters that are expressions in random ones, each after those that it uses."""
    ranges: tuple[Range, ...]
    template: System
    sets_capacity: bool = False
    """Whether a capacity or the demand depends on them. The template has those at the means."""
    obstacles: tuple[str, ...] = ()
    """What the file has that cannot be drawn, each with its place. Asking for any draw is then refused."""

    def joined(self, other: "RandomParameters") -> "RandomParameters":
        """Return them with those of another number of the same file."""
        return replace(
            self,
            random={**self.random, **other.random},
            definitions=tuple(dict(self.definitions + other.definitions).items()),
            ranges=tuple(dict.fromkeys(self.ranges + other.ranges)),
            obstacles=self.obstacles + other.obstacles,
        )

    @property
    def means(self) -> dict[str, float]:
        return {name: variable.mean for name, variable in self.random.items()}

    @np.errstate(all="ignore")
    def values(self, draws: Mapping[str, Value]) -> dict[str, Value]:
        """Return the draws of the random parameters together with the values of the others."""
        if self.obstacles:
            raise UnsuitableError(f"the parameters cannot be drawn: {self.obstacles[0]}")
        known = dict(draws)
        for name, formula in self.definitions:
            known[name] = evaluate(formula, known)
        return known

    def system_at(self, draws: Mapping[str, float]) -> System:
        """Return the system as it was written, for one draw. It has yet to go through `with_perfect_tests`."""
        values, components = self.values(draws), list(self.template.components)
        for index in self._varying:
            components[index] = bound(components[index], values)
        dependencies = bound(self.template.dependencies, values)
        return replace(self.template, components=tuple(components), dependencies=dependencies)

    @cached_property
    def _varying(self) -> list[int]:
        return [index for index, each in enumerate(self.template.components) if any(varying_in(each))]

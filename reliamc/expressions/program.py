"""The evaluation of an expression, alone or with the constants and definitions that it uses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.expressions.tree import OPERATIONS, Call, Name, Node, NotANumberError, Number, Value, walk


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Node

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(names_in(self.tree))

    def evaluate(self, values: Mapping[str, Array | float]) -> Floats:
        """Return a new array, shaped as the values of `names` broadcast together: 0-d if there are none.

        Infinities pass. A NaN raises `NotANumberError`.
        """
        inputs = {name: np.asarray(values[name], dtype=np.float64) for name in self.names}
        with np.errstate(all="ignore"):
            result = np.asarray(compute(self.tree, inputs))
        if np.isnan(result).any():
            raise NotANumberError(f"'{self.text.strip()}' is NaN (not a number) for {_first_nan(result, inputs, 10)}")
        return result.copy() if isinstance(self.tree, Name) else result


def _first_nan(result: Floats, inputs: Mapping[str, Value], digits: int) -> str:
    """Return the inputs of the first sample whose result is NaN, as text."""
    first, shape = int(np.isnan(result).argmax()), result.shape
    return ", ".join(f"{n} = {np.broadcast_to(inputs[n], shape).flat[first]:.{digits}g}" for n in sorted(inputs))


def compute(tree: Node, values: Mapping[str, Value]) -> Value:
    """Evaluate a tree on float64 values. NaN and NumPy's warnings are left to the caller."""
    match tree:
        case Number(value):
            return value
        case Name(name):
            return values[name]
        case Call(operation, arguments):
            return OPERATIONS[operation].function(*[compute(argument, values) for argument in arguments])


@dataclass(frozen=True)
class Program:
    """An expression with its `definitions`, each after those that it uses. `label` names it in messages."""

    label: str
    tree: Node
    definitions: tuple[tuple[str, Node], ...] = ()

    def of(self, tree: Node) -> Self:
        """Return another expression over the same definitions, without those that it does not need."""
        needed, kept = names_in(tree), []
        for name, definition in reversed(self.definitions):
            if name in needed:
                needed |= names_in(definition)
                kept.append((name, definition))
        return replace(self, tree=tree, definitions=tuple(reversed(kept)))

    @cached_property
    def inputs(self) -> frozenset[str]:
        used = names_in(self.tree).union(*(names_in(definition) for _, definition in self.definitions))
        return frozenset(used.difference(name for name, _ in self.definitions))

    def unchecked(self, values: Mapping[str, Value]) -> Floats:
        """Evaluate it, letting NaN pass. Fast because each part takes only the shape of what it reads."""
        known = dict(values)
        with np.errstate(all="ignore"):
            for name, definition in self.definitions:
                known[name] = compute(definition, known)
            return np.asarray(compute(self.tree, known))

    def __call__(self, values: Mapping[str, Value]) -> Floats:
        """Return its value, shaped as the inputs broadcast together. A NaN raises `NotANumberError`."""
        result = self.unchecked(values)
        if np.isnan(result).any():
            sample = _first_nan(result, {name: values[name] for name in self.inputs}, 8)
            raise NotANumberError(f"{self.label} is NaN (not a number) for {sample or 'any input'}")
        return result


def names_in(tree: Node) -> set[str]:
    return {node.name for node in walk(tree) if isinstance(node, Name)}


def with_numbers(tree: Node, values: Mapping[str, float]) -> Node:
    """Return the tree with a number in place of each of these names."""
    match tree:
        case Name(name) if name in values:
            return Number(values[name])
        case Call(operation, arguments):
            return Call(operation, tuple(with_numbers(argument, values) for argument in arguments))
    return tree

"""An expression together with the constants and the definitions that it uses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from reliamc.arrays import Floats
from reliamc.expressions.errors import NotANumberError
from reliamc.expressions.expression import compute
from reliamc.expressions.operations import Value
from reliamc.expressions.tree import Name, Node, walk


@dataclass(frozen=True)
class Program:
    """`label` names it in messages. `definitions` are in an order in which they can be worked out."""

    label: str
    tree: Node
    definitions: tuple[tuple[str, Node], ...] = ()

    def of(self, tree: Node) -> Self:
        """Another expression over the same definitions, without those that it does not need."""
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
        """Each part takes only the shape of what it reads, so what is the same along an axis is worked out once."""
        known = dict(values)
        with np.errstate(all="ignore"):
            for name, definition in self.definitions:
                known[name] = compute(definition, known)
            return np.asarray(compute(self.tree, known))

    def __call__(self, values: Mapping[str, Value]) -> Floats:
        """Shaped as the inputs broadcast together. A NaN raises `NotANumberError`."""
        result = self.unchecked(values)
        if np.isnan(result).any():
            first = int(np.isnan(result).argmax())
            shown = (f"{n} = {np.broadcast_to(values[n], result.shape).flat[first]:.8g}" for n in sorted(self.inputs))
            raise NotANumberError(f"{self.label} is NaN (not a number) for {', '.join(shown) or 'any input'}")
        return result


def names_in(tree: Node) -> set[str]:
    return {node.name for node in walk(tree) if isinstance(node, Name)}

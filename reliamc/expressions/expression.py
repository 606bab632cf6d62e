"""A parsed expression and its evaluation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.expressions.errors import NotANumberError
from reliamc.expressions.operations import OPERATIONS, Value
from reliamc.expressions.tree import Call, Name, Node, Number, walk


@dataclass(frozen=True)
class Expression:
    text: str
    tree: Node

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that it uses."""
        return frozenset(node.name for node in walk(self.tree) if isinstance(node, Name))

    @cached_property
    def numbers(self) -> tuple[float, ...]:
        """Its distinct constants after folding, in ascending order."""
        return tuple(sorted({node.value for node in walk(self.tree) if isinstance(node, Number)}))

    def evaluate(self, values: Mapping[str, Array | float]) -> Floats:
        """A new array, shaped as the values of `names` broadcast together: 0-d if there are none.

        Infinities pass. A NaN raises `NotANumberError`.
        """
        inputs = {name: np.asarray(values[name], dtype=np.float64) for name in self.names}
        with np.errstate(all="ignore"):
            result = np.asarray(compute(self.tree, inputs))
        if np.isnan(result).any():
            raise NotANumberError(self._describe_first_nan(result, inputs))
        return result.copy() if isinstance(self.tree, Name) else result

    def _describe_first_nan(self, result: Floats, inputs: Mapping[str, Floats]) -> str:
        first = int(np.isnan(result).argmax())
        sample = ", ".join(
            f"{name} = {np.broadcast_to(inputs[name], result.shape).flat[first]:.10g}" for name in sorted(inputs)
        )
        return f"'{self.text.strip()}' is NaN (not a number) for {sample}"


def compute(tree: Node, values: Mapping[str, Value]) -> Value:
    """The bare evaluation, on float64 values. NaN and NumPy's warnings are left to the caller."""
    match tree:
        case Number(value):
            return value
        case Name(name):
            return values[name]
        case Call(operation, arguments):
            return OPERATIONS[operation].function(*[compute(argument, values) for argument in arguments])

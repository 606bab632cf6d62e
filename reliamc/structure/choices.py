"""Gates that choose between two nodes by a third, and negate it only if they must."""

from typing import NamedTuple

from reliamc.structure.graph import Builder, Not

_DEEPEST, _MOST_PAIRS = 60, 100_000  # beyond these, a negation is kept although it may not be needed


class _Choice(NamedTuple):
    condition: int
    then: int
    otherwise: int


class Choices:
    """Nested choices. Where a failure never leads away from their result, the structure stays coherent."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._made: dict[int, _Choice] = {}
        self._implied: dict[tuple[int, int], bool] = {}

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """Return the node that is `then` where the condition holds, and `otherwise` elsewhere."""
        builder = self._builder
        if condition >= builder.size and isinstance(gate := builder.gates[condition - builder.size], Not):
            condition, then, otherwise = gate.inputs[0], otherwise, then
        if then == otherwise or condition in (builder.always, builder.never):
            return otherwise if condition == builder.never else then
        unless = builder.always if self._implies(otherwise, then, _DEEPEST) else builder.negate(condition)
        node = builder.any_of([builder.all_of([condition, then]), builder.all_of([unless, otherwise])])
        self._made.setdefault(node, _Choice(condition, then, otherwise))
        return node

    def _implies(self, a: int, b: int, depth: int) -> bool:
        """Tell whether the choices alone show that b holds wherever a does."""
        if a in (b, self._builder.never) or b == self._builder.always:
            return True
        if (a, b) not in self._implied and depth and len(self._implied) < _MOST_PAIRS:
            x, y = self._made.get(a), self._made.get(b)
            if x and y and x.condition == y.condition:
                ways = [[(x.then, y.then), (x.otherwise, y.otherwise)]]
            else:
                ways = [[(each, b) for each in x[1:]]] if x else []
                ways += [[(a, each) for each in y[1:]]] if y else []
            self._implied[a, b] = any(all(self._implies(*pair, depth - 1) for pair in way) for way in ways)
        return self._implied.get((a, b), False)

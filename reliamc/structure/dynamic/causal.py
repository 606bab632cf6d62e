"""Definitions that refer to each other in circles, untangled by causality: nothing can bring about its own cause."""

from collections import defaultdict
from collections.abc import Callable, Hashable

from reliamc.deadline import check_time
from reliamc.errors import TooLargeError
from reliamc.structure.dynamic.tree import DynamicTree

_DEFINITIONS = 30  # for each node and each edge of a tree, beyond which stepping through its events is as fast
_DEEPEST = 100  # definitions within each other, which take several frames of the interpreter's stack each


class CausalMemo:
    """Each key names the first time that something happens, and its value is a node of some expression.

    Up to that time the world is as if the thing never happened, so within its own definition it counts as `never`.
    A value that rests on such an assumption is reused only while the assumption stands.
    """

    def __init__(self, never: int, tree: DynamicTree) -> None:
        edges = sum(len(gate.inputs) for gate in tree.gates) + sum(len(rule.targets) for rule in tree.triggers)
        self._never, self._left = never, _DEFINITIONS * (tree.size + len(tree.gates) + edges)
        self._known: dict[Hashable, list[tuple[set[Hashable], int]]] = defaultdict(list)
        self._open: dict[Hashable, set[Hashable]] = {}
        """The keys that are being defined, the innermost last, each with those that it has assumed not to happen."""

    def value(self, key: Hashable, define: Callable[[], int]) -> int:
        known = (entry for entry in self._known[key] if entry[0] <= self._open.keys())
        assumed, node = ({key}, self._never) if key in self._open else next(known, None) or self._defined(key, define)
        if self._open:
            self._open[next(reversed(self._open))] |= assumed
        return node

    def _defined(self, key: Hashable, define: Callable[[], int]) -> tuple[set[Hashable], int]:
        check_time()
        self._left -= 1
        if self._left < 0 or len(self._open) > _DEEPEST:
            raise TooLargeError("the spares and dependencies interact too much to be written as static gates")
        self._open[key] = set()
        node = define()
        self._known[key].append((self._open.pop(key) - {key}, node))
        return self._known[key][-1]

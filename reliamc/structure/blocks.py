"""The named blocks or gates of a model, and the components under each."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from reliamc.structure.connected import reachable
from reliamc.structure.graph import Builder


class NamedBlocks(Mapping[str, tuple[int, ...]]):
    """The components under each name, found on request: for a long chain of gates, all the lists would be too much.

    A name has one node, or that of each of its copies.
    """

    def __init__(self, builder: Builder, nodes: Mapping[str, Sequence[int]]) -> None:
        self._nodes = {str(name): tuple(tops) for name, tops in nodes.items()}
        self._inputs = {node: gate.inputs for node, gate in builder.under(chain(*nodes.values())).items()}

    def __getitem__(self, name: str) -> tuple[int, ...]:
        reached = reachable(self._nodes[name], lambda node: self._inputs.get(node, ()))
        return tuple(sorted(node for node in reached if node not in self._inputs))

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

"""The named blocks or gates of a model, and the components under each."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from reliamc.structure.connected import reachable
from reliamc.structure.graph import Builder, Gate, Structure


class NamedBlocks(Mapping[str, tuple[int, ...]]):
    """The components under each name, found on request: for a long chain of gates, all the lists would be too much.

    A name has one node, or that of each of its copies.
    """

    def __init__(self, builder: Builder, nodes: Mapping[str, Sequence[int]]) -> None:
        self._nodes = {str(name): tuple(tops) for name, tops in nodes.items()}
        self._size, self._gates = builder.size, builder.under(chain(*nodes.values()))

    def __getitem__(self, name: str) -> tuple[int, ...]:
        reached = reachable(self._nodes[name], lambda node: self._gates[node].inputs if node in self._gates else ())
        return tuple(sorted(node for node in reached if node not in self._gates))

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def names_in(self, structure: Structure) -> dict[int, list[str]]:
        """Return the names of the nodes of a structure that was built from the same gates. Equal gates are one node."""
        if structure.size != self._size:
            return {}
        builder, own = Builder(self._size), dict[int, int]()
        for node, gate in enumerate(structure.gates, self._size):
            own[node] = builder.copy(gate, [own.get(each, each) for each in gate.inputs])
        places = {copy: node for node, copy in own.items()} | {node: node for node in structure.support}
        copies: dict[int, int] = {}
        for node, gate in self._gates.items():
            if not isinstance(gate, Gate):  # a dynamic tree keeps its own names
                return {}
            copies[node] = builder.copy(gate, [copies.get(each, each) for each in gate.inputs])
        names: dict[int, list[str]] = {}
        for name, (node, *others) in self._nodes.items():
            if not others and (place := places.get(copies.get(node, node))) is not None:
                names.setdefault(place, []).append(name)
        return names

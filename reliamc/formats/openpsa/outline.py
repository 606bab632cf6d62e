"""A system as plain gates with the names that its file gave them: what both writers start from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, repeat

from reliamc.behaviours import CommonCause
from reliamc.errors import UnsuitableError
from reliamc.formats.openpsa.elements import some
from reliamc.model.kinds import System
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Builder, Network, Not, Structure, Vote


@dataclass(frozen=True)
class Title:
    name: str
    label: str | None = None


@dataclass(frozen=True)
class Outline:
    system: System
    structure: Structure  # without networks
    titles: Mapping[int, Title]  # of the gates that have one, by node
    warnings: tuple[str, ...]
    groups: tuple[Title, ...] = ()  # of the common causes, if the file gave them titles

    def gate(self, node: int) -> Vote | Not:
        gate = self.structure.gate(node)
        assert not isinstance(gate, Network)
        return gate

    @property
    def common_causes(self) -> list[tuple[CommonCause, Title | None]]:
        return list(zip(self.system.rules(CommonCause), chain(self.groups, repeat(None)), strict=False))

    @property
    def gate_nodes(self) -> range:
        """From the top down."""
        return range(self.structure.top, self.structure.size - 1, -1)

    @property
    def names(self) -> dict[int, str]:
        named = {node: title.name for node, title in self.titles.items()}
        return dict(enumerate(component.name for component in self.system.components)) | named


def outline(system: System, builder: Builder, named: Sequence[tuple[Title, int]]) -> Outline:
    """`named` gives nodes of the builder that made the system. Of several names for one gate, the first is kept."""
    titles = _renumbered({node: title for title, node in reversed(named)}, builder, system.structure)
    structure, titles = _without_networks(system.structure, titles)
    if not structure.support:
        raise UnsuitableError("the top event is a constant, so there is no fault tree to write")
    kept = set(titles.values())
    lost = [title.name for title, _ in named if title not in kept]
    warnings = [f"left out, as unused, constant or equal to another gate or event: {some(lost)}"] if lost else []
    return Outline(system, structure, titles, tuple(warnings))


def fresh_names(stem: str, taken: Iterable[str]) -> Iterator[str]:
    reserved = set(taken)
    return (name for number in count(1) if (name := f"{stem}{number}") not in reserved)


def exact_rate(mean: float) -> float | None:
    """The rate as it was probably written, if its reciprocal is this very mean."""
    return next((rate for rate in (float(f"{1 / mean:.15g}"), 1 / mean) if 1 / rate == mean), None)


def _renumbered(titles: Mapping[int, Title], builder: Builder, built: Structure) -> dict[int, Title]:
    """Titles by the nodes of what was built. The builder shares equal gates, so copying one back finds its node."""
    nodes = list(range(built.size))
    for gate in built.gates:
        nodes.append(builder.copy(gate, [nodes[i] for i in gate.inputs]))
    return {node: titles[old] for node, old in enumerate(nodes) if node >= built.size and old in titles}


def _without_networks(structure: Structure, titles: Mapping[int, Title]) -> tuple[Structure, dict[int, Title]]:
    """One network at a time, so that every other gate stays as it was written."""
    builder = Builder(structure.size)
    nodes = list(range(structure.size))
    for gate in structure.gates:
        inputs = [nodes[i] for i in gate.inputs]
        if isinstance(gate, Network):
            alone = Structure(len(inputs), (replace(gate, inputs=tuple(range(len(inputs)))),), len(inputs))
            nodes.append(builder.include(plain(alone), inputs))
        else:
            nodes.append(builder.copy(gate, inputs))
    built = builder.build(nodes[structure.top])
    return built, _renumbered({nodes[node]: title for node, title in titles.items()}, builder, built)

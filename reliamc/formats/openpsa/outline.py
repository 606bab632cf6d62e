"""A system as plain gates with the names that its file gave them: what both writers start from."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, repeat

from reliamc.behaviours import CommonCause
from reliamc.errors import UnsuitableError
from reliamc.formats.openpsa.binary_forks import failure_of, rebuilt
from reliamc.model.event_trees import InitiatingEvent
from reliamc.model.kinds import System
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Builder, Network, Not, Structure, Vote
from reliamc.wording import first_few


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
    event: InitiatingEvent | None = None  # whose binary forks name its events and gates; the top then only joins those

    def gate(self, node: int) -> Vote | Not:
        gate = self.structure.gate(node)
        assert not isinstance(gate, Network)
        return gate

    @property
    def common_causes(self) -> list[tuple[CommonCause, Title | None]]:
        return list(zip(self.system.rules(CommonCause), chain(self.groups, repeat(None)), strict=False))

    @property
    def gate_nodes(self) -> range:
        """Return the nodes of the gates, from the top down."""
        top = self.structure.top
        return range(top - bool(self.event and top not in self.titles), self.structure.size - 1, -1)

    @property
    def names(self) -> dict[int, str]:
        named = {node: title.name for node, title in self.titles.items()}
        return dict(enumerate(component.name for component in self.system.components)) | named


def outline(system: System, builder: Builder, named: Sequence[tuple[Title, int]]) -> Outline:
    """Return the outline. `named` gives nodes of the system's builder, and a gate keeps the first of its names."""
    titles = _renumbered({node: title for title, node in reversed(named)}, builder, system.structure)
    structure, titles = _without_networks(system.structure, titles)
    if not structure.support:
        raise UnsuitableError("the top event is a constant, so there is no fault tree to write")
    kept = set(titles.values())
    lost = [title.name for title, _ in named if title not in kept]
    warnings = [f"left out, as unused, constant or equal to another gate or event: {first_few(lost)}"] if lost else []
    return Outline(system, structure, titles, tuple(warnings))


def outline_with_event(
    system: System, builder: Builder, named: Sequence[tuple[Title, int]], event: InitiatingEvent
) -> Outline:
    """Return the outline of a system that fails with any barrier of an event's binary forks."""
    names = {node: title.name for title, node in reversed(named)} | dict(enumerate(c.name for c in system.components))
    named = list(named)
    for fork in event.forks:
        if failure_of(fork) not in names:
            is_free = fork.barrier not in names.values()
            names[failure_of(fork)] = fork.barrier if is_free else next(fresh_names(fork.barrier, names.values()))
            named.append((Title(names[failure_of(fork)]), failure_of(fork)))
    tree, event = outline(system, builder, named), rebuilt(event, lambda f: replace(f, barrier=names[failure_of(f)]))
    if lost := {fork.barrier for fork in event.forks}.difference(tree.names.values()):
        raise UnsuitableError(f"a barrier comes to a constant or to another gate or event: {first_few(sorted(lost))}")
    return replace(tree, event=event)


def fresh_names(stem: str, taken: Iterable[str]) -> Iterator[str]:
    reserved = set(taken)
    return (name for number in count(1) if (name := f"{stem}{number}") not in reserved)


def legal_names(names: Collection[str], legal: Callable[[str], str]) -> dict[str, str]:
    """Return a distinct legal name for each. A name that is legal stays."""
    chosen = {name: name for name in names if legal(name) == name}
    taken = set(chosen)
    numbers = count(2)
    for name in names:
        if name not in chosen:
            stem = candidate = legal(name)
            while candidate in taken:
                candidate = f"{stem}_{next(numbers)}"
            chosen[name] = candidate
            taken.add(candidate)
    return chosen


def warn_of_renaming(parameters: Mapping[str, str]) -> list[str]:
    renamed = [f"{old} -> {new}" for old, new in parameters.items() if old != new]
    return [f"names of parameters that the format does not allow were changed: {first_few(renamed)}"] if renamed else []


def _renumbered(titles: Mapping[int, Title], builder: Builder, built: Structure) -> dict[int, Title]:
    """Return titles by the nodes of what was built. The builder shares equal gates, so a copy finds its node."""
    nodes = list(range(built.size))
    for gate in built.gates:
        nodes.append(builder.copy(gate, [nodes[i] for i in gate.inputs]))
    return {node: titles[old] for node, old in enumerate(nodes) if node >= built.size and old in titles}


def _without_networks(structure: Structure, titles: Mapping[int, Title]) -> tuple[Structure, dict[int, Title]]:
    """Replace networks by plain gates one at a time, so that every other gate stays as it was written."""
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

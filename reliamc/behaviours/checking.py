"""What a behaviour may ask about a file while it is being checked, and how it reports what is wrong."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from reliamc.model.kinds import Component
from reliamc.wording import quote

if TYPE_CHECKING:
    from reliamc.behaviours.base import Behaviour

K = TypeVar("K", bound="Behaviour")
Listed = Mapping[int, str]
"""The components that an entry acts on, each with the name in its list that stands for it."""


class Fault(NamedTuple):
    """A mistake or a warning. It is placed at a `member` of the list, else at a `key`, else at the entry's keyword."""

    message: str
    member: int | None = None
    key: str | None = None
    is_warning: bool = False


class Draft:
    """A system as far as it could be read. `has_lifetimes` is None if a mistake leaves that open."""

    def __init__(
        self, components: Mapping[int, Component], lines: Iterable[tuple["Behaviour", int]], has_lifetimes: bool | None
    ) -> None:
        self.components, self.has_lifetimes = components, has_lifetimes
        self.modes: dict[int, list[int]] = {}
        for node, component in components.items():
            if component.mode_of is not None:
                self.modes.setdefault(component.mode_of, []).append(node)
        self._lines: dict[int, int] = {}
        self._acting: dict[tuple[str, int], list[Behaviour]] = defaultdict(list)
        self._kinds: dict[str, list[Behaviour]] = defaultdict(list)
        for behaviour, line in lines:
            self._lines[id(behaviour)] = line
            self._kinds[behaviour.keyword].append(behaviour)
            for node in behaviour.affected:
                self._acting[behaviour.keyword, node].append(behaviour)

    def acting_on(self, node: int, kind: type[K]) -> list[K]:
        """Return the behaviours of one kind that act on a component, in the order of the file."""
        return self._acting.get((kind.keyword, node), [])  # type: ignore[return-value]

    def of_kind(self, kind: type[K]) -> list[K]:
        """Return all behaviours of one kind, in the order of the file."""
        return self._kinds[kind.keyword]  # type: ignore[return-value]

    def named(self, keyword: str, node: int) -> list["Behaviour"]:
        """Return the behaviours that act on a component, of a kind that cannot be imported here."""
        return self._acting.get((keyword, node), [])

    def is_tested(self, node: int) -> bool:
        """Tell whether a component, or any of its modes, is in a proof test."""
        return any(self.named("proof_test", way) for way in (node, *self.modes.get(node, ())))

    def line(self, behaviour: "Behaviour") -> int:
        return self._lines[id(behaviour)]

    def name(self, node: int) -> str:
        return quote(self.components[node].name)

    def owner(self, node: int) -> int:
        whole = self.components[node].mode_of
        return node if whole is None else whole

    def ways(self, node: int) -> list[Component]:
        """Return the ways in which a component fails of itself."""
        return [self.components[way] for way in self.modes.get(node, [node])]

    def is_repaired(self, node: int) -> bool:
        return any(way.repair for way in (self.components[node], *self.ways(node)))

    def unclear_repairs(self, listed: Listed, event: str, advice: str) -> Iterator[Fault]:
        """Refuse an `event` that fails a component in no particular mode, if only its modes have repairs."""
        unclear = (node for node in listed if self.components[node].repair is None and self.is_repaired(node))
        for node, name in once_each(listed, unclear):
            subject = f"the modes of {name} differ in 'repair', so it is unclear which follows {event}"
            yield Fault(f"{subject}; {advice} the component a 'repair'", node)


def once_each(listed: Listed, nodes: Iterable[int]) -> Iterator[tuple[int, str]]:
    """Yield the first of these members under each name of the list, with that name in quotes."""
    first: dict[str, int] = {}
    for node in nodes:
        first.setdefault(listed[node], node)
    return ((node, quote(name)) for name, node in first.items())

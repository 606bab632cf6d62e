"""The gate graph. Block diagrams, fault trees and cut-set lists all become one, in the logic of failure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from reliamc.deadline import check_time
from reliamc.errors import UnsuitableError
from reliamc.structure.connected import reachable

SOURCE, TARGET = 0, 1
SOLID = -1


@dataclass(frozen=True)
class Vote:
    """A gate that fails when at least `k` inputs have failed: an OR gate for 1, an AND gate for all of them."""

    k: int
    inputs: tuple[int, ...]

    @property
    def is_or(self) -> bool:
        return self.k == 1

    @property
    def is_and(self) -> bool:
        return self.k == len(self.inputs)


@dataclass(frozen=True)
class Not:
    """A gate that fails when its one input has not."""

    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Network:
    """A gate that fails when no path leads from vertex `SOURCE` to vertex `TARGET`.

    Each vertex and link has a slot: a position of its own in `inputs`, or `SOLID` if it never fails.
    """

    inputs: tuple[int, ...]
    guards: tuple[int, ...]
    """The slot of each vertex."""
    links: tuple[tuple[int, int, int], ...]
    """The tail, head and slot of each link."""
    directed: bool


Gate = Vote | Not | Network


def unknown_gate(gate: object) -> UnsuitableError:
    """Return the error for a gate that the caller does not know, and must not take for one that it does."""
    return UnsuitableError(f"a gate of the kind {type(gate).__name__} cannot be evaluated here")


ALWAYS = Vote(0, ())
NEVER = Vote(1, ())


@dataclass(frozen=True)
class Structure:
    """Nodes below `size` are components. Gate i is node `size + i`, and its inputs come before it."""

    size: int
    gates: tuple[Gate, ...]
    top: int

    def gate(self, node: int) -> Gate:
        return self.gates[node - self.size]

    @cached_property
    def coherent(self) -> bool:
        """Return whether no failure can ever bring the system back."""
        return not any(isinstance(gate, Not) for gate in self.gates)

    @cached_property
    def support(self) -> tuple[int, ...]:
        """Return the components under the top."""
        nodes = {self.top}.union(*(gate.inputs for gate in self.gates))
        return tuple(sorted(node for node in nodes if node < self.size))


class Builder:
    """A `Structure` in the making. Each method returns a node; equal gates are shared and constants fold away."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._gates: list[Gate] = []
        self._nodes: dict[Gate, int] = {}
        self.always = self._add(ALWAYS)
        self.never = self._add(NEVER)

    @property
    def gates(self) -> Sequence[Gate]:
        """Return all its gates so far. Gate i is node `size + i`."""
        return self._gates

    def any_of(self, inputs: Iterable[int]) -> int:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Iterable[int]) -> int:
        listed = list(inputs)
        return self.at_least(len(listed), listed)

    def at_least(self, k: int, inputs: Iterable[int]) -> int:
        """Return a k-out-of-n gate. An input that is listed twice has two votes."""
        check_time()
        listed = list(inputs)
        if self.always in listed or self.never in listed:
            k -= listed.count(self.always)
            listed = [node for node in listed if node not in (self.always, self.never)]
        if k <= 0:
            return self.always
        if k > len(listed):
            return self.never
        if k in (1, len(listed)):
            listed = list(dict.fromkeys(listed))
            k = min(k, len(listed))
        return listed[0] if len(listed) == 1 else self._add(Vote(k, tuple(listed)))

    def negate(self, node: int) -> int:
        if node in (self.always, self.never):
            return self.always if node == self.never else self.never
        if node >= self.size and isinstance(gate := self._gates[node - self.size], Not):
            return gate.inputs[0]
        return self._add(Not((node,)))

    def differ(self, a: int, b: int) -> int:
        """Return the exclusive or of two nodes."""
        return self.any_of([self.all_of([a, self.negate(b)]), self.all_of([self.negate(a), b])])

    def copy(self, gate: Gate, inputs: Sequence[int]) -> int:
        """Return a gate like this one, on other inputs."""
        if type(gate) not in (Vote, Not, Network):
            raise unknown_gate(gate)
        if isinstance(gate, Network):
            return self._add(replace(gate, inputs=tuple(inputs))) if inputs else self.never
        return self.negate(inputs[0]) if isinstance(gate, Not) else self.at_least(gate.k, inputs)

    def include(self, structure: Structure, components: Sequence[int] | None = None) -> int:
        """Return the top of another structure, whose component i is our node `components[i]` (by default, i)."""
        nodes = list(range(structure.size) if components is None else components)
        for gate in structure.gates:
            nodes.append(self.copy(gate, [nodes[i] for i in gate.inputs]))
        return nodes[structure.top]

    def under(self, tops: Iterable[int]) -> dict[int, Gate]:
        """Return the gates that these nodes need, each after its inputs."""

        def inputs(node: int) -> tuple[int, ...]:
            check_time()
            return self._gates[node - self.size].inputs if node >= self.size else ()

        needed = reachable(tops, inputs)
        return {node: self._gates[node - self.size] for node in sorted(needed) if node >= self.size}

    def build(self, top: int) -> Structure:
        """Return the structure under `top`, without the gates that it does not need."""
        kept = self.under([top])
        renamed = {node: self.size + i for i, node in enumerate(kept)}
        rewired = (_with_inputs(gate, tuple(map(renamed.get, gate.inputs, gate.inputs))) for gate in kept.values())
        return Structure(self.size, tuple(rewired), renamed.get(top, top))

    def _add(self, gate: Gate) -> int:
        node = self._nodes.setdefault(gate, self.size + len(self._gates))
        if node == self.size + len(self._gates):
            self._gates.append(gate)
        return node


def _with_inputs(gate: Gate, inputs: tuple[int, ...]) -> Gate:
    # Rewriting copies votes by the thousand, and `replace` is slow.
    return Vote(gate.k, inputs) if type(gate) is Vote else replace(gate, inputs=inputs)

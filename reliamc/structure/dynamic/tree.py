"""A fault tree with gates that depend on the order of failures, and with the rules that force or forbid a failure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from reliamc.structure.connected import reachable
from reliamc.structure.graph import Builder, Gate, Vote


@dataclass(frozen=True)
class PriorityAnd:
    """A gate that fails when all its inputs have, from left to right. A tie is in order unless it is exclusive."""

    inputs: tuple[int, ...]
    is_exclusive: bool = False


@dataclass(frozen=True)
class PriorityOr:
    """A gate that fails when its first input does before any other. A tie is in order unless it is exclusive."""

    inputs: tuple[int, ...]
    is_exclusive: bool = False


@dataclass(frozen=True)
class Spare:
    """A gate that uses its leftmost input which is up and which no other gate uses, and fails if there is none."""

    inputs: tuple[int, ...]


DynamicGate = PriorityAnd | PriorityOr | Spare


@dataclass(frozen=True)
class Restriction:
    """In a sequence, no input can fail while one to its left is up. Otherwise none can while another is down."""

    inputs: tuple[int, ...]
    is_sequence: bool

    def only_waits_for_failures(self, size: int) -> bool:
        """Tell whether it is a sequence of basic events, in which no failure bars another and no repair frees one."""
        return self.is_sequence and max(self.inputs) < size


@dataclass(frozen=True)
class Trigger:
    """A functional dependency: once the cause has failed, the targets fail one step each, in order and in no time."""

    cause: int
    targets: tuple[int, ...]
    probability: float = 1.0
    has_one_coin: bool = True
    """Whether one toss decides for all the targets."""

    @property
    def shares_a_coin(self) -> bool:
        return self.has_one_coin and self.probability != 1 and len(self.targets) > 1


@dataclass(frozen=True)
class DynamicTree:
    """Nodes below `size` are basic events. Gate i is node `size + i`, and gates are in the order of being served.

    That puts each after its inputs. A gate need not be under the top: it may be a cause, or compete for a spare.
    """

    size: int
    gates: tuple[Vote | DynamicGate, ...]
    top: int
    restrictions: tuple[Restriction, ...] = ()
    triggers: tuple[Trigger, ...] = ()
    dormancies: tuple[float, ...] = ()
    """The speed at which each basic event ages while it is dormant. It is empty if there is no spare gate."""
    names: Mapping[int, str] = field(default_factory=dict, compare=False)
    """Of the gates that have one."""

    def gate(self, node: int) -> Vote | DynamicGate:
        return self.gates[node - self.size]

    def inputs(self, node: int) -> tuple[int, ...]:
        return self.gate(node).inputs if node >= self.size else ()

    @property
    def is_static(self) -> bool:
        return not (self.dynamic_gates or self.restrictions or self.triggers)

    @cached_property
    def dynamic_gates(self) -> dict[int, DynamicGate]:
        return {node: gate for node, gate in enumerate(self.gates, self.size) if not isinstance(gate, Vote)}

    @cached_property
    def spare_gates(self) -> dict[int, Spare]:
        return {node: gate for node, gate in self.dynamic_gates.items() if isinstance(gate, Spare)}

    @cached_property
    def spare_users(self) -> dict[int, list[tuple[int, int]]]:
        """Return the spare gates that may use each node, each with the node's place among its inputs."""
        users: dict[int, list[tuple[int, int]]] = {}
        for node, gate in self.spare_gates.items():
            for place, child in enumerate(gate.inputs):
                users.setdefault(child, []).append((node, place))
        return users

    def under(self, nodes: Iterable[int]) -> set[int]:
        """Return these nodes and all below them."""
        return reachable(nodes, self.inputs)

    def folded(self) -> tuple[Builder, list[int]]:
        """Return a builder with the gates of a static tree, and what each node has become in it."""
        builder, nodes = Builder(self.size), list(range(self.size))
        for gate in self.gates:
            assert isinstance(gate, Vote)
            nodes.append(builder.copy(gate, [nodes[child] for child in gate.inputs]))
        return builder, nodes

    def renumbered(self, size: int, index: Mapping[int, int]) -> "DynamicTree":
        """Return the part whose nodes have a new number, with the rules that lie within it. Its top may be -1."""

        def moved(nodes: Sequence[int]) -> tuple[int, ...]:
            return tuple(index[node] for node in nodes)

        order = sorted(index, key=index.__getitem__)
        restrictions = (each for each in self.restrictions if index.keys() >= set(each.inputs))
        triggers = (each for each in self.triggers if index.keys() >= {each.cause, *each.targets})
        return DynamicTree(
            size,
            tuple(replace(self.gate(node), inputs=moved(self.inputs(node))) for node in order[size:]),
            index.get(self.top, -1),
            tuple(replace(each, inputs=moved(each.inputs)) for each in restrictions),
            tuple(replace(each, cause=index[each.cause], targets=moved(each.targets)) for each in triggers),
            tuple(self.dormancies[node] for node in order[:size] if self.dormancies),
            {index[node]: self.names[node] for node in order if node in self.names},
        )

    def in_serving_order(self, places: Mapping[int, tuple[int, int]]) -> "DynamicTree":
        """Return it with the lower gates first, and those of one height by their places in the file."""
        heights = [0] * self.size
        for gate in self.gates:
            heights.append(1 + max((heights[node] for node in gate.inputs), default=0))
        order = sorted(range(len(heights)), key=lambda node: (heights[node], places.get(node, (0, 0)), node))
        return self.renumbered(self.size, {node: place for place, node in enumerate(order)})


class LiteralBuilder(Builder):
    """A builder that keeps each gate as it was written, since the edges decide which spares are dormant."""

    def at_least(self, k: int, inputs: Iterable[int]) -> int:
        return self.add(Vote(k, tuple(inputs)))

    def add(self, gate: Gate | DynamicGate) -> int:
        self._gates.append(gate)  # type: ignore[arg-type]  # only `gates` gives them out, and never as a `Structure`
        return self.size + len(self._gates) - 1

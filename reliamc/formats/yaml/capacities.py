"""The `capacity` of components and blocks and the `demand` of a diagram, compiled to what the system passes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.components import ComponentSpec, Scope
from reliamc.formats.yaml.gates import Formula, GateInput, WrittenGate
from reliamc.formats.yaml.rating import Rating
from reliamc.formats.yaml.wiring import Wiring, compile_network
from reliamc.structure.capacity import WHOLE, Capacity, CapacityBuilder
from reliamc.structure.graph import Network
from reliamc.wording import quote

_Part = str | WrittenGate
"""A component, a mode, a named block, or a gate."""


def ratings(entries: Iterable[ComponentSpec], formulas: Iterable[Formula]) -> list[Rating]:
    """Return every capacity that is given."""
    holders: list[ComponentSpec | WrittenGate] = [*entries, *(gate for each in formulas for gate in each.gates)]
    return [holder.capacity for holder in holders if holder.capacity]


class CapacityReader:
    """A reader of a diagram that has been wired without mistakes. `pieces` has each block after those that it uses."""

    def __init__(
        self,
        entries: Mapping[Text, ComponentSpec],
        pieces: Mapping[Text, Formula],
        scope: Scope,
        wiring: Wiring,
        problems: Problems,
    ) -> None:
        self._pieces, self._scope, self._wiring, self._problems = pieces, scope, wiring, problems
        self._ratings: dict[_Part, Rating] = {
            copy: spec.capacity for name, spec in entries.items() if spec.capacity for copy in scope.members(name)
        }
        names = list(scope.components)
        self._owners: dict[_Part, _Part] = {names[mode]: names[whole] for mode, whole in scope.owners.items()}
        self._inputs: dict[_Part, list[_Part]] = {}  # of each block and gate, after those of its inputs
        self._networks: dict[_Part, Network] = {}

    def read(self, diagram: Formula, demand: float) -> Capacity:
        for name, formula in self._pieces.items():
            self._inputs[name] = [self._list(formula)]
        top = self._list(diagram)
        parts = self._under(top)
        self._refuse_double_counting(parts)
        builder, stages = CapacityBuilder(self._wiring.builder), dict[_Part, int]()
        for part in parts:
            rating = self._ratings.get(self._owners.get(part, part))
            limit = min(rating.share_of(demand), WHOLE) if rating else WHOLE
            stages[part] = self._stage(builder, part, [stages[each] for each in self._inputs.get(part, ())], limit)
        return builder.build(stages[top])

    def _list(self, formula: Formula) -> _Part:
        """Note the inputs and the capacity of each of a formula's gates, and return its top."""
        for gate in formula.gates:
            if gate.capacity:
                self._ratings[gate] = gate.capacity
            members = [member for item in gate.inputs for member in self._members(item)]
            self._inputs[gate] = self._slots(gate) if gate.network else members
        return self._members(formula.top)[0]

    def _slots(self, gate: WrittenGate) -> list[_Part]:
        slots: list[_Part] = []

        def slot(name: Text) -> int:
            slots.extend(self._members(name))
            return len(slots) - 1

        network = compile_network(gate.network, self._scope, slot, self._problems) if gate.network else None
        assert network is not None
        self._networks[gate] = network
        return slots

    def _members(self, item: GateInput) -> Sequence[_Part]:
        assert item is not None
        return self._scope.members(item) if isinstance(item, Text) else (item,)

    def _under(self, top: _Part) -> list[_Part]:
        """Return the parts that the top needs, each after its inputs."""
        needed = {top: None}
        for part in reversed(self._inputs):
            if part in needed:
                needed |= dict.fromkeys(self._inputs[part])
        return [*(part for part in needed if part not in self._inputs), *(p for p in self._inputs if p in needed)]

    def _stage(self, builder: CapacityBuilder, part: _Part, inputs: list[int], limit: Fraction) -> int:
        node = self._wiring.node_of(part)
        if part not in self._inputs:
            return builder.unit(node, limit)
        if isinstance(part, str) or part.keyword == "series":
            return builder.series(inputs, limit)
        if network := self._networks.get(part):
            return builder.network(Network(tuple(inputs), network.guards, network.links, network.directed), node, limit)
        return builder.vote((part.vote and part.vote.k) or 1, inputs, node, limit)

    def _refuse_double_counting(self, parts: Sequence[_Part]) -> None:
        """Report each gate that adds up inputs of which two hold the same capacity."""
        uses = Counter(self._owners.get(each, each) for part in parts for each in self._inputs.get(part, ()))
        bits: dict[_Part, int] = {}  # one for each part that is used twice and has a capacity at or under it
        under: dict[_Part, int] = {}  # the bits at or under each part that has a capacity at or under it
        reported: set[tuple[int, int]] = set()  # places, since the copies of a block share theirs
        for part in parts:
            held = [under[each] for each in self._inputs.get(part, ()) if each in under]
            if not held and (self._owners.get(part, part) not in self._ratings):
                continue
            seen = twice = 0
            for mask in held:
                seen, twice = seen | mask, twice | seen & mask
            if twice and isinstance(part, WrittenGate) and part.keyword != "series":
                if (place := (part.keyword.line, part.keyword.column)) not in reported:
                    self._report(part.keyword, list(bits)[twice.bit_length() - 1])
                reported.add(place)
            if uses[whole := self._owners.get(part, part)] > 1:
                seen |= bits.setdefault(whole, 1 << len(bits))
            under[part] = seen

    def _report(self, keyword: Text, part: _Part) -> None:
        self._problems.add(
            keyword,
            f"the capacity {'in' if part in self._inputs else 'of'} {quote(str(part))} would be counted twice, as "
            f"several branches of this '{keyword}' hold it; name it once, such as in series with them",
        )

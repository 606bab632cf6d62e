"""The wiring of formulas and networks into the gate graph, in the logic of failure."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from reliamc.formats.decoding import MAX_NODES
from reliamc.formats.ordering import topological_order
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.components import Scope
from reliamc.formats.yaml.gates import DYNAMIC_GATES, Formula, GateInput, NetworkSpec, WrittenGate
from reliamc.structure.connected import reachable
from reliamc.structure.dynamic.tree import DynamicGate, LiteralBuilder, PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Builder, Network, Structure
from reliamc.wording import Speller, quote

_REDUNDANT = ("parallel", "and", "k_of_n", "at_least", "spare")  # the gates that are written to express redundancy


class Wiring:
    """A builder of the gate graph. A mistake is reported and wired as a constant, so that checking can go on."""

    def __init__(self, scope: Scope, has_lifetimes: bool, problems: Problems, is_dynamic: bool = False) -> None:
        self.builder = (LiteralBuilder if is_dynamic else Builder)(len(scope.components))
        self.names: dict[int, str] = {}
        """Of the nodes that are named blocks or gates."""
        self.places: dict[int, Text] = {}
        """The keyword of each node that is a gate."""
        self._scope = scope
        self._has_lifetimes = has_lifetimes
        self._problems = problems
        self._nodes: dict[str | WrittenGate, int] = {**scope.components}  # type: ignore[dict-item]
        self._inputs_so_far = 0
        self._warned: set[tuple[int, int]] = set()  # places, since the copies of a block share theirs

    def define(self, pieces: Mapping[Text, Formula]) -> dict[Text, int]:
        """Wire the named blocks or gates, each after those that it uses, and return their nodes."""

        keys: dict[str, Text] = {name: name for name in pieces}

        def uses(piece: Text) -> Iterator[tuple[Text, Text]]:
            members = ((name, member) for name in pieces[piece].names() for member in self._scope.members(name))
            return ((name, keys[member]) for name, member in members if member in keys)

        order = topological_order(pieces, uses, self._problems.add)
        for name in order:
            self._nodes[name] = node = self.wire(pieces[name])
            if node >= self.builder.size:
                self.names.setdefault(node, str(name))
        return {name: self._nodes[name] for name in order}

    def wire(self, formula: Formula) -> int:
        for gate in formula.gates:
            self._nodes[gate] = node = self._gate(gate)
            if node >= self.builder.size:
                self.places.setdefault(node, gate.keyword)
        return self._single(formula.top)

    def node_of(self, name: str | WrittenGate) -> int:
        """Return the node of one component, mode, block or gate."""
        return self._node(name)

    def has_dynamic_gates(self, name: str) -> bool:
        return any(isinstance(gate, DynamicGate) for gate in self.builder.under([self._node(name)]).values())

    def structure_of(self, name: str) -> Structure:
        """Return when one component, block or gate is down, over all components. A counted name has none."""
        return self.builder.build(self._node(name))

    def _gate(self, gate: WrittenGate) -> int:
        if gate.keyword in ("not", "xor") and self._has_lifetimes:
            message = f"'{gate.keyword}' is only for models in which every component has a 'probability'"
            self._problems.add(gate.keyword, message)
        if gate.keyword == "not":
            return self.builder.negate(self._single(gate.inputs[0]))
        if gate.network:
            network = compile_network(gate.network, self._scope, self._single, self._problems)
            return self.builder.copy(network, network.inputs) if network else self.builder.never
        inputs = self._listed(gate)
        if inputs is None:
            return self.builder.never
        match gate.keyword:
            case "series" | "or":
                return self.builder.any_of(inputs)
            case "parallel" | "and" | "cut_set":
                return self.builder.all_of(inputs)
            case "xor":
                return self._xor(gate, inputs)
            case "pand" | "por" | "spare":
                return self._dynamic(gate, tuple(inputs))
            case _:
                return self._vote(gate, inputs)

    def _dynamic(self, gate: WrittenGate, inputs: tuple[int, ...]) -> int:
        assert isinstance(self.builder, LiteralBuilder)
        if not self._has_lifetimes:
            message = f"'{gate.keyword}' depends on the order of failures in time, but no component has a 'life'"
            self._problems.add(gate.keyword, message)
        if gate.keyword == "spare":
            return self.builder.add(Spare(inputs))
        return self.builder.add((PriorityAnd if gate.keyword == "pand" else PriorityOr)(inputs, gate.is_exclusive))

    def _xor(self, gate: WrittenGate, inputs: list[int]) -> int:
        if len(inputs) == 2:
            return self.builder.differ(*inputs)
        self._problems.add(gate.keyword, f"'xor' takes exactly 2 inputs, but has {len(inputs)}")
        return self.builder.never

    def _vote(self, gate: WrittenGate, inputs: list[int]) -> int:
        if gate.vote is None or gate.vote.k is None:
            return self.builder.never
        k, n = gate.vote.k, len(inputs)
        if k > n:
            message = f"'k' must be between 1 and {n}, the number of inputs, but is {k:.10g}"
            self._problems.add(gate.vote.source["k"], message)
        # Fewer than k work exactly when more than n - k have failed.
        return self.builder.at_least(n - k + 1 if gate.keyword == "k_of_n" else k, inputs)

    def _listed(self, gate: WrittenGate) -> list[int] | None:
        """Return the nodes of a gate's list, in which a counted name stands for all its copies."""
        groups = [self._members(item) for item in gate.inputs]
        self._inputs_so_far += sum(len(group) for group in groups if group)
        if self._inputs_so_far > MAX_NODES:
            message = f"the structure has more than {MAX_NODES:,} inputs once its counted names are expanded"
            self._problems.stop(gate.keyword, message)
        if gate.vote is not None or gate.keyword in DYNAMIC_GATES:
            self._refuse_double_votes(gate, groups)
        if None in groups:
            return None
        members = [member for group in groups for member in group or ()]
        if gate.keyword in _REDUNDANT and len(set(members)) == 1:
            self._warn_of_single_input(gate.keyword, members[0])
        return [self._node(member) for member in members]

    def _warn_of_single_input(self, keyword: Text, member: str | WrittenGate) -> None:
        if (keyword.line, keyword.column) in self._warned:
            return
        self._warned.add((keyword.line, keyword.column))
        subject = quote(member) if isinstance(member, str) else f"the '{member.keyword}' in it"
        message = f"this '{keyword}' has only one input, so it gives no redundancy and means just {subject}"
        if member not in self._scope.components:
            message += "; for redundant trains, give the named block or gate a 'count', which copies all that is in it"
        self._problems.warn(keyword, message)

    def _refuse_double_votes(self, gate: WrittenGate, groups: list[Sequence[str | WrittenGate] | None]) -> None:
        seen: set[str | WrittenGate] = set()
        for item, group in zip(gate.inputs, groups, strict=True):
            if isinstance(item, Text) and group:
                if again := next((member for member in group if member in seen), None):
                    message = f"{quote(str(again))} is in this '{gate.keyword}' twice"
                    message += ", so it would vote twice" * bool(gate.vote)
                    self._problems.add(item, message)
                seen.update(group)

    def _single(self, item: GateInput) -> int:
        members = self._members(item)
        if members is None:
            return self.builder.never
        if isinstance(item, Text) and len(members) > 1:
            self._problems.add(
                item,
                f"{quote(item)} stands for {len(members)} copies, but one node is needed here; "
                f"name one, such as {quote(str(members[0]))}, or put it in the list of a gate",
            )
        return self._node(members[0])

    def _members(self, item: GateInput) -> Sequence[str | WrittenGate] | None:
        if isinstance(item, Text):
            return self._scope.resolve(item)
        return None if item is None else (item,)

    def _node(self, member: str | WrittenGate) -> int:
        return self._nodes.get(member, self.builder.never)  # a piece in a cycle has no node yet


def compile_network(spec: NetworkSpec, scope: Scope, node: Callable[[Text], int], problems: Problems) -> Network | None:
    """Return the network, or None after reporting a mistake. `node` looks up a component or a block."""
    if spec.from_ is None or spec.to is None or not spec.links:
        return None
    if spec.from_ == spec.to:
        problems.add(spec.to, f"'from' and 'to' are both {quote(spec.to)}")
        return None
    junctions = _junctions(spec, scope, problems)
    solid = junctions | {name for name in (spec.from_, spec.to) if name not in scope}
    inputs: list[int] = []

    def slot(name: Text) -> int:
        inputs.append(node(name))
        return len(inputs) - 1

    vertices = {spec.from_: SOURCE, spec.to: TARGET}
    links = []
    for link in filter(None, spec.links):
        tail, head = (vertices.setdefault(name, len(vertices)) for name in link[:2])
        if tail == head:
            problems.add(link[1], f"this link joins {quote(link[1])} to itself")
        links.append((tail, head, slot(link[2]) if len(link) == 3 else SOLID))
    speller = Speller(solid)
    known = [name in solid or scope.check_vertex(name, speller) for name in vertices]
    guards = [slot(name) if name not in solid and ok else SOLID for name, ok in zip(vertices, known, strict=True)]
    for name in junctions - vertices.keys():
        problems.warn(name, f"no link uses the junction {quote(name)}")
    network = Network(tuple(inputs), tuple(guards), tuple(links), bool(spec.directed))
    if all(known) and all(spec.links) and not _is_joined(network):
        way = "along the links' directions " if spec.directed else ""
        problems.add(spec.to, f"no path leads {way}from {quote(spec.from_)} to {quote(spec.to)}")
    return network


def _junctions(spec: NetworkSpec, scope: Scope, problems: Problems) -> set[Text]:
    junctions = set(filter(None, spec.junctions or ()))
    for name in junctions:
        if name in scope:
            problems.add(name, f"{quote(name)} is a junction, which never fails, but also a component or block")
    return junctions


def _is_joined(network: Network) -> bool:
    onward = defaultdict(set)
    for tail, head, _ in network.links:
        onward[tail].add(head)
        if not network.directed:
            onward[head].add(tail)
    return TARGET in reachable([SOURCE], onward.__getitem__)

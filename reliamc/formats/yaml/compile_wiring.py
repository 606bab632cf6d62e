"""Wires formulas into the gate graph, in the logic of failure."""

from collections.abc import Sequence

from reliamc.formats.decoding import MAX_NODES
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.compile_networks import compile_network
from reliamc.formats.yaml.compile_scope import Scope
from reliamc.formats.yaml.formula import Formula, Gate, Input
from reliamc.structure.graph import Builder
from reliamc.wording import quote


class Wiring:
    """What is wrong in the file gets reported and wired as a constant, so that checking can go on."""

    def __init__(self, scope: Scope, has_lifetimes: bool, problems: Problems) -> None:
        self.builder = Builder(len(scope.components))
        self._scope = scope
        self._has_lifetimes = has_lifetimes
        self._problems = problems
        self._nodes: dict[str | Gate, int] = {**scope.components}  # type: ignore[dict-item]
        self._inputs_so_far = 0

    def define(self, name: str, formula: Formula) -> None:
        self._nodes[name] = self.wire(formula)

    def wire(self, formula: Formula) -> int:
        for gate in formula.gates:
            self._nodes[gate] = self._gate(gate)
        return self._single(formula.top)

    def _gate(self, gate: Gate) -> int:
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
            case "parallel" | "and":
                return self.builder.all_of(inputs)
            case "xor":
                return self._xor(gate, inputs)
            case _:
                return self._vote(gate, inputs)

    def _xor(self, gate: Gate, inputs: list[int]) -> int:
        if len(inputs) == 2:
            return self.builder.differ(*inputs)
        self._problems.add(gate.keyword, f"'xor' takes exactly 2 inputs, but has {len(inputs)}")
        return self.builder.never

    def _vote(self, gate: Gate, inputs: list[int]) -> int:
        if gate.vote is None or gate.vote.k is None:
            return self.builder.never
        k, n = gate.vote.k, len(inputs)
        if k > n:
            message = f"'k' must be between 1 and {n}, the number of inputs, but is {k:.10g}"
            self._problems.add(gate.vote.source["k"], message)
        # Fewer than k work exactly when more than n - k have failed.
        return self.builder.at_least(n - k + 1 if gate.keyword == "k_of_n" else k, inputs)

    def _listed(self, gate: Gate) -> list[int] | None:
        """The nodes of a gate's list, in which a counted name stands for all its copies."""
        groups = [self._members(item) for item in gate.inputs]
        self._inputs_so_far += sum(len(group) for group in groups if group)
        if self._inputs_so_far > MAX_NODES:
            message = f"the structure has more than {MAX_NODES:,} inputs once its counted names are expanded"
            self._problems.stop(gate.keyword, message)
        if gate.vote is not None:
            self._refuse_double_votes(gate, groups)
        if None in groups:
            return None
        return [self._node(member) for group in groups for member in group or ()]

    def _refuse_double_votes(self, gate: Gate, groups: list[Sequence[str | Gate] | None]) -> None:
        seen: set[str | Gate] = set()
        for item, group in zip(gate.inputs, groups, strict=True):
            if isinstance(item, Text) and group:
                if again := next((member for member in group if member in seen), None):
                    message = f"{quote(str(again))} is in this '{gate.keyword}' twice, so it would vote twice"
                    self._problems.add(item, message)
                seen.update(group)

    def _single(self, item: Input) -> int:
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

    def _members(self, item: Input) -> Sequence[str | Gate] | None:
        if isinstance(item, Text):
            return self._scope.resolve(item)
        return None if item is None else (item,)

    def _node(self, member: str | Gate) -> int:
        return self._nodes.get(member, self.builder.never)  # a piece in a cycle has no node yet

"""The top gate of a fault tree, in each phase and after any substitutions."""

from collections.abc import Sequence

from reliamc.formats.openpsa.alignments import MissionPhase
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.flavours import Flavour
from reliamc.formats.openpsa.instructions import Interpreter
from reliamc.formats.openpsa.substitutions import Substitution, constraints, rewritten
from reliamc.formats.openpsa.wiring import MefWiring


class FaultTreeDraft:
    """Once its `formulas` are wired, it gives the node of the top."""

    def __init__(
        self,
        gate: Definition,
        phases: Sequence[MissionPhase],
        substitutions: Sequence[Substitution],
        interpreter: Interpreter,
    ) -> None:
        self._gate, self._problems, flavours = gate, interpreter.problems, interpreter.flavours
        self._cases: list[tuple[Definition, list[Substitution], list[Definition]]] = []
        self.formulas: list[Definition] = []
        for phase in phases:
            flavour = phase.entered(Flavour(), interpreter)
            top, rules = flavours.of(gate, flavour), [each.flavoured(flavours, flavour) for each in substitutions]
            conditions = [*phase.conditions, *constraints(rules)]
            self._cases.append((top, rules, conditions))
            self.formulas += [top, *(part for rule in rules for part in rule.parts), *conditions]
        for test in flavours.tests:
            self._problems.warn(test, f"<{test.tag}> is false here, since {gate.name!r} is taken without an event tree")

    def top(self, wiring: MefWiring) -> int:
        """Return the node of the top, which takes the gate's name from the form that it has in any one phase."""
        builder, nodes = wiring.builder, wiring.nodes
        whole = builder.any_of(
            builder.all_of([rewritten(nodes[top], rules, wiring, self._problems), *map(nodes.__getitem__, conditions)])
            for top, rules, conditions in self._cases
        )
        for top, _, _ in self._cases:
            nodes.pop(top, None)
        nodes[self._gate] = whole
        return whole

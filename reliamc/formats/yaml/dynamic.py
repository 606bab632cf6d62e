"""The dynamic gates and dependencies of a model file, gathered into one dynamic fault tree."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from reliamc.behaviours import Induces
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.dynamic_obstacles import obstacles
from reliamc.behaviours.dynamic_trees import with_dynamic_modules
from reliamc.behaviours.races import races
from reliamc.behaviours.restrictions import InSequence, Mutex, WrittenRestriction
from reliamc.formats.problems import Placed, Problems, Text
from reliamc.formats.yaml.components import ComponentSpec, Scope
from reliamc.formats.yaml.dependencies import PlacedDependency
from reliamc.formats.yaml.wiring import Wiring
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import System
from reliamc.structure.dynamic.activation import dormant_at_start, dormant_bystanders, hot_spares, in_reserve
from reliamc.structure.dynamic.tree import DynamicGate, DynamicTree, LiteralBuilder, Restriction, Spare, Trigger
from reliamc.structure.graph import Vote
from reliamc.wording import quote

RESTRICTIONS = (InSequence.keyword, Mutex.keyword)
_HOT = "the spare {} is also joined to the top or a running unit by other gates, so it ages at full speed from time 0"
_BYSTANDER = "{} is no spare, but a gate joins it to one, so it is dormant until that is used; 'dormant: 1' lets it age"


def is_dynamic(wiring: Wiring, entries: Sequence[PlacedDependency]) -> bool:
    """Tell whether a model has dynamic gates, or a dependency that only a dynamic tree can hold."""
    rules = (entry.behaviour for entry in entries)
    return isinstance(wiring.builder, LiteralBuilder) or any(_needs_tree(rule, wiring.builder.size) for rule in rules)


def _needs_tree(rule: Behaviour, size: int) -> bool:
    return isinstance(rule, WrittenRestriction) or (
        isinstance(rule, Induces) and (rule.together or max(rule.causes, default=0) >= size)
    )


class DynamicReader:
    """A reader for a model that has no other mistakes."""

    def __init__(self, specs: Mapping[Text, ComponentSpec], scope: Scope, wiring: Wiring, problems: Problems) -> None:
        self._wiring, self._problems, self._size = wiring, problems, wiring.builder.size
        self._specs: dict[int, tuple[Text, ComponentSpec]] = {}
        """The entry of each component and mode."""
        for name, spec in specs.items():
            self._specs |= {scope.components[copy]: (name, spec) for copy in scope.members(name)}
        self._specs |= {mode: self._specs[owner] for mode, owner in scope.owners.items()}

    def system(self, static: System, top: int, entries: Sequence[PlacedDependency]) -> System:
        """Return the system, given all of it but its structure."""
        in_tree = [entry for entry in entries if self._belongs(entry)]
        static = replace(static, dependencies=tuple(entry.behaviour for entry in entries if entry not in in_tree))
        tree = self._tree(top, in_tree)
        for node, message in obstacles(static, tree):
            self._problems.add(self._place(node), message)
        self._problems.raise_any()
        places = {node: (place.line, place.column) for node, place in self._wiring.places.items()}
        tree = tree.in_serving_order(places)
        for nodes, message in ((hot_spares(tree), _HOT), (dormant_bystanders(tree), _BYSTANDER)):
            ageing = (node for node in nodes if static.lives[node] != NEVER or node in static.modes)
            for name in dict.fromkeys(self._specs[node][0] for node in ageing):
                self._problems.warn(name, message.format(quote(name)))
        for node, message in races(static, tree):
            self._problems.warn(self._place(node), message)
        return with_dynamic_modules(static, tree)

    def rivals(self) -> set[int]:
        """Return the spare gates that share an input, and so act on each other."""
        gates = enumerate(self._wiring.builder.gates, self._size)
        spares = {node: gate.inputs for node, gate in gates if isinstance(gate, Spare)}
        users = Counter(child for inputs in spares.values() for child in inputs)
        return {node for node, inputs in spares.items() if any(users[child] > 1 for child in inputs)}

    def warn_of_idle_dormancies(self, tree: DynamicTree | None) -> None:
        """Warn of each `dormant` on a component that is never an unused spare."""
        spares = in_reserve(tree) | dormant_at_start(tree) if tree else set()
        used = {name for node, (name, _) in self._specs.items() if node in spares}
        for name, spec in dict(self._specs.values()).items():
            if spec.dormant is not None and name not in used:
                message = f"'dormant' has no effect, as {quote(name)} is never an unused spare of a 'spare' gate"
                self._problems.warn(spec.source.key("dormant"), f"{message}; a 'standby' has a 'dormant' of its own")

    def _belongs(self, entry: PlacedDependency) -> bool:
        rule = entry.behaviour
        if isinstance(rule, Induces) and not rule.chain and _needs_tree(rule, self._size):
            self._problems.add(entry.source["chain"], "'chain: false' goes with neither a gate as cause nor 'together'")
        return isinstance(rule, WrittenRestriction) or (isinstance(rule, Induces) and rule.chain)

    def _tree(self, top: int, entries: Sequence[PlacedDependency]) -> DynamicTree:
        gates = self._wiring.builder.gates
        if not all(isinstance(gate, Vote | DynamicGate) for gate in gates):
            self._problems.stop(
                entries[0].keyword, "a network goes with neither 'sequence', 'mutex' nor a block as cause"
            )
        rules = [entry.behaviour for entry in entries]
        return DynamicTree(
            self._size,
            tuple(gate for gate in gates if isinstance(gate, Vote | DynamicGate)),
            top,
            tuple(Restriction(r.members, type(r) is InSequence) for r in rules if isinstance(r, WrittenRestriction)),
            tuple(trigger for rule in rules if isinstance(rule, Induces) for trigger in _triggers(rule)),
            tuple(self._specs[node][1].dormant or 0.0 for node in range(self._size)),
            self._wiring.names,
        )

    def _place(self, node: int) -> Placed:
        return self._specs[node][0] if node < self._size else self._wiring.places[node]


def _triggers(rule: Induces) -> Iterator[Trigger]:
    return (Trigger(cause, rule.targets, rule.probability, rule.together) for cause in rule.causes)

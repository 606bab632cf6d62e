"""What a study says of its shares, where components can stop at one instant."""

from reliamc.behaviours import CommonCause, Induces, Maintenance, ProofTest
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.kinds import System
from reliamc.wording import first_few

_TIES = (
    "A common cause or planned work can take several components down at one instant. Those that bring the outage "
    "about then share it: each is charged as often as it would complete it, if they stopped in random order."
)
_IN_FILE_ORDER = (
    "{} can stop at one instant under a dynamic gate. They then stop in the order of the file, and the one that "
    "completes the gate is charged, so their shares depend on that order: go by their sum"
)


def tie_notes(system: System) -> list[str]:
    return [_TIES] * _go_down_together(system)


def tie_warnings(system: System) -> list[str]:
    return [_IN_FILE_ORDER.format(first_few(names))] if (names := _tied_under_gates(system)) else []


def _go_down_together(system: System) -> bool:
    plans = [plan for plan in (*system.rules(Maintenance), *system.rules(ProofTest)) if plan.duration.mean]
    # A stagger keeps the members of one plan apart, but not those of two.
    at_once = sum(1 if plan.stagger else len(plan.first_dates) for plan in plans)
    return at_once > 1 or bool(system.rules(CommonCause))


def _tied_under_gates(system: System) -> list[str]:
    """Return the components under one dynamic gate that a common cause, planned work or a trigger stops together."""
    plans = (plan for plan in system.rules(Maintenance) if plan.duration.mean)
    groups = [
        [member for plan in plans for member in plan.members],
        *(rule.members for rule in system.rules(CommonCause)),
        *(rule.targets for rule in system.rules(Induces)),
    ]
    tied = set[int]()
    for module in system.rules(DynamicModule):
        tree, events = module.tree, module.events
        groups += [[events[target] for target in rule.targets] for rule in tree.triggers]
        for gate in tree.dynamic_gates:
            under = {system.owner(events[node]) for node in tree.under([gate]) if node < tree.size}
            tied.update(*(own for group in groups if len(own := under.intersection(map(system.owner, group))) > 1))
    return [system.components[node].name for node in sorted(tied)]

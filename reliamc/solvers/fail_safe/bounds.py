"""What one pass over the gates shows about whether a system fails in the end."""

from collections import Counter
from collections.abc import Iterator

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.structure.circuit import fails_with
from reliamc.structure.dynamic.tree import PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote


def surely_may_last(system: System) -> bool:
    """Tell whether the system can stay up for ever, even if all else that could fail were to."""
    strikes = (strike for behaviour in system.dependencies for strike in behaviour.strikes() if strike.chance)
    exposed = {target for strike in strikes for target in strike.targets}
    exposed.update(index for index, life in enumerate(system.lives) if life.never == 0)
    exposed |= {system.owner(index) for index in exposed}
    return not fails_with(system.structure, exposed)


def sure_to_fail(system: System) -> set[int]:
    """Return components, and those of dynamic gates, that can come to be down all together whatever has happened."""
    modules = system.rules(DynamicModule)
    stalled = {
        n for each in system.groups if type(each) is not DynamicModule and not each.wears_out for n in each.affected
    }
    # A failure at time 0 does not come again after a repair.
    lives = ((i, life) for i, life in enumerate(system.lives) if not (system.recovers and isinstance(life, Demand)))
    wearing = {system.owner(index) for index, life in lives if life.never == 0} - stalled
    # One mode may keep another from ever coming.
    wearing.update(modes[0] for whole, modes in system.modes.items() if len(modes) == 1 and whole in wearing)
    inside = {row for module in modules for row in (*module.members, *module.events)}
    return (wearing - inside).union(*(_sure_in(module, system, wearing) for module in modules))


def _sure_in(module: DynamicModule, system: System, wearing: set[int]) -> Iterator[int]:
    tree = module.tree
    restricted = tree.under(node for rule in tree.restrictions for node in rule.inputs)
    dormant = {member for each in module.spare_modules for member in each.members}
    once_active = [row in wearing and event not in restricted for event, row in enumerate(module.events)]
    sure = [wears and (event not in dormant or tree.dormancies[event] > 0) for event, wears in enumerate(once_active)]
    # A node is free if it can come up and fail again and again, whatever the rest of the tree does.
    roles = Counter(child for gate in tree.gates for child in gate.inputs)
    roles.update(target for rule in tree.triggers for target in (*rule.targets, rule.cause))
    free = [sure[event] and roles[event] == 1 and _returns(system, row) for event, row in enumerate(module.events)]
    for node, gate in enumerate(tree.gates, tree.size):
        inputs = gate.inputs
        match gate:
            case Vote(k):
                once_active.append(sum(once_active[child] for child in inputs) >= k)
                sure.append(sum(sure[child] for child in inputs) >= k)
            case Spare():
                once_active.append(all(once_active[child] for child in inputs))
                sure.append(all(sure[child] for child in inputs) if node in dormant else once_active[node])
            case PriorityAnd() | PriorityOr():
                first = sure[inputs[0]] if isinstance(gate, PriorityAnd) or len(inputs) == 1 else free[inputs[0]]
                sure.append(first and all(free[child] for child in inputs[1:]))
                once_active.append(sure[node])
        free.append(sure[node] and roles[node] == 1 and all(free[child] for child in inputs))
    return (row for row, node in module.nodes.items() if sure[node])


def _returns(system: System, row: int) -> bool:
    """Tell whether a component is sure to come up again, and only fails by itself."""
    others = [each for each in system.acting_on(row) if type(each) is not DynamicModule]
    is_struck = any(strike.chance == 1 for each in others if each.has_gates for strike in each.strikes())
    return not is_struck and (bool(system.components[row].repair) or any(each.restores for each in others))

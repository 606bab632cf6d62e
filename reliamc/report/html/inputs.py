"""What a model says, as tables."""

from collections.abc import Iterable, Iterator, Sequence

from reliamc.behaviours.base import Behaviour
from reliamc.expressions.program import Program
from reliamc.model.kinds import Hybrid, LimitState, Model, System, Transition, Unit
from reliamc.report.html.formulas import formula, written
from reliamc.report.html.grids import Grid, Row, listing

_MAX_NAMES = 30


def input_grids(model: Model | None) -> list[Grid]:
    grids: Iterable[Grid] = ()
    match model:
        case System():
            grids = _system(model)
        case LimitState():
            grids = _limit_state(model)
        case Hybrid():
            grids = _hybrid(model)
    return [grid for grid in grids if grid.rows]


def _system(system: System) -> Iterator[Grid]:
    parts = system.components
    columns = {
        "name": [part.name for part in parts],
        "failure": ["by its modes" if i in system.modes else written(part.life) for i, part in enumerate(parts)],
        "repair": [written(part.repair) if part.repair else "" for part in parts],
        "description": [part.description or "" for part in parts],
    }
    used = {header: column for header, column in columns.items() if any(column)}
    yield listing("Components", list(used), zip(*used.values(), strict=True))
    yield listing("Dependencies", ("rule", "components", "settings"), (_rule(r, system) for r in system.dependencies))


def _rule(rule: Behaviour, system: System) -> Row:
    groups = [_names(nodes, system) for nodes in rule.lists.values()]
    settings = (f"{key} {_setting(value)}" for key, value in rule.settings.items() if value is not None)
    return rule.keyword, " → ".join(groups), "; ".join(settings)


def _setting(value: float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(written, value))
    return str(value).lower() if isinstance(value, bool) else written(value)


def _names(nodes: Sequence[int], system: System) -> str:
    shown = ", ".join(system.components[node].name for node in nodes[:_MAX_NAMES])
    return shown if len(nodes) <= _MAX_NAMES else f"{shown} and {len(nodes) - _MAX_NAMES:,} more"


def _limit_state(model: LimitState) -> Iterator[Grid]:
    yield _failure(f"{formula(model.state.tree)} <= 0", model.horizon)
    yield listing(
        "Variables", ("name", "distribution"), ((name, written(each)) for name, each in model.variables.items())
    )
    programs = {name: (each.mean, each.sd, each.correlation) for name, each in model.processes.items()}
    rows = ((name, *(formula(each.tree) for each in three)) for name, three in programs.items())
    yield listing("Gaussian processes", ("name", "mean", "sd", "correlation"), rows)
    yield _definitions([model.state, *(each for three in programs.values() for each in three)])


def _hybrid(model: Hybrid) -> Iterator[Grid]:
    yield _failure(formula(model.failure.tree), model.horizon)
    flows = zip(model.initial.items(), model.derivatives, strict=True)
    rows = ((name, written(start), formula(slope.tree)) for (name, start), slope in flows)
    yield listing("Variables", ("name", "initial", "derivative"), rows)
    yield listing("Components", ("name", "copies", "states", "faulty"), map(_unit, model.units))
    jumps = [(unit, jump) for unit in model.units for jump in unit.transitions]
    yield listing("Transitions", ("component", "from", "to", "rate", "when"), (_transition(*pair) for pair in jumps))
    triggers = (program for _, jump in jumps for program in (jump.rate, jump.when) if program)
    yield _definitions([model.failure, *model.derivatives, *triggers])


def _unit(unit: Unit) -> Row:
    faulty = (unit.states[state] for state in sorted(unit.faulty))
    return unit.name, str(unit.count or 1), ", ".join(unit.states), ", ".join(faulty)


def _transition(unit: Unit, jump: Transition) -> Row:
    targets = (unit.states[state] + ("" if chance == 1 else f" ({written(chance)})") for state, chance in jump.outcomes)
    return (
        unit.name,
        ", ".join(unit.states[state] for state in jump.sources),
        ", ".join(targets),
        formula(jump.rate.tree) if jump.rate else "at once",
        formula(jump.when.tree) if jump.when else "",
    )


def _failure(condition: str, horizon: float | None) -> Grid:
    return listing("Failure", ("fails when", "horizon"), [(condition, written(horizon))])


def _definitions(programs: Iterable[Program]) -> Grid:
    trees = {name: tree for program in programs for name, tree in program.definitions}
    return listing("Constants and definitions", ("name", "value"), ((n, formula(tree)) for n, tree in trees.items()))

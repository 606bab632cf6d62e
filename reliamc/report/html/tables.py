"""The tables of a page as plain text: those of the result, and the model's inputs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from itertools import islice

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from reliamc.behaviours import Induces
from reliamc.behaviours.base import Behaviour
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.expressions.program import Program
from reliamc.expressions.tree import Call, Name, Node, Number
from reliamc.model.bounded import BoundedLognormal, BoundedNormal, ShiftedWeibull
from reliamc.model.distributions import Demand, Distribution, Fixed, Lognormal, TruncatedNormal, Weibull
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Hybrid, LimitState, Model, System, Transition, Unit
from reliamc.model.mission_time import TimedChance
from reliamc.model.varying import CLIPPED, ONE_LESS_EXP
from reliamc.report.digits import integers_of_any_length, significant
from reliamc.report.html.dynamic_trees import node_name
from reliamc.report.layout import ANSWER
from reliamc.report.outcomes import Outcome
from reliamc.report.sequences import sequences_headlines
from reliamc.report.study import headlines
from reliamc.report.tables import table
from reliamc.result import Sequences, Study
from reliamc.structure.dynamic.activation import spare_modules
from reliamc.structure.dynamic.tree import DynamicTree

_MAX_ROWS = 200

TextRow = Sequence[str]

_MAX_NAMES = 30

_MAX_DEPTH = 100  # stays within Python's recursion limit
_COMPARISON, _NEGATION, _POWER, _ATOM = 4, 7, 8, 9
_INFIX = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "**": _POWER}
_INFIX |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), _COMPARISON)
_PREFIX = {"not": ("not ", 3), "negative": ("-", _NEGATION)}


@dataclass(frozen=True)
class TextTable:
    """A table of plain text. Without headers, its rows are labels with their values, or single remarks."""

    rows: Sequence[TextRow]
    headers: TextRow = ()
    title: str = ""
    numeric: Sequence[bool] = ()
    left_out: int = 0
    is_answer: bool = False


def _listing(title: str, headers: TextRow, rows: Iterable[TextRow]) -> TextTable:
    remaining = iter(rows)
    shown = list(islice(remaining, _MAX_ROWS))
    return TextTable(shown, headers, title, left_out=sum(1 for _ in remaining))


def result_tables(outcome: Outcome) -> list[TextTable]:
    """Return the tables that the terminal shows under its heading, read off rich's so that the two always agree."""
    with integers_of_any_length():
        parts = list(_parts(table(outcome)))
    leading = [TextTable(headlines(outcome), is_answer=True)] if isinstance(outcome, Study) else []
    if isinstance(outcome, Sequences):
        leading = [TextTable(sequences_headlines(outcome), is_answer=True)]
    return [*leading, *(_text_table(part) for part in parts[1:] or parts)]


def _parts(renderable: RenderableType) -> Iterator[Table | Text]:
    if isinstance(renderable, Group):
        for part in renderable.renderables:
            yield from _parts(part)
    elif isinstance(renderable, Padding):
        yield from _parts(renderable.renderable)
    elif isinstance(renderable, Table) or (isinstance(renderable, Text) and renderable.plain):
        yield renderable


def _text_table(part: Table | Text) -> TextTable:
    if isinstance(part, Text):
        return TextTable([(part.plain,)], is_answer=_is_answer(part))
    rows = list(zip(*(column.cells for column in part.columns), strict=True))
    return TextTable(
        [tuple(map(str, row)) for row in rows[:_MAX_ROWS]],
        [str(column.header) for column in part.columns] if part.show_header else (),
        title=str(part.title or ""),
        numeric=[column.justify == "right" for column in part.columns],
        left_out=max(0, len(rows) - _MAX_ROWS),
        is_answer=any(_is_answer(row[-1]) for row in rows),
    )


def _is_answer(cell: RenderableType) -> bool:
    return isinstance(cell, Text) and cell.style == ANSWER


def input_tables(model: Model | None) -> list[TextTable]:
    tables: Iterable[TextTable] = ()
    match model:
        case System():
            tables = _system(model)
        case EventTrees():
            tables = _system((plant := model.plant()).as_written or plant)
        case LimitState():
            tables = _limit_state(model)
        case Hybrid():
            tables = _hybrid(model)
    return [each for each in tables if each.rows]


def _system(system: System) -> Iterator[TextTable]:
    parts = [part for part in system.components if not part.is_gate]
    speeds = _dormancies(system.dynamic_tree) if system.dynamic_tree else {}
    columns = {
        "name": [part.name for part in parts],
        "failure": [
            "by its modes" if i in system.modes else _as_typed(part.typed.failure, part.life)
            for i, part in enumerate(parts)
        ],
        "repair": [_as_typed(part.typed.repair, part.repair) if part.repair else "" for part in parts],
        "dormant": [_written(speeds[i]) if i in speeds else "" for i in range(len(parts))],
        "description": [part.description or "" for part in parts],
    }
    used = {header: column for header, column in columns.items() if any(column)}
    yield _listing("Parameters", ("name", "value"), system.typed_parameters)
    yield _listing("Components", list(used), zip(*used.values(), strict=True))
    yield _listing("Dependencies", ("rule", "components", "settings"), _rules(system))


def _dormancies(tree: DynamicTree) -> dict[int, float]:
    """Return the speed of each basic event that can be dormant."""
    starts_dormant = {node for module in spare_modules(tree) for node in module.members if node < tree.size}
    spares = tree.under(spare for gate in tree.spare_gates.values() for spare in gate.inputs[1:])
    return {node: tree.dormancies[node] for node in starts_dormant & spares}


def _rules(system: System) -> Iterator[TextRow]:
    """Yield the dependencies as a file writes them, and not as the modules that some have become."""
    tree = system.dynamic_tree
    for rule in system.dependencies:
        if not (tree and (isinstance(rule, DynamicModule) or (isinstance(rule, Induces) and rule.chain))):
            yield _rule(rule, system)
    if tree:
        yield from _rules_of_tree(system, tree)


def _rules_of_tree(system: System, tree: DynamicTree) -> Iterator[TextRow]:
    is_galileo = system.file.lower().endswith(".dft")
    for trigger in tree.triggers:
        is_sure, settings = trigger.probability == 1, f"probability {_written(trigger.probability)}"
        settings += "; together true" * (trigger.has_one_coin and not is_galileo)
        keyword = ("fdep" if is_sure else "pdep") if is_galileo else Induces.keyword
        yield keyword, f"{_names([trigger.cause], system)} → {_names(trigger.targets, system)}", settings
    for rule in tree.restrictions:
        yield ("seq" if is_galileo else "sequence") if rule.is_sequence else "mutex", _names(rule.inputs, system), ""


def _as_typed(typed: str, distribution: Distribution) -> str:
    return typed + ", truncated at 0" * isinstance(distribution, TruncatedNormal) if typed else _written(distribution)


def _rule(rule: Behaviour, system: System) -> TextRow:
    groups = [_names(nodes, system) for nodes in rule.lists.values()]
    settings = (f"{key} {_setting(value)}" for key, value in rule.settings.items() if value is not None)
    return rule.keyword, " → ".join(groups), "; ".join(settings)


def _setting(value: float | tuple[float, ...] | Distribution) -> str:
    if isinstance(value, Fixed):
        return _written(value.value)
    if isinstance(value, tuple):
        return ", ".join(map(_written, value))
    return str(value).lower() if isinstance(value, bool) else _written(value)


def _names(nodes: Sequence[int], system: System) -> str:
    names = (node_name(system, n) if system.dynamic_tree else system.components[n].name for n in nodes[:_MAX_NAMES])
    shown = ", ".join(names)
    return shown if len(nodes) <= _MAX_NAMES else f"{shown} and {len(nodes) - _MAX_NAMES:,} more"


def _limit_state(model: LimitState) -> Iterator[TextTable]:
    yield _failure(f"{formula(model.state.tree)} <= 0", model.horizon)
    yield _listing(
        "Variables", ("name", "distribution"), ((name, _written(each)) for name, each in model.variables.items())
    )
    pairs = ((c.first, c.second, _written(c.pearson), _written(c.normal)) for c in model.correlations)
    yield _listing("Correlations", ("variable", "with", "correlation", "of their normal scores"), pairs)
    programs = {name: (each.mean, each.sd, each.correlation) for name, each in model.processes.items()}
    rows = ((name, *(formula(each.tree) for each in three)) for name, three in programs.items())
    yield _listing("Gaussian processes", ("name", "mean", "sd", "correlation"), rows)
    yield _definitions([model.state, *(each for three in programs.values() for each in three)])


def _hybrid(model: Hybrid) -> Iterator[TextTable]:
    yield _failure(formula(model.failure.tree), model.horizon)
    flows = zip(model.initial.items(), model.derivatives, strict=True)
    rows = ((name, _written(start), formula(slope.tree)) for (name, start), slope in flows)
    yield _listing("Variables", ("name", "initial", "derivative"), rows)
    yield _listing("Components", ("name", "copies", "states", "faulty"), map(_unit, model.units))
    jumps = [(unit, jump) for unit in model.units for jump in unit.transitions]
    yield _listing("Transitions", ("component", "from", "to", "rate", "when"), (_transition(*pair) for pair in jumps))
    triggers = (program for _, jump in jumps for program in (jump.rate, jump.when) if program)
    yield _definitions([model.failure, *model.derivatives, *triggers])


def _unit(unit: Unit) -> TextRow:
    faulty = (unit.states[state] for state in sorted(unit.faulty))
    return unit.name, str(unit.count or 1), ", ".join(unit.states), ", ".join(faulty)


def _transition(unit: Unit, jump: Transition) -> TextRow:
    targets = (
        unit.states[state] + ("" if chance == 1 else f" ({_written(chance)})") for state, chance in jump.outcomes
    )
    return (
        unit.name,
        ", ".join(unit.states[state] for state in jump.sources),
        ", ".join(targets),
        formula(jump.rate.tree) if jump.rate else "at once",
        formula(jump.when.tree) if jump.when else "",
    )


def _failure(condition: str, horizon: float | None) -> TextTable:
    return _listing("Failure", ("fails when", "horizon"), [(condition, _written(horizon))])


def _definitions(programs: Iterable[Program]) -> TextTable:
    trees = {name: tree for program in programs for name, tree in program.definitions}
    return _listing("Constants and definitions", ("name", "value"), ((n, formula(tree)) for n, tree in trees.items()))


def _written(value: object) -> str:
    """Write a number or a distribution, with the parameters that the solvers use, whichever the file gave."""
    match value:
        case None:
            return "none"
        case str():
            return value
        case float() | int():
            return significant(value, 6)
        case Demand(probability=chance):
            return f"probability {_written(chance)}"
        case TimedChance(formula=tree):
            return f"probability {formula(tree)}"
        case Weibull(shape=1, scale=mean):
            return f"exponential(rate {_written(1 / mean)})"
        case TruncatedNormal(mu=mean, sigma=sd):
            return f"normal(mean {_written(mean)}, sd {_written(sd)}), truncated at 0"
        case ShiftedWeibull(shape, scale, location):
            return f"weibull(shape {_written(shape)}, scale {_written(scale)}, location {_written(location)})"
        case BoundedNormal(mu, sigma, low, high):
            return f"normal(mean {_written(mu)}, sd {_written(sigma)}), truncated to [{low:g}, {high:g}]"
        case BoundedLognormal(mu, sigma, low, high):
            return f"{_written(Lognormal(mu, sigma))}, truncated to [{low:g}, {high:g}]"
    assert is_dataclass(value)
    parameters = ", ".join(f"{each.name} {_written(getattr(value, each.name))}" for each in fields(value))
    return f"{type(value).__name__.lower()}({parameters})"


def formula(tree: Node) -> str:
    """Write an expression with only the brackets that it needs."""
    return _operand(tree, 0, 0)


def _operand(node: Node, least: int, depth: int) -> str:
    text, precedence = _with_precedence(node, depth + 1) if depth < _MAX_DEPTH else ("…", _ATOM)
    return text if precedence >= least else f"({text})"


def _with_precedence(node: Node, depth: int) -> tuple[str, int]:
    """Return the text, and the precedence of its outermost operator."""
    if isinstance(node, Number):
        return significant(node.value), _NEGATION if node.value < 0 else _ATOM
    if isinstance(node, Name):
        return node.name, _ATOM
    if node.operation == ONE_LESS_EXP:
        return _with_precedence(Call("-", (Number(1.0), Call("exp", node.arguments))), depth)
    if node.operation == CLIPPED:  # which only draws are
        return _with_precedence(node.arguments[0], depth)
    if node.operation in _PREFIX:
        sign, precedence = _PREFIX[node.operation]
        return sign + _operand(node.arguments[0], precedence, depth), precedence
    if node.operation in _INFIX:
        precedence = _INFIX[node.operation]
        first, *rest = node.arguments
        left = _operand(first, precedence + (precedence in (_POWER, _COMPARISON)), depth)
        return f" {node.operation} ".join([left, *(_operand(each, precedence + 1, depth) for each in rest)]), precedence
    return f"{node.operation}({', '.join(_operand(each, 0, depth) for each in node.arguments)})", _ATOM

"""The tables of a model's inputs, as they were typed."""

from collections.abc import Iterator, Sequence

from reliamc.model.kinds import Model, System
from reliamc.model.origin import TypedTable
from reliamc.report.digits import significant
from reliamc.report.html.dynamic_trees import node_name
from reliamc.report.html.tables import TextRow, TextTable, remarks
from reliamc.structure.dynamic.activation import spare_modules
from reliamc.structure.dynamic.tree import DynamicTree

_MAX_ROWS = 2000
_MANY_ROWS = 60  # beyond this, rows that differ only in their names are joined
_MAX_JOINED = 40  # names in such a row, so that it fits on a page
_DIGITS = 12  # enough for any number that was typed


def input_tables(model: Model | None) -> list[TextTable]:
    if model is None:
        return []
    typed = model.typed_inputs or (tuple(_of_galileo(model)) if isinstance(model, System) else ())
    tables = [_listing(each) for each in typed if each.rows]
    units = f"Times and rates without a unit are in the model's unit of time: {model.time_unit}."
    return [*tables, remarks(units)] if tables and model.time_unit else tables


def _listing(typed: TypedTable) -> TextTable:
    """Return the table without its empty columns."""
    rows = _joined(typed.rows) if len(typed.rows) > _MANY_ROWS and typed.headers[0] == "name" else typed.rows
    used = [column for column in range(len(typed.headers)) if any(row[column] for row in rows)]
    shown = [tuple(row[column] for column in used) for row in rows[:_MAX_ROWS]]
    return TextTable(shown, [typed.headers[column] for column in used], typed.title, left_out=len(rows) - len(shown))


def _joined(rows: Sequence[TextRow]) -> list[TextRow]:
    alike: dict[TextRow, list[str]] = {}
    for name, *cells in rows:
        alike.setdefault(tuple(cells), []).append(name)
    return [
        (", ".join(names[start : start + _MAX_JOINED]), *cells)
        for cells, names in alike.items()
        for start in range(0, len(names), _MAX_JOINED)
    ]


def _of_galileo(system: System) -> Iterator[TypedTable]:
    tree = system.dynamic_tree
    speeds = {node: significant(speed, _DIGITS) for node, speed in _dormancies(tree).items()} if tree else {}
    events = [
        (each.name, *each.typed, speeds.get(i, "")) for i, each in enumerate(system.components) if not each.is_gate
    ]
    yield TypedTable("Basic events", ("name", "failure", "repair", "dormant"), events)
    if tree:
        yield TypedTable("Dependencies", ("rule", "members", "settings"), list(_rules(system, tree)))


def _dormancies(tree: DynamicTree) -> dict[int, float]:
    """Return the speed of each basic event that can be dormant."""
    starts_dormant = {node for module in spare_modules(tree) for node in module.members if node < tree.size}
    spares = tree.under(spare for gate in tree.spare_gates.values() for spare in gate.inputs[1:])
    return {node: tree.dormancies[node] for node in starts_dormant & spares}


def _rules(system: System, tree: DynamicTree) -> Iterator[TextRow]:
    def names(nodes: Sequence[int]) -> str:
        return ", ".join(node_name(system, node) for node in nodes)

    for trigger in tree.triggers:
        members, chance = f"{names([trigger.cause])} → {names(trigger.targets)}", trigger.probability
        yield ("fdep", members, "") if chance == 1 else ("pdep", members, f"probability {significant(chance, _DIGITS)}")
    for rule in tree.restrictions:
        yield "seq" if rule.is_sequence else "mutex", names(rule.inputs), ""

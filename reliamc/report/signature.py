"""The table of a survival signature."""

from rich.console import Group, RenderableType

from reliamc.report.digits import counted, significant
from reliamc.report.layout import ANSWER, columns, heading, line, page
from reliamc.result import SignatureType, SurvivalSignature

_MAX_ROWS, _MAX_NAMES = 64, 20
_DIGITS = 6


def signature_table(result: SurvivalSignature) -> RenderableType:
    rows, remarks = list(result.signature), list(result.notes)
    if len(rows) > _MAX_ROWS:
        uncertain = [row for row in rows if 0 < row.probability < 1]
        rows = (uncertain or [row for row in rows if row.probability])[:_MAX_ROWS]
        which = "whose probability is neither 0 nor 1" if uncertain else "in which the system works"
        remarks.append(f"Listed: the first {len(rows)} rows {which}. --format csv gives all.")
    types = [(str(number), str(each.count), _members(each)) for number, each in enumerate(result.types, 1)]
    return page(
        heading(result.name, f"{result.file}, signature"),
        columns(("type", "count", "components"), types, words=["components"]),
        columns(
            [*(f"type {number}" for number, _, _ in types), "P(system works)"],
            ([*map(str, row.working), _chance(row.probability)] for row in rows),
            title="By the number that work of each type",
        ),
        Group(*(line(remark, "dim") for remark in remarks)) if remarks else None,
        line(f"{counted(len(result.types), 'type')}, {counted(len(result.signature), 'row')}", ANSWER),
    )


def _members(kind: SignatureType) -> str:
    return ", ".join(kind.components[:_MAX_NAMES]) + f" and {kind.count - _MAX_NAMES:,} more" * (
        kind.count > _MAX_NAMES
    )


def _chance(chance: float) -> str:
    """Return its leading digits, but all of them if it would then look certain."""
    text = significant(chance, _DIGITS)
    return str(chance) if chance < 1 == float(text) else text

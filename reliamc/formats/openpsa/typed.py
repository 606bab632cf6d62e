"""The numbers of an Open-PSA model, as tables in the words and units of its files."""

from collections.abc import Iterable

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import NOTES, Element, label
from reliamc.model.origin import TypedTable

_TITLES = {
    "parameter": "Parameters",
    "basic-event": "Basic events",
    "house-event": "House events",
    "CCF-group": "Common-cause groups",
    "alignment": "Alignments",
    "substitution": "Substitutions",
}
_WHOLE = ("CCF-group", "alignment", "substitution")  # all their content is listed
_BARE = ("float", "int", "bool", "constant", "parameter", "basic-event", "event", "gate", "house-event")
_DEEPEST = 40  # levels of nesting, which stays within Python's recursion limit


def typed_tables(used: Iterable[Definition]) -> tuple[TypedTable, ...]:
    """Return the definitions that hold numbers. The members of a common-cause group are listed with it."""
    rows: dict[str, list[tuple[str, ...]]] = {kind: [] for kind in _TITLES}
    for each in dict.fromkeys(used):
        if each.kind in rows and (element := each.element).tag == f"define-{each.kind}":
            parts = [each.body] if each.body and each.kind not in _WHOLE else element.children
            value = "; ".join(_on_one_line(part) for part in parts if part.tag not in NOTES)
            model, unit = (element.attributes.get(key, "") for key in ("model", "unit"))
            rows[each.kind].append((each.original_name, model, value or "not given", unit, label(element) or ""))
    headers = ("name", "model", "value", "unit", "description")
    return tuple(TypedTable(title, headers, rows[kind]) for kind, title in _TITLES.items())


def _on_one_line(element: Element, depth: int = 0) -> str:
    if element.tag in _BARE:
        return " ".join(element.attributes.values())
    if depth > _DEEPEST:
        return "…"
    inside = [f"{key} {value}" for key, value in element.attributes.items()]
    inside += [_on_one_line(child, depth + 1) for child in element.children]
    return f"{element.tag}({', '.join(inside)})" if inside else element.tag

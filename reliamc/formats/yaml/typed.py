"""All that a YAML file says, as tables in its own words and units, with its parts list and any `--set` values."""

from collections.abc import Iterator, Mapping, Sequence

from reliamc.formats.problems import Items, Table, YamlNode
from reliamc.formats.yaml.components import FAILURE_KEYS, REPAIR_KEYS
from reliamc.model.origin import TypedTable

_IN_THE_HEADING = ("name", "description", "kind")
_DEEPEST = 40  # levels of nesting, which stays within Python's recursion limit
_COLUMNS = dict.fromkeys(FAILURE_KEYS, "failure") | dict.fromkeys(REPAIR_KEYS, "repair")
_COLUMNS |= {"count": "count", "description": "description"}
_HEADERS = ("name", "count", "failure", "repair", "other", "description")
_SELF_EVIDENT = ("life", "repair")  # under their headers
_STRUCTURES = ("diagram", "fault_tree", "cut_sets", "event_tree", "parts")


def typed_tables(root: Table) -> tuple[TypedTable, ...]:
    general, tables = list[Sequence[str]](), list[TypedTable]()
    for key, node in _by_keyword(root).items():
        title = key.replace("_", " ").capitalize()
        if key == "components" and isinstance(node, Table):
            tables += _components(node)
        elif key == "dependencies" and isinstance(node, Items):
            rules = (rule for entry in node if isinstance(entry, Table) for rule in entry.items())
            tables.append(TypedTable(title, ("rule", "members", "settings"), [_rule(*rule) for rule in rules]))
        elif isinstance(node, Table) and key not in _STRUCTURES:
            tables.append(TypedTable(title, ("name", "value"), [(str(k), on_one_line(v)) for k, v in node.items()]))
        elif key not in _IN_THE_HEADING:
            general.append((key, on_one_line(node)))
    return (TypedTable("General", ("key", "value"), general), *tables)


def on_one_line(node: YamlNode | Mapping[str, YamlNode], depth: int = 0) -> str:
    """Return a value in the file's own words and units."""
    if not isinstance(node, Mapping | Items):
        return str(node)
    if depth > _DEEPEST:
        return "…"
    if isinstance(node, Items):
        items = ((on_one_line(each, depth + 1), isinstance(each, Table) and len(each) > 1) for each in node)
        return f"[{', '.join(f'({text})' if is_map else text for text, is_map in items)}]"
    pairs = ((key, on_one_line(value, depth + 1), isinstance(value, Table)) for key, value in node.items())
    return ", ".join(f"{key}({text})" if is_map else f"{key} {text}" for key, text, is_map in pairs)


def _by_keyword(node: YamlNode) -> dict[str, YamlNode]:
    """Return the entries of a map. A key of its own wins over one that a merge brings in another letter case."""
    if not isinstance(node, Table):
        return {}
    return {key.casefold(): node[key] for key in sorted(node, key=node.inherited.__contains__)}


def _components(components: Table) -> Iterator[TypedTable]:
    rows, transitions = [], list[Sequence[str]]()
    for name, node in components.items():
        entry = _by_keyword(node)
        modes, jumps = entry.pop("modes", None), entry.pop("transitions", None)
        rows.append(_component(name, entry))
        if isinstance(modes, Table):
            rows += [_component(f"{name}.{mode}", _by_keyword(each)) for mode, each in modes.items()]
        if isinstance(jumps, Items):
            transitions += [(str(name), on_one_line(jump)) for jump in jumps]
    yield TypedTable("Components", _HEADERS, rows)
    yield TypedTable("Transitions", ("component", "transition"), transitions)


def _component(name: str, entry: Mapping[str, YamlNode]) -> list[str]:
    cells: dict[str, list[str]] = {header: [] for header in _HEADERS} | {"name": [name]}
    for key, value in entry.items():
        header = _COLUMNS.get(key, "other")
        cells[header].append(on_one_line(value if key in (header, *_SELF_EVIDENT) else {key: value}))
    return [str("; ".join(cell)) for cell in cells.values()]


def _rule(keyword: str, node: YamlNode) -> tuple[str, str, str]:
    if not (settings := _by_keyword(node)):
        return str(keyword), "", on_one_line(node)
    members = on_one_line(settings.pop("members")).removeprefix("[").removesuffix("]") if "members" in settings else ""
    return str(keyword), members, "; ".join(on_one_line({key: value}) for key, value in settings.items())

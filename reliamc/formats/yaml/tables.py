"""Makes a `Table` of a YAML map: finds duplicate keys, applies `<<` merges and mends split numbers."""

from reliamc.formats.decoding import MAX_KEY_LENGTH
from reliamc.formats.problems import Items, Node, Problems, Table, Text
from reliamc.wording import describe, duplicate, quote

MERGE = "<<"


def build_table(children: Items, in_braces: bool, problems: Problems) -> Table:
    """`children` are keys and values in turn."""
    table = Table().at_same(children)
    keys: dict[str, Text] = {}
    previous = ""
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Text) or not key:
            problems.add(key, f"a key must be a name, but found {describe(key)}")
            table.damaged = True
        elif len(key) > MAX_KEY_LENGTH:
            problems.add(key, f"the key {quote(key)} is longer than {MAX_KEY_LENGTH:,} characters")
            table.damaged = True
        elif value == "" and in_braces and (whole := _rejoined(table.get(previous), key)):
            table[previous] = whole
        elif key in keys:
            problems.add(key, duplicate(keys[key], key))
        else:
            table[key], keys[key], previous = value, key, key
    return _merged(table, problems) if MERGE in table else table


def _rejoined(before: Node | None, after: Text) -> Text | None:
    """In braces, YAML splits `rate: 0,5` into `rate: 0` and a key `5`. Undo that, or it would be misread."""
    if not (isinstance(before, Text) and len(before) < MAX_KEY_LENGTH):
        return None
    if not (before[-1:].isdigit() and after[0].isdigit()):
        return None
    comma = "," if after.column == before.column + len(before) + 1 else ", "
    return Text(before + comma + after).at_same(before)


def _merged(table: Table, problems: Problems) -> Table:
    """The table with the entries that `<<` brings, in its place. Its own keys win over those."""
    merged = Table().at_same(table)
    inherited = {key: value for key, value in _offered(table, problems).items() if key not in table}
    for key, value in table.items():
        merged.update(inherited if key == MERGE else {key: value})
    merged.inherited = frozenset(inherited)
    merged.damaged = any(not isinstance(part, Table) or part.damaged for part in [table, *_sources(table)])
    return merged


def _offered(table: Table, problems: Problems) -> dict[str, Node]:
    offered: dict[str, Node] = {}
    for source in _sources(table):
        if isinstance(source, Table):
            offered |= {key: value for key, value in source.items() if key not in offered}
        else:
            problems.add(source, f"'<<' merges maps, but found {describe(source)}")
    return offered


def _sources(table: Table) -> list[Node]:
    sources = table[MERGE]
    return sources if isinstance(sources, Items) else [sources]

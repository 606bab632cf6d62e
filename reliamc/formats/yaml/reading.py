"""From the content of a file to its model, with the values that `--set` overrides."""

import unicodedata
from collections.abc import Mapping
from dataclasses import replace

from reliamc.behaviours.base import DEPENDENCIES
from reliamc.errors import OptionError
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.problems import Items, Placed, Problems, Table, Text, YamlNode
from reliamc.formats.yaml.compile_pdmp import compile_hybrid
from reliamc.formats.yaml.event_trees import compile_event_tree
from reliamc.formats.yaml.limit_state import LimitStateSpec, compile_limit_state
from reliamc.formats.yaml.parameters import read_parameters
from reliamc.formats.yaml.parsing import parse_value, read_tree
from reliamc.formats.yaml.parts import with_parts
from reliamc.formats.yaml.pdmp import HybridSpec
from reliamc.formats.yaml.spec import Document
from reliamc.formats.yaml.system import SystemSpec, compile_system, system_spec
from reliamc.formats.yaml.typed import typed_tables
from reliamc.model.kinds import Model
from reliamc.wording import Speller, describe, did_you_mean, listing, nearest, quote

DEFAULT_KIND = "system"
IGNORED_PREFIX = "x-"

# The keys of these maps are the user's names. Those of all others are keywords.
_NAME_MAPS = {
    "parameters",
    "components",
    "modes",
    "blocks",
    "gates",
    "variables",
    "processes",
    "constants",
    "define",
    "to",
}
_YAML_STARTS = ("{", "[", '"', "'")


def specs() -> dict[str, type[Document]]:
    """Return the spec of each kind of model."""
    return {"system": system_spec(*DEPENDENCIES.values()), "limit_state": LimitStateSpec, "pdmp": HybridSpec}


def read_model(
    content: str | bytes, overrides: Mapping[str, object], problems: Problems, top: str | None = None
) -> Model:
    spec = read_spec(read_tree(content, problems), problems, overrides)
    return replace(_compiled(spec, problems, top), typed_inputs=typed_tables(spec.source))


def _compiled(spec: Document, problems: Problems, top: str | None) -> Model:
    if isinstance(spec, SystemSpec) and "event_tree" in spec.source:
        return compile_event_tree(spec, problems, top)
    if top is not None:
        raise OptionError("--top applies only to Open-PSA and Galileo files, and in YAML to an 'event_tree'")
    if isinstance(spec, SystemSpec):
        return compile_system(spec, problems)
    if isinstance(spec, LimitStateSpec):
        return compile_limit_state(spec, problems)
    assert isinstance(spec, HybridSpec)
    return compile_hybrid(spec, problems)


def read_spec(
    root: YamlNode,
    problems: Problems,
    overrides: Mapping[str, object] | None = None,
    numbers: NamedNumbers | None = None,
) -> Document:
    """Return as much of the spec as the tree has right. What it has wrong goes to `problems`."""
    overrides = {_in_full(path, root): value for path, value in (overrides or {}).items()}
    # A change to one component waits for the parts list, which the other changes may name or convert.
    has_parts = _value_of(root, "parts") is not None or any(_tidy(path).casefold() == "parts" for path in overrides)
    late = {
        path: each for path, each in overrides.items() if has_parts and _tidy(path).casefold().startswith("components.")
    }
    root = _override(root, {path: each for path, each in overrides.items() if path not in late}, problems)
    if not isinstance(root, Table):
        problems.stop(root, f"a model is a map with keys such as 'components', but found {describe(root)}")
    for key in [key for key in root if key.casefold().startswith(IGNORED_PREFIX)]:
        del root[key]
    unit, kind = _value_of(root, "time_unit"), _kind(root, problems)
    problems.time_unit = str(unit) if isinstance(unit, str) else None
    if kind == DEFAULT_KIND and (parameters := _value_of(root, "parameters")) is not None:
        read_parameters(parameters, numbers or NamedNumbers(), problems)
    if kind == DEFAULT_KIND and (parts := _value_of(root, "parts")) is not None:
        root = with_parts(root, parts, problems)
    return specs()[kind].read(_override(root, late, problems), problems)


def _in_full(path: str, root: YamlNode) -> str:
    """Return the whole path, of which the part before the name of a parameter may be left out."""
    parameters, first = _value_of(root, "parameters"), _tidy(path).partition(".")[0]
    is_short = isinstance(parameters, Table) and first.casefold() not in SystemSpec.keywords()
    is_short = is_short and not first.casefold().startswith(IGNORED_PREFIX)
    return f"parameters.{_tidy(path)}" if is_short else path


def _value_of(root: YamlNode, keyword: str) -> YamlNode | None:
    if not isinstance(root, Table):
        return None
    # A key of the map's own wins over one that a merge brings in another letter case.
    spellings = sorted((key for key in root if key.casefold() == keyword), key=root.inherited.__contains__)
    return root[spellings[0]] if spellings else None


def _kind(root: Table, problems: Problems) -> str:
    node = _value_of(root, "kind")
    if node is None:
        return DEFAULT_KIND
    word = node.casefold() if isinstance(node, str) else ""
    if word in specs():
        return word
    guess = nearest(word, specs())
    message = f"'kind' must be {listing(specs(), 'or')}, but found {describe(node)}{did_you_mean(guess)}"
    if guess is None:
        problems.stop(node, message)
    problems.add(node, message)
    return guess


def _override(root: YamlNode, overrides: Mapping[str, object], problems: Problems) -> YamlNode:
    """Return the tree with each dotted path set. What leads there is copied, since aliases share nodes."""
    for path, value in overrides.items():
        try:
            root = _Override(_tidy(path), value).apply(root)
        except _OverrideError as refusal:
            problems.add(refusal.at, f"cannot set {path}: {refusal}")
    return root


class _OverrideError(Exception):
    def __init__(self, at: Placed, reason: str) -> None:
        super().__init__(reason)
        self.at = at


class _Override:
    def __init__(self, path: str, value: object) -> None:
        self._path = path
        self._value = value

    def apply(self, root: YamlNode) -> YamlNode:
        if "" in self._path.split("."):
            raise _OverrideError(root, "a path is keys joined by single dots")
        if self._path.casefold().startswith(IGNORED_PREFIX):
            raise _OverrideError(root, "a change does not follow aliases; set the value where it is used")
        return self._set(root, self._path.split("."), holds_names=False)

    def _set(self, node: YamlNode, steps: list[str], holds_names: bool) -> YamlNode:
        if not steps:
            return self._node(self._value, node)
        if isinstance(node, Items):
            return self._set_item(node, steps)
        if isinstance(node, Table):
            return self._set_named(node, steps) if holds_names else self._set_keyword(node, steps)
        raise _OverrideError(node, f"there is no {quote(steps[0])} inside {describe(node)}")

    def _set_item(self, items: Items, steps: list[str]) -> Items:
        if steps[0] not in map(str, range(len(items))):
            raise _OverrideError(items, f"this list takes an index from 0 to {len(items) - 1}, not {quote(steps[0])}")
        changed, index = Items(items).at_same(items), int(steps[0])
        changed[index] = self._set(items[index], steps[1:], holds_names=False)
        return changed

    def _set_named(self, table: Table, steps: list[str]) -> Table:
        for length in range(len(steps), 0, -1):  # a name may hold dots, so the longest wins
            if (name := ".".join(steps[:length])) in table:
                return _with(table, name, self._set(table[name], steps[length:], holds_names=False))
        raise _unknown(table, "name", steps[0], Speller(table).nearest(steps[0]))

    def _set_keyword(self, table: Table, steps: list[str]) -> Table:
        keyword = steps[0].casefold()
        if spellings := [key for key in table if key.casefold() == keyword]:
            key = min(spellings, key=lambda each: each in table.inherited)
            return _with(table, key, self._set(table[key], steps[1:], keyword in _NAME_MAPS))
        if steps[1:]:
            raise _unknown(table, "key", steps[0], nearest(steps[0], table))
        # Whether the map may have this key is checked later, as if it stood in the file.
        return _with(table, Text(steps[0]).at_same(table), self._node(self._value, table))

    def _node(self, value: object, at: Placed) -> YamlNode:
        """Return the value as a tree, all of it placed where it goes in the file."""
        if isinstance(value, str) and not isinstance(value, Text) and value.lstrip().startswith(_YAML_STARTS):
            try:
                value = parse_value(value)
            except ValueError as error:
                raise _OverrideError(at, str(error)) from None
        if isinstance(value, Mapping):
            table = Table().at_same(at)
            table.update((Text(_tidy(key)).at_same(at), self._node(item, at)) for key, item in value.items())
            return table
        if isinstance(value, list | tuple):
            return Items(self._node(item, at) for item in value).at_same(at)
        return Text(_tidy(value)).at_same(at)


def _with(table: Table, key: str, value: YamlNode) -> Table:
    changed = table.copied()
    changed[key] = value
    return changed


def _unknown(table: Table, noun: str, word: str, guess: str | None) -> _OverrideError:
    return _OverrideError(table, f"there is no {noun} {quote(word)} here{did_you_mean(guess)}")


def _tidy(value: object) -> str:
    return unicodedata.normalize("NFC", str(value).strip())

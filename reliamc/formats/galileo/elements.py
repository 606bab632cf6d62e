"""What the statements of a Galileo file define, with every name checked."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.galileo.events import PROBABILITY, read_number
from reliamc.formats.galileo.parsing import Word
from reliamc.formats.problems import Problems, Text
from reliamc.structure.dynamic.tree import DynamicGate, PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote
from reliamc.wording import Speller, did_you_mean, nearest, quote

_TIES = {"": False, "-incl": False, "<=": False, "-excl": True, "<": True}
DYNAMIC: dict[str, Callable[[tuple[int, ...]], DynamicGate]] = {
    **{f"pand{suffix}": partial(PriorityAnd, is_exclusive=flag) for suffix, flag in _TIES.items()},
    **{f"por{suffix}": partial(PriorityOr, is_exclusive=flag) for suffix, flag in _TIES.items()},
    **dict.fromkeys(("wsp", "csp", "hsp", "spare"), Spare),
}
DEPENDENCIES = ("fdep", "pdep")
RESTRICTIONS = ("seq", "mutex")
_TYPES = ("and", "or", *DYNAMIC, "fdep", *RESTRICTIONS)
_VOTE = re.compile(r"vot([0-9]+)|([0-9]+)of([0-9]+)")
_INSPECTION = re.compile(r"[0-9]*insp.*")
_REPAIR_UNIT = re.compile(r"(ru|rbox|repairbox)(_\w+)?")
_NO_END = "; is a ';' missing?"


@dataclass(frozen=True)
class Connective:
    """A gate, a dependency or a restriction."""

    keyword: Word
    kind: str
    """The keyword in lower case, with `vot` for any vote and `pdep` without its value."""
    children: tuple[Word, ...]
    probability: float = 1.0

    @property
    def is_gate(self) -> bool:
        return self.kind not in DEPENDENCIES + RESTRICTIONS

    @property
    def k(self) -> int:
        """Return how many children of a static gate must fail."""
        if vote := _VOTE.fullmatch(self.keyword.keyword):
            return int(vote[1] or vote[2])
        return 1 if self.kind == "or" else len(self.children)

    def gate(self, inputs: tuple[int, ...]) -> Vote | DynamicGate:
        return DYNAMIC[self.kind](inputs) if self.kind in DYNAMIC else Vote(self.k, inputs)


class Elements:
    """The basic events and the connectives, each in file order. One that has a mistake may have only its name."""

    def __init__(self, statements: Iterable[Sequence[Word]], problems: Problems) -> None:
        self.top: Word | None = None
        self.names: dict[str, Word] = {}
        self.events: dict[str, dict[Text, Text]] = {}
        self.connectives: dict[str, Connective] = {}
        self._parameters: list[Word] = []
        self._is_complete = True  # unless a lost ';' may have hidden a definition
        self._problems = problems
        for first, *rest in statements:
            self._read(first, rest)
        self._speller = Speller(self.names)
        self._refuse_parameters()
        self.connectives = {name: self._linked(name, each) for name, each in self.connectives.items()}

    def unknown(self, name: str) -> str:
        return f"unknown name {quote(name)}{did_you_mean(self._speller.nearest(name))}"

    def is_rule(self, name: str) -> bool:
        """Tell whether it is a dependency or a restriction, which never fails."""
        return name in self.connectives and not self.connectives[name].is_gate

    def override(self, overrides: Mapping[str, object]) -> None:
        """Set attributes of basic events by paths such as `Pump.lambda`."""
        for path, value in overrides.items():
            name, _, key = path.strip().rpartition(".")
            if name not in self.events:
                form = "in a Galileo file a path is a basic event and an attribute, such as Pump.lambda"
                reason = form if name in self.names or not name or "." in name else self.unknown(name)
                self._problems.stop(None, f"cannot set {path}: {reason}")
            place = self.names[name]
            self.events[name][Text(key.lower()).at_same(place)] = Text(str(value).strip()).at_same(place)

    def _read(self, first: Word, rest: list[Word]) -> None:
        if first.keyword == "toplevel":
            self._read_top(first, rest)
        elif first.keyword == "param" and len(rest) == 1 and not rest[0].is_setting:
            self._parameters.append(rest[0])
        elif first.is_setting or not first.strip():
            self._problems.add(first, f"a statement starts with a name, but found {quote(first)}")
        elif (earlier := self.names.setdefault(first, first)) is not first:
            self._problems.add(first, f"{quote(first)} is defined twice, on lines {earlier.line} and {first.line}")
        elif not rest:
            self._problems.add(first, f"{quote(first)} needs a gate type and children, or attributes")
        elif rest[0].is_setting and rest[0].keyword not in DYNAMIC and rest[0].setting()[0] != "pdep":
            self._read_event(first, rest)
        else:
            self._read_connective(first, rest[0], rest[1:])

    def _read_top(self, keyword: Word, names: list[Word]) -> None:
        if self.top is not None:
            self._problems.add(keyword, f"'toplevel' is given twice, on lines {self.top.line} and {keyword.line}")
        elif not names:
            self._problems.add(keyword, "'toplevel' needs a name")
        else:
            self.top = names[0]
        if names[1:]:
            self._report_run_on(names[1], f"'toplevel' takes one name, but {quote(names[1])} follows")

    def _read_event(self, name: Word, settings: list[Word]) -> None:
        if len(self.events) == MAX_COMPONENTS:
            self._problems.stop(name, TOO_MANY_COMPONENTS)
        attributes = self.events[name] = {}
        for word in settings:
            if not word.is_setting:
                self._report_run_on(word, f"expected key=value, but found {quote(word)}")
                return
            key, value = word.setting()
            if attributes.setdefault(key, value) is not value:
                self._problems.add(key, f"{quote(name)} has {quote(key)} twice")

    def _read_connective(self, name: Word, keyword: Word, children: list[Word]) -> None:
        kind, probability = keyword.keyword, None
        if _VOTE.fullmatch(kind):
            kind = "vot"
        elif keyword.is_setting and kind not in DYNAMIC:
            kind, probability = "pdep", read_number(*keyword.setting(), PROBABILITY, self._problems)
        elif kind not in _TYPES:
            self._problems.add(keyword, _unknown_type(name, keyword))
            return
        if stray := next((child for child in children if child.is_setting), None):
            self._report_run_on(stray, f"{quote(keyword)} takes only names, but found {quote(stray)}")
            return
        self.connectives[name] = Connective(keyword, kind, tuple(children), 1.0 if probability is None else probability)

    def _report_run_on(self, word: Word, message: str) -> None:
        self._is_complete = False
        self._problems.add(word, message + _NO_END)

    def _refuse_parameters(self) -> None:
        values = (text for each in self.events.values() for text in each.values()) if self._parameters else ()
        used = {word for text in values for word in re.findall(r"\w+", text)}
        for name in self._parameters:
            if name in used:
                self._problems.add(name, f"'param' is not supported; write a number in place of {quote(name)}")
            else:
                self._problems.warn(name, f"the 'param' {quote(name)} is not used")

    def _linked(self, name: str, written: Connective) -> Connective:
        """Check the children, and return it without those that have no effect."""
        children: dict[Word, None] = {}
        for place, child in enumerate(written.children):
            if child not in self.names and self._is_complete:
                is_type = child.keyword in _TYPES
                self._problems.add(child, self.unknown(child) + _NO_END * is_type)
            if self.is_rule(child):
                if not written.is_gate:
                    message = f"{quote(child)} is a '{self.connectives[child].kind}', which never fails"
                    self._problems.add(child, f"{message}, so it cannot be in a '{written.kind}'")
                continue
            if written.kind in DEPENDENCIES and place and child in self.connectives:
                message = f"the gate {quote(child)} cannot be a dependent; name the basic events that fail"
                self._problems.add(child, message)
            if child in children and written.kind not in ("and", "or", *DEPENDENCIES):
                self._problems.add(child, f"{quote(child)} is in this {quote(written.keyword)} twice")
            children[child] = None
        linked = replace(written, children=tuple(children))
        self._check_count(name, written, linked)
        return linked

    def _check_count(self, name: str, written: Connective, linked: Connective) -> None:
        keyword, count = written.keyword, len(linked.children)
        vote = _VOTE.fullmatch(keyword.keyword)
        if written.kind in DEPENDENCIES and len(written.children) < 2:
            self._problems.add(keyword, f"a '{written.kind}' needs a trigger and at least one dependent")
        elif not count:
            self._problems.add(keyword, f"{quote(name)} needs at least one child that is a gate or a basic event")
        elif vote and vote[3] and int(vote[3]) not in (count, len(written.children)):
            self._problems.add(keyword, f"{quote(keyword)} does not fit the number of its children, which is {count}")
        elif vote and not 1 <= linked.k <= count:
            self._problems.add(keyword, f"the k of {quote(keyword)} must be from 1 to {count}, its number of children")


def _unknown_type(name: Word, word: Word) -> str:
    if _INSPECTION.fullmatch(word.keyword):
        return f"inspections are not supported, and {quote(name)} is one ({quote(word)}); YAML has 'proof_test'"
    if _REPAIR_UNIT.fullmatch(word.keyword):
        return f"repair units are not supported, and {quote(name)} is one ({quote(word)}); YAML has 'crew'"
    if word.is_quoted:
        return f"a gate type or an attribute must follow {quote(name)}, but found the name {quote(word)}"
    if word.keyword == "pdep":
        return "'pdep' needs its probability, as in pdep=0.4"
    types = "; the types are and, or, votK, KofN, pand, por, wsp, csp, hsp, spare, fdep, pdep=p, seq and mutex"
    return f"unknown gate type {quote(word)}{did_you_mean(nearest(word.keyword, _TYPES)) or types}"

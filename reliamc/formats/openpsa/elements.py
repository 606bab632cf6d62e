"""XML elements that know where they stand, the markup that MEF allows, and what is found wrong with it."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

from reliamc.errors import ModelError, Problem
from reliamc.formats.problems import ProblemLog
from reliamc.wording import Speller, did_you_mean, listing, nearest

_MOST_LISTED = 20  # keywords: enough for those of a formula, but not the dozens of an expression
# A search for a suggestion sorts all valid words, so these bound the time that a very faulty file takes.
_MOST_GUESSES = 100
_MOST_WORDS_SORTED = 10**6
_UNBOUNDED = 10**9

Arity = range
ONE_OR_MORE = range(1, _UNBOUNDED)
TWO_OR_MORE = range(2, _UNBOUNDED)

# Our own <attribute>s, which carry what MEF has no place for.
ATTRIBUTE_PREFIX = "reliamc-"
ORIGINAL_NAME = ATTRIBUTE_PREFIX + "name"
TIME_UNIT = ATTRIBUTE_PREFIX + "time-unit"  # of the numbers in the file
MODEL_TIME_UNIT = ATTRIBUTE_PREFIX + "model-time-unit"  # from which they were converted to hours
FREQUENCY = ATTRIBUTE_PREFIX + "frequency"  # on an initiating event, per unit of the model's time
MEMBER_NAME = ATTRIBUTE_PREFIX + "name-"  # on a CCF group, followed by the number of the member
MEMBER_LABEL = ATTRIBUTE_PREFIX + "label-"

NOTES = ("label", "attributes")
SETTINGS = ("set-gate", "set-house-event", "set-basic-event", "set-parameter")
BETA_FACTOR, ALPHA_FACTOR, MGL, PHI_FACTOR = "beta-factor", "alpha-factor", "MGL", "phi-factor"


def factor_levels(model: str, members: int) -> range:
    """Return the level of each factor of a CCF group, which is a number of members that fail together."""
    return range({BETA_FACTOR: members, MGL: 2}.get(model, 1), members + 1)


_REFUSED = {
    **dict.fromkeys(("pand", "por", "seq", "spare", "fdep"), "dynamic gates are not available"),
    **dict.fromkeys(
        ("define-extern-library", "define-extern-function", "extern-function"), "a model file never runs code"
    ),
}

_NAMED = (
    *("event-tree", "sequence", "branch", "rule"),
    *("initiating-event", "initiating-event-group", "consequence", "consequence-group"),
)
_ATTRIBUTES = {
    **{tag: {"name"} for tag in ("opsa-mef", "define-fault-tree", "gate", "basic-event", "house-event")},
    **{f"define-{kind}": {"name", "role"} for kind in ("component", "gate", "basic-event", "house-event")},
    **{tag: {"value"} for tag in ("constant", "bool", "int", "float")},
    "define-parameter": {"name", "role", "unit"},
    "define-CCF-group": {"name", "role", "model"},
    "factor": {"level"},
    "parameter": {"name", "unit"},
    "system-mission-time": {"unit"},
    "event": {"name", "type"},
    "attribute": {"name", "value", "type"},
    "atleast": {"min"},
    "cardinality": {"min", "max"},
    **{tag: {"name"} for kind in _NAMED for tag in (kind, f"define-{kind}")},
    **{f"define-{kind}": {"name", "event-tree"} for kind in ("initiating-event", "initiating-event-group")},
    **{tag: {"name", "direction"} for tag in SETTINGS},
    **{tag: {"name"} for tag in ("define-functional-event", "define-alignment", "test-initiating-event")},
    "test-functional-event": {"name", "state"},
    "fork": {"functional-event"},
    "path": {"state"},
    "define-phase": {"name", "time-fraction"},
    "define-substitution": {"name", "type"},
}


def exactly(count: int) -> Arity:
    return range(count, count + 1)


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    children: list["Element"]
    file: str
    line: int
    column: int
    text: str = ""

    @property
    def content(self) -> list["Element"]:
        """Return the children that are not just notes."""
        return [child for child in self.children if child.tag not in NOTES]

    def made(self, tag: str, *children: "Element", **attributes: str) -> "Element":
        """Return an element that no file has, with the place of this one."""
        return Element(tag, attributes, list(children), self.file, self.line, self.column)

    def walk(self) -> Iterator["Element"]:
        """Yield this element and all within it, in file order."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += element.children[::-1]

    def problem(self, message: str) -> Problem:
        return Problem(self.file, message, self.line, self.column)


def label(element: Element) -> str | None:
    return next((child.text or None for child in element.children if child.tag == "label"), None)


def attribute(element: Element, name: str) -> str | None:
    entries = (entry.attributes for child in element.children if child.tag == "attributes" for entry in child.children)
    return next((entry.get("value") for entry in entries if entry.get("name") == name), None)


class MefProblems(ProblemLog):
    """The errors and warnings of all the files of one model, each at its element."""

    def add(self, at: Element, message: str) -> None:
        self._errors[at.problem(message)] = None

    def add_all(self, error: ModelError) -> None:
        self._errors |= dict.fromkeys(error.problems)

    def warn(self, at: Element, message: str) -> None:
        self._warnings[at.problem(message)] = None

    def warn_again(self, problem: Problem, addition: str) -> None:
        self._warnings[replace(problem, message=problem.message.rstrip("?") + addition)] = None

    def excuse(self, parts: Iterable[Element]) -> list[Problem]:
        """Withdraw and return the errors within these parts of the files."""
        if not self._errors:
            return []
        places = {(each.file, each.line, each.column) for part in parts for each in part.walk()}
        excused = [each for each in self._errors if (each.file, each.line, each.column) in places]
        for each in excused:
            del self._errors[each]
        return excused

    def stop(self, at: Element, message: str) -> NoReturn:
        self.add(at, message)
        self._raise()

    def unknown(self, at: Element, message: str, word: str, valid: Collection[str]) -> None:
        """Report an unknown name, and suggest the most similar of those that the files define."""
        affordable = len(self._errors) < _MOST_GUESSES and len(self._errors) * len(valid) < _MOST_WORDS_SORTED
        self.add(at, message + did_you_mean(Speller(valid).nearest(word) if affordable else None))

    def unknown_keyword(self, at: Element, message: str, word: str, valid: Collection[str]) -> None:
        """Report a word that MEF does not have here, with the keyword that it misspells or else the valid ones."""
        guess = nearest(word, valid) if len(self._errors) < _MOST_GUESSES else None
        expected = f"; expected {listing(sorted(valid), 'or')}" if 0 < len(valid) <= _MOST_LISTED else ""
        self.add(at, message + (did_you_mean(guess) or expected))

    def required(self, element: Element, attribute: str) -> str | None:
        value = element.attributes.get(attribute, "")
        if not value:
            self.add(element, f"<{element.tag}> needs a '{attribute}'")
        return value or None

    def has_arity(self, element: Element, arity: Arity) -> bool:
        if len(element.children) in arity:
            return True
        wanted = f"at least {arity.start}" if arity.stop == _UNBOUNDED else " or ".join(map(str, arity))
        self.add(element, f"<{element.tag}> takes {wanted} argument(s), but has {len(element.children)}")
        return False

    def truth(self, element: Element) -> bool | None:
        value = self.required(element, "value")
        if value in ("true", "1", "false", "0"):
            return value in ("true", "1")
        if value is not None:
            self.add(element, f"<{element.tag}> must be true or false, but is {value!r}")
        return None


def refuse(element: Element, place: str, valid: list[str], problems: MefProblems) -> None:
    """Report an element that is not among those valid in its place."""
    if reason := _REFUSED.get(element.tag):
        named = f" {element.attributes['name']!r}" if "name" in element.attributes else ""
        problems.add(element, f"<{element.tag}>{named} is not supported: {reason}")
    else:
        problems.unknown_keyword(element, f"<{element.tag}> is not supported {place}", element.tag, valid)


def only_child(parent: Element, tag: str, problems: MefProblems) -> Element | None:
    found = [child for child in parent.children if child.tag == tag]
    if len(found) != 1:
        problems.add(parent, f"<{parent.tag}> takes one <{tag}>, but has {len(found)}")
    return found[0] if found else None


def check_markup(root: Element, problems: MefProblems) -> None:
    """Report text and attributes that would otherwise be passed over."""
    waiting = [root]
    while waiting:
        element = waiting.pop()
        if element.tag in _REFUSED:
            continue
        waiting += element.children
        if element.tag == "label":
            if element.children:
                problems.add(element.children[0], "a <label> holds only text")
        elif element.tag == "attributes" and any(inner.tag != "attribute" for inner in list(element.walk())[1:]):
            problems.add(element, "<attributes> holds only <attribute> elements")
        elif element.text:
            problems.add(element, f"<{element.tag}> cannot hold text, but has {element.text[:60]!r}")
        valid = _ATTRIBUTES.get(element.tag, ())
        for name in element.attributes:
            if name not in valid and "}" not in name:  # those of other namespaces, such as xsi, mean nothing here
                problems.unknown_keyword(element, f"<{element.tag}> has no attribute {name!r}", name, valid)

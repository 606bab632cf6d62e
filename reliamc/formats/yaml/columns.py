"""What the heading of a column in a parts list means: a key of a component, and perhaps a unit."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from reliamc.formats.tables.cells import FULL_WIDTH
from reliamc.formats.yaml.components import FAILURE_KEYS, ComponentSpec
from reliamc.model.units import Dimension, scale_named
from reliamc.wording import letters

NAME = "name"
WEIBULL_PAIRS = (("shape", "scale"), ("beta", "eta"))
WEIBULL_KEYS = ("shape", "scale", "beta", "eta", "location")
TEXT_KEYS = (NAME, "description")

_SYNONYMS = {
    "tag": NAME,
    "id": NAME,
    "qty": "count",
    "quantity": "count",
    "meantimetofailure": "mttf",
    "meantimebetweenfailures": "mtbf",
    "meantimetorepair": "mttr",
    "lambda": "failure_rate",
    "λ": "failure_rate",
    "β": "beta",
    "η": "eta",
}
_UNIT_HEADINGS = {"fit": "FIT", "fits": "FIT", "fpmh": "FPMH"}  # each is a failure rate
_TIME_KEYS = ("mttf", "mtbf", "mttr", "life", "repair", "scale", "eta", "location")
_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_BREAK = re.compile(r"[ _,/]")
_TIMES_A_POWER = re.compile(r"(?:[x\u00d7*] ?)?(?:1?e|10\^?)[-\u2212]0?([0-9]) ?/ ?", re.IGNORECASE)  # as in 1e-6/h
_LONGEST_HEADING = 80


class Heading(NamedTuple):
    """The key that a column gives, and the unit of its bare numbers as typed, which may be one that is not known."""

    key: str
    unit: str = ""


def heading_of(text: str) -> Heading | None:
    """Return the meaning of `MTBF (h)`, `mttr [days]`, `MTTR hours` or `Qty.`, or None for any other column."""
    text = " ".join(text[:_LONGEST_HEADING].translate(FULL_WIDTH).split()).strip("#*:. ")
    if (bracketed := _BRACKETS.fullmatch(text)) and (named := _named(bracketed[1])):
        return with_unit(named, bracketed[2])
    if named := _named(text):
        return named
    for gap in _BREAK.finditer(text):
        if named := _named(text[: gap.start()]):
            unit = _tidy_unit(named.key, text[gap.start() :].replace("_", " ").lstrip(" ,"))
            if scale_named(unit) and named.key not in (*TEXT_KEYS, "count"):
                return with_unit(named, unit)
    return None


def with_unit(heading: Heading, unit: str) -> Heading:
    if heading.key in (*TEXT_KEYS, "count") or unit.strip() in ("", "-"):
        return heading
    unit = _tidy_unit(heading.key, unit)
    if heading.unit and scale_named(unit) != scale_named(heading.unit):
        return Heading(heading.key, f"{heading.unit} {unit}")  # which is no unit, so that it is refused
    return Heading(heading.key, unit)


def is_header(cells: Sequence[str]) -> bool:
    """Return whether a row names the parts and at least one thing about them."""
    keys = {heading.key for cell in cells if (heading := heading_of(cell))}
    return NAME in keys and not keys.isdisjoint((*FAILURE_KEYS, "mttr", "repair", "count", "scale", "eta"))


def _tidy_unit(key: str, unit: str) -> str:
    unit = _TIMES_A_POWER.sub(r"/1e\1 ", unit.strip().removeprefix("in ").rstrip("."))
    # 'MTTR/h' is the time divided by its unit, as ISO 80000 heads a column.
    scale = scale_named(divisor := unit.removeprefix("/").strip())
    return divisor if key in _TIME_KEYS and scale and scale.dimension is Dimension.TIME else unit


def _named(text: str) -> Heading | None:
    word = letters(text.strip(" ."))
    if word in _UNIT_HEADINGS:
        return Heading("failure_rate", _UNIT_HEADINGS[word])
    if word == "location":  # alone, it is where the part stands
        return None
    shape = word.removeprefix("weibull")
    if (key := _SYNONYMS.get(shape, shape)) in WEIBULL_KEYS:
        return Heading(key)
    return Heading(spellings()[word]) if word in spellings() else None


@cache
def spellings() -> dict[str, str]:
    """Return the key for each heading, which is in lower case and without separators."""
    return {letters(key): key for key in (NAME, *ComponentSpec.keywords()) if key != "modes"} | _SYNONYMS

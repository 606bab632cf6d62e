"""Field types that read a scalar's text as a number, a name or free text.

A reader raises `ValueError` with the end of a sentence that starts with the field's key.
"""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from reliamc.formats.problems import Text
from reliamc.wording import describe

_NUMBER = r"[+-]?([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER_PATTERN = re.compile(_NUMBER)
_LONGEST_NUMBER = 400
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CAUSES = {
    r"[0-9], ?[0-9]": "a number has no comma: write 0.5 for a half and 1000 for a thousand",
    r"[0-9]:[0-9]": "a colon is not read as hours and minutes: write 1.5 or 90 for 1:30",
    r"(?i)^[+-]?\.?(nan|inf|infinity)$": "it has to be finite",
    r"[0-9] ?%$": "write a percentage as a fraction: 0.05 for 5%",
    r"[0-9][ _'][0-9]": "write the digits without separators",
    r"[0-9] ?[*/^] ?[0-9-]": "arithmetic is not worked out: write the result, such as 2.5e-4",
    r"^[0-9.]+ ?[^\W\d]+$": "leave out the unit",
}


def read_number(node: object) -> float:
    if not isinstance(node, str) or len(node) > _LONGEST_NUMBER:
        raise ValueError(f"must be a number, but found {describe(node)}")
    match = _NUMBER_PATTERN.fullmatch(node.replace("\N{MINUS SIGN}", "-"))
    if match is None:
        causes = (f"; {cause}" for sign, cause in _CAUSES.items() if re.search(sign, node))
        raise ValueError(f"must be a number, but found {describe(node)}{next(causes, '')}")
    value = float(match[0])
    if math.isinf(value) or (value == 0 and match[1].strip("0.")):
        raise ValueError(f"is too {'large' if value else 'close to zero'} to compute with: {describe(node)}")
    return value + 0.0  # no negative zero


def _read_name(node: object) -> Text:
    if not isinstance(node, Text) or not node:
        raise ValueError(f"must hold a name here, but found {describe(node)}")
    return node


def _read_code(node: object) -> Text:
    if not isinstance(node, Text) or not node:
        raise ValueError(f"must be an expression, but found {describe(node)}")
    return node


def _read_prose(node: object) -> str | None:
    if not isinstance(node, str):
        raise ValueError(f"must be text, but found {describe(node)}; put it in quotes")
    return str(node) or None


def _read_flag(node: object) -> bool:
    if not isinstance(node, str) or node.casefold() not in _FLAGS:
        raise ValueError(f"must be true or false, but found {describe(node)}")
    return _FLAGS[node.casefold()]


def _field(read: Callable[[object], object], schema: dict[str, Any]) -> GetPydanticSchema:
    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(read), lambda *_: dict(schema))


def _number(demand: str, holds: Callable[[float], bool], *, whole: bool = False, **bounds: float) -> GetPydanticSchema:
    def read(node: object) -> float:
        value = read_number(node)
        if not holds(value) or (whole and not value.is_integer()):
            raise ValueError(f"must be {demand}, but found {describe(node)}")
        return int(value) if whole else value

    # Tools that follow YAML 1.1 hand `1e-5` to a schema validator as a string.
    types = ["integer" if whole else "number", "string"]
    return _field(read, {"type": types, "pattern": rf"^\s*{_NUMBER}\s*$", **bounds})


Number = Annotated[float, _number("a number", math.isfinite)]
Positive = Annotated[float, _number("greater than 0", lambda x: x > 0, exclusiveMinimum=0)]
NonNegative = Annotated[float, _number("at least 0", lambda x: x >= 0, minimum=0)]
AboveOne = Annotated[float, _number("greater than 1", lambda x: x > 1, exclusiveMinimum=1)]
Probability = Annotated[float, _number("between 0 and 1", lambda x: 0 <= x <= 1, minimum=0, maximum=1)]
Count = Annotated[int, _number("a whole number of at least 1", lambda x: x >= 1, whole=True, minimum=1)]
FormatVersion = Annotated[
    int, _number("1 for this version of reliamc", lambda x: x == 1, whole=True, minimum=1, maximum=1)
]
Flag = Annotated[bool, _field(_read_flag, {"type": "boolean"})]
Name = Annotated[Text, _field(_read_name, {"type": ["string", "number", "boolean"], "minLength": 1})]
Code = Annotated[Text, _field(_read_code, {"type": ["string", "number"]})]
Prose = Annotated[str, _field(_read_prose, {"type": ["string", "number", "boolean", "null"]})]

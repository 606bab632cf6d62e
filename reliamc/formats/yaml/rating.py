"""The value of a `capacity`: a number, or a share of the demand."""

import re
from fractions import Fraction
from typing import Annotated, NamedTuple

from pydantic import GetPydanticSchema, ValidationInfo, ValidatorFunctionWrapHandler
from pydantic_core import core_schema

from reliamc.expressions import parse
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.problems import Text, YamlNode
from reliamc.formats.yaml.spec import EXPRESSION_PATTERN, NonNegative, problems_of
from reliamc.model.periods import as_written
from reliamc.model.units import Dimension, parse_amount
from reliamc.model.varying import Varying
from reliamc.wording import quote

_PERCENTAGE = re.compile(r"(.*[\d.]) ?(?:%|percent)", re.IGNORECASE)
_SCHEMA = {
    "type": ["number", "string"],
    "pattern": rf"^\s*\+?[0-9.][0-9.eE+-]*\s*(%|percent)?\s*$|{EXPRESSION_PATTERN}",
    "minimum": 0,
}


class Rating(NamedTuple):
    """A capacity as its decimal digits give it, so that 0.1 and 0.2 add up to a demand of 0.3."""

    amount: Fraction
    is_share: bool
    place: YamlNode

    def share_of(self, demand: float) -> Fraction:
        return self.amount if self.is_share else self.amount / as_written(demand)


def _read(node: YamlNode, read_number: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Rating:
    match = _PERCENTAGE.fullmatch(node.strip()) if isinstance(node, Text) else None
    value = read_number(Text(match[1]).at_same(node) if match else node)
    if numbers := problems_of(info).numbers:
        numbers.sets_capacity |= isinstance(value, Varying)
        if not match and isinstance(node, Text) and _is_share(node, numbers):
            return Rating(as_written(float(value)), True, node)
    return Rating(as_written(float(value)) / (100 if match else 1), bool(match), node)


def _is_share(text: Text, numbers: NamedNumbers) -> bool:
    """Tell whether this is a parameter that is a percentage. Of arithmetic on those alone, nobody could tell."""
    names = () if parse_amount(text) else parse(text, numbers.values).names
    is_share = bool(names) and all(numbers.dimensions.get(name) is Dimension.SHARE for name in names)
    if is_share and text not in numbers.values:
        raise ValueError(
            f"could be an amount or a share as {quote(text)}; name the demand as a parameter too, and multiply by that"
        )
    return is_share


Rated = Annotated[
    Rating,
    GetPydanticSchema(
        lambda _, handler: core_schema.with_info_wrap_validator_function(_read, handler.generate_schema(NonNegative)),
        lambda *_: dict(_SCHEMA),
    ),
]

"""The base of all spec models: validation that reports each mistake at its place, and carries on.

A field is None when its key is absent or its value is wrong. So the rest of a faulty file can still be
checked, and later checks keep quiet about what is None. The validation context is the file's `Problems`.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    InstanceOf,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import ErrorDetails, core_schema

from reliamc.expressions import ExpressionError, parse
from reliamc.formats.problems import Problems, Table, Text, YamlNode, is_damaged
from reliamc.formats.yaml.keywords import Advice, Forms, check_forms, match_keywords
from reliamc.model.units import DECIMAL, EXAMPLES, LONGEST_NUMBER, Amount, Dimension, parse_amount
from reliamc.model.varying import Varying
from reliamc.wording import describe, listing, quote

T = TypeVar("T")

_UNIT_PATTERNS = {  # for the schema, which leaves the spelling of a unit to the reader
    Dimension.TIME: "[SsMmHhDdWwYy][A-Za-z]*",
    Dimension.RATE: "[^,]*(/|[Pp][Ee][Rr] |-1|⁻¹)[^,]*|[Ff][A-Za-z]+",
    Dimension.SHARE: "%|percent",
}
EXPRESSION_PATTERN = r"^\s*[^\s0-9.+-]|[*/^(]|[^eE] ?[-+]"
"""For the schema: what starts with a name or has an operator, and so may be an expression in the parameters."""
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NUMBER_CAUSES = {
    r"(?i)^[+-]?\.?(nan|inf|infinity)$": "it has to be finite",
    r"[0-9], ?[0-9]": "a number has no comma: write 0.5 for a half and 1000 for a thousand",
    r"[0-9]:[0-9]": "a colon is not read as hours and minutes: write 1.5 h or 90 min",
    r"[0-9] ?[*/^] ?[0-9-]": "arithmetic needs a system with 'parameters'; or write the result, such as 2.5e-4",
    r"[0-9][ _'][0-9]{3}": "write the digits without separators",
}
_NUMBER_AND_WORDS = re.compile(r"[+-]?[0-9.](?:(?! [/-] )[^*+(])*")  # a slip in a number rather than in an expression
_NAME_OR_PRODUCT = re.compile(r"([0-9.]+ ?\* ?)?[^\W\d]\w*( ?[*/+-].+)?")
_UNKNOWN_UNIT = re.compile(r"[+-]?[0-9.][^*]*[^\W\d_](\^?-1)?")


def choice(words: Sequence[str]) -> Any:
    """Return the type of a field that holds one of these words."""

    def read(node: object) -> str:
        if not (isinstance(node, Text) and node in words):
            raise ValueError(f"must be {listing([quote(word) for word in words], 'or')}, but found {describe(node)}")
        return str(node)

    return Annotated[str, _field(read, {"enum": list(words)})]


def option(description: str) -> Any:
    """Return an optional field. Which fields a spec must have is in its `forms`."""
    return Field(None, description=description)


def problems_of(info: ValidationInfo) -> Problems:
    assert isinstance(info.context, Problems)
    return info.context


def _keyword(field: str) -> str:
    """Return a field's keyword, without the underscore that a word reserved by Python needs."""
    return field.removesuffix("_")


def _salvage(node: YamlNode, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    try:
        return validate(node)
    except ValidationError as failure:
        key = _keyword(info.field_name or "")
        for error in failure.errors(include_url=False):
            if error["type"] != "too_short" or not is_damaged(error["input"]):
                problems_of(info).add(error["input"], f"'{key}' {_complaint(error)}")
        return None


def _complaint(error: ErrorDetails) -> str:
    match error["type"]:
        case "value_error":
            return str(error["ctx"]["error"])
        case "list_type":
            return f"needs a list here, such as [A, B], but found {describe(error['input'])}"
        case "dict_type":
            return f"must be a map from names to their definitions, but found {describe(error['input'])}"
        case "too_short":
            return "cannot be empty" if isinstance(error["input"], dict) else "cannot have an empty list"
    return f"cannot be {describe(error['input'])}"


Salvaged = Annotated[T | None, WrapValidator(_salvage)]
"""An item of a list that becomes None when it is wrong, rather than spoiling the whole list."""


def _describe_forms(schema: dict[str, Any], model: type["Spec"]) -> None:
    forms = [{"required": list(form)} for form in model.forms]
    if forms:
        schema["required"] = [key for key in model.forms[0] if all(key in form for form in model.forms)]
    if len(forms) > 1:
        schema["oneOf"] = forms
    if model.at_least_one:
        schema["anyOf"] = [{"required": [key]} for key in model.at_least_one]
    if model.examples:
        schema["examples"] = list(model.examples)
    if model.required:
        schema["required"] = [*schema.get("required", ()), *model.required]


class Spec(BaseModel):
    """A map with keywords for keys."""

    model_config = ConfigDict(
        alias_generator=_keyword,
        defer_build=True,
        extra="forbid",
        frozen=True,
        json_schema_extra=_describe_forms,
    )

    noun: ClassVar[str]  # what messages call it
    forms: ClassVar[Forms] = ()  # sets of keys, of which it must have exactly one
    required: ClassVar[tuple[str, ...]] = ()  # keys that it must have besides
    at_least_one: ClassVar[tuple[str, ...]] = ()  # keys of which it must have one or more
    advice: ClassVar[Advice] = {}  # for terms of the field that are not among its keys
    examples: ClassVar[Sequence[object]] = ()  # for the schema

    source: SkipJsonSchema[InstanceOf[Table]] = Field(repr=False)  # the map itself, for its places

    @classmethod
    def read(cls, node: YamlNode, problems: Problems) -> Self:
        return cls.model_validate(node, context=problems)

    @classmethod
    @cache
    def keywords(cls) -> tuple[str, ...]:
        return tuple(_keyword(field) for field in cls.model_fields if field != "source")

    def __getitem__(self, keyword: str) -> object:
        fields = self.__dict__
        return fields[keyword] if keyword in fields else fields[keyword + "_"]

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, node: YamlNode, info: ValidationInfo) -> dict[str, YamlNode]:
        problems = problems_of(info)
        if isinstance(node, Table):
            table = match_keywords(node, cls.keywords(), cls.noun, cls.advice, problems)
        else:
            keys = listing(dict.fromkeys(key for form in cls.forms for key in form), "or")
            problems.add(node, f"{cls.noun} must be a map with keys such as {keys}, but found {describe(node)}")
            table = Table().at_same(node)
            table.damaged = True
        if cls.forms and tuple(table) not in cls.forms:
            check_forms(table, cls.forms, cls.noun, problems)
        for key in cls.required:
            if key not in table and not table.damaged:
                problems.add(table, f"{cls.noun} needs '{key}'")
        if cls.at_least_one and not table.damaged and table.keys().isdisjoint(cls.at_least_one):
            problems.add(table, f"{cls.noun} needs {listing(map(quote, cls.at_least_one), 'or')}")
        return {**table, "source": table}

    _salvage_fields = field_validator("*", mode="wrap")(staticmethod(_salvage))


def by_shape(node: object) -> str:
    """Tell apart the two forms of a value that may be text or a map."""
    return "map" if isinstance(node, dict) else "text"


def one_of(*keys: str) -> Forms:
    return tuple((key,) for key in keys)


def read_amount(node: object, dimensions: Sequence[Dimension]) -> Amount:
    """Return the number with its unit, or raise `ValueError` with the likely reason why it is none."""
    if not isinstance(node, str) or len(node) > LONGEST_NUMBER:
        raise ValueError(f"must be a number, but found {describe(node)}")
    if amount := parse_amount(node):
        return amount
    causes = [cause for sign, cause in _NUMBER_CAUSES.items() if re.search(sign, node)]
    if _UNKNOWN_UNIT.fullmatch(node):
        known = "; ".join(EXAMPLES[each] for each in dimensions[:2])
        causes.append(f"that unit is not known: {known}" if dimensions else "it takes no unit")
    if _NAME_OR_PRODUCT.fullmatch(node):
        causes.insert(
            len(causes) * ("*" not in node),
            "a name can stand for a number only in a system that has it under 'parameters'",
        )
    raise ValueError("; ".join([f"must be a number, but found {describe(node)}", *causes[:1]]))


def read_number(node: object, dimensions: Sequence[Dimension], problems: Problems) -> float:
    """Return a number in the model's own units, or the value of an expression in its parameters."""
    if not (numbers := problems.numbers) or not isinstance(node, Text):
        return read_amount(node, dimensions).value(problems.time_unit, *dimensions)
    amount = parse_amount(node)
    if amount and not amount.scale:
        return amount.value(None)
    try:
        expression = parse(node, numbers.values)
    except ExpressionError as error:
        if not amount and (name := node.lstrip("0123456789. ")) in numbers.values:
            raise ValueError(f"must be a number or an expression; to multiply by {quote(name)}, write '*'") from None
        if amount or _NUMBER_AND_WORDS.fullmatch(node):
            return read_amount(node, dimensions).value(problems.time_unit, *dimensions)
        raise ValueError(f"must be a number or an expression in the parameters, but {error}") from None
    if amount:
        name = quote(min(expression.names, default=node))
        raise ValueError(f"may have a unit or use the parameter {name}; write 'per', or put the name in brackets")
    if (dimension := numbers.dimensions.get(node)) and dimension not in dimensions:
        wanted = dimensions[0].value if dimensions else "a number without a unit"
        raise ValueError(f"must be {wanted}, but {quote(node)} is {dimension.value}")
    if not math.isfinite(value := numbers.value_of(expression.tree)):
        raise ValueError(f"must be a finite number, but {quote(node)} is {value} at the means of the parameters")
    return value


def _read_text(demand: str, node: object) -> Text:
    if not isinstance(node, Text) or not node:
        raise ValueError(f"must {demand}, but found {describe(node)}")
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
    """Make a scalar field, whose `read` raises `ValueError` with the end of a sentence that starts with its key."""
    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(read), lambda *_: dict(schema))


def _number(
    demand: str, holds: Callable[[float], bool], *dimensions: Dimension, whole: bool = False, **bounds: float
) -> GetPydanticSchema:
    """Make a field for a number, which may have a unit of these dimensions and is converted to the model's own."""

    def read(field: str | None, node: object, info: ValidationInfo) -> float:
        value = read_number(node, dimensions, problems := problems_of(info))
        if whole and problems.numbers:
            if problems.numbers.is_random(value):
                raise ValueError(f"must be {demand}, so it cannot depend on a random parameter")
            problems.numbers.fix(value, "")
            value = float(value)
        if not holds(float(value)) or (whole and not value.is_integer()):
            is_formula = isinstance(node, str) and not parse_amount(node)
            raise ValueError(
                f"must be {demand}, but found {describe(node)}{f', which is {float(value)!r}' * is_formula}"
            )
        if problems.numbers and isinstance(value, Varying) and isinstance(node, Text):
            label = problems.place(node, quote(_keyword(field or "")))
            low, high = (
                bounds.get("minimum", bounds.get("exclusiveMinimum", -math.inf)),
                bounds.get("maximum", math.inf),
            )
            return problems.numbers.kept_in_range(value, label, low, high, closed="minimum" in bounds)
        return int(value) if whole else value

    # Tools that follow YAML 1.1 hand `1e-5` to a schema validator as a string.
    types = ["integer" if whole else "number", "string"]
    unit = "|".join(_UNIT_PATTERNS[dimension] for dimension in dimensions)
    pattern = rf"^\s*{DECIMAL.pattern}\s*{unit and f'({unit})?'}\s*$|{EXPRESSION_PATTERN}"
    schema = {"type": types, "pattern": pattern, **bounds}
    return GetPydanticSchema(
        lambda _, handler: core_schema.with_info_plain_validator_function(partial(read, handler.field_name)),
        lambda *_: dict(schema),
    )


def _positive(*dimensions: Dimension) -> GetPydanticSchema:
    return _number("greater than 0", lambda x: x > 0, *dimensions, exclusiveMinimum=0)


def _non_negative(*dimensions: Dimension) -> GetPydanticSchema:
    return _number("at least 0", lambda x: x >= 0, *dimensions, minimum=0)


Real = Annotated[float, _number("a number", math.isfinite)]
Positive = Annotated[float, _positive()]
NonNegative = Annotated[float, _non_negative(Dimension.SHARE)]
AboveOne = Annotated[float, _number("greater than 1", lambda x: x > 1, exclusiveMinimum=1)]
Time = Annotated[float, _positive(Dimension.TIME)]
Span = Annotated[float, _non_negative(Dimension.TIME)]
Rate = Annotated[float, _positive(Dimension.RATE)]
Ratio = Annotated[float, _positive(Dimension.SHARE)]
Share = Annotated[float, _number("between 0 and 1", lambda x: 0 <= x <= 1, Dimension.SHARE, minimum=0, maximum=1)]
Probability = Share
# These take a unit of any dimension, since only their use says which is right.
Measured = Annotated[float, _number("a number", math.isfinite, *Dimension)]
PositiveMeasured = Annotated[float, _positive(*Dimension)]
Whole = Annotated[int, _number("a whole number of at least 0", lambda x: x >= 0, whole=True, minimum=0)]
Count = Annotated[int, _number("a whole number of at least 1", lambda x: x >= 1, whole=True, minimum=1)]
FormatVersion = Annotated[
    int, _number("1 for this version of reliamc", lambda x: x == 1, whole=True, minimum=1, maximum=1)
]
Flag = Annotated[bool, _field(_read_flag, {"type": "boolean"})]
_read_name, _read_code = partial(_read_text, "hold a name here"), partial(_read_text, "be an expression")
Identifier = Annotated[Text, _field(_read_name, {"type": ["string", "number", "boolean"], "minLength": 1})]
Code = Annotated[Text, _field(_read_code, {"type": ["string", "number"]})]
Prose = Annotated[str, _field(_read_prose, {"type": ["string", "number", "boolean", "null"]})]


class Document(Spec):
    """A whole file."""

    noun = "the model"

    format: FormatVersion | None = option("The version of the file format.")
    kind: Prose | None = option("The kind of model.")
    name: Prose | None = option("The name in reports. By default, that of the file.")
    description: Prose | None = option("Free text.")
    time_unit: Prose | None = option(
        "The unit of bare times and of results: s, min, h, d, week, month or y. Any other is only a label."
    )


def heading(spec: Document, problems: Problems) -> dict[str, Any]:
    return {
        "file": problems.file,
        "name": spec.name or PurePath(problems.file).stem,
        "description": spec.description,
        "time_unit": spec.time_unit,
        "warnings": problems.warnings,
    }

"""The base of all spec models: validation that reports each mistake at its place, and carries on.

A field is None when its key is absent or its value is wrong. So the rest of a faulty file can still be
checked, and later checks keep quiet about what is None. The validation context is the file's `Problems`.
"""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    InstanceOf,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import ErrorDetails

from reliamc.formats.problems import Node, Problems, Table, is_damaged
from reliamc.formats.yaml.keywords import Forms, check_forms, match_keywords
from reliamc.wording import describe, listing, quote

T = TypeVar("T")


def option(description: str) -> Any:
    """A field. Which fields a model must have is in its `forms`."""
    return Field(None, description=description)


def problems_of(info: ValidationInfo) -> Problems:
    assert isinstance(info.context, Problems)
    return info.context


def _keyword(field: str) -> str:
    """Fields whose keywords Python reserves end in an underscore."""
    return field.removesuffix("_")


def _salvage(node: Node, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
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
    return f"is not valid: {error['msg']}"


Salvaged = Annotated[T | None, WrapValidator(_salvage)]
"""An item of a list that becomes None when it is wrong, rather than spoiling the whole list."""


def _describe_forms(schema: dict[str, Any], model: type["Spec"]) -> None:
    forms = [{"required": list(form)} for form in model.forms]
    if forms:
        schema.update(forms[0] if len(forms) == 1 else {"oneOf": forms})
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
    examples: ClassVar[Sequence[object]] = ()  # for the schema

    source: SkipJsonSchema[InstanceOf[Table]] = Field(repr=False)  # the map itself, for its places

    @classmethod
    def read(cls, node: Node, problems: Problems) -> Self:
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
    def _match_keys(cls, node: Node, info: ValidationInfo) -> dict[str, Node]:
        problems = problems_of(info)
        if isinstance(node, Table):
            table = match_keywords(node, cls.keywords(), cls.noun, problems)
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


def one_of(*keys: str) -> Forms:
    return tuple((key,) for key in keys)

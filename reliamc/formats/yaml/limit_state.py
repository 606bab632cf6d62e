"""`kind: limit_state`: random variables and processes, and a function of them that must stay above zero."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from reliamc.formats.yaml.base import Salvaged, Spec, one_of, option
from reliamc.formats.yaml.distributions import DistributionSpec
from reliamc.formats.yaml.formulas import FormulaDocument, by_shape
from reliamc.formats.yaml.scalars import Code, Name


class ProcessSpec(Spec):
    """A Gaussian process."""

    noun = "a process"
    forms = (("mean", "sd", "correlation"),)

    mean: Code | None = option("An expression in t.")
    sd: Code | None = option("The standard deviation: an expression in t.")
    correlation: Code | None = option("An expression in lag, the absolute difference of two times.")


Condition = Annotated[Annotated[Code, Tag("text")] | Annotated["Combination", Tag("map")], Discriminator(by_shape)]


class Combination(Spec):
    """Several limit states at one instant."""

    noun = "a combination of limit states"
    forms = one_of("any", "all")

    any: Annotated[list[Salvaged[Condition]], Field(min_length=1)] | None = option("Fails when any of these does.")
    all: Annotated[list[Salvaged[Condition]], Field(min_length=1)] | None = option("Fails when all of these do.")


class LimitStateSpec(FormulaDocument):
    """A limit state. The model fails if it is zero or less at any time."""

    required = ("limit_state",)

    variables: dict[Name, DistributionSpec] | None = option("Independent random variables.")
    processes: dict[Name, ProcessSpec] | None = option("Independent Gaussian processes.")
    limit_state: Condition | None = option("An expression, or `any` or `all` of several.")

"""`kind: pdmp`: physical variables, and components that jump between states."""

from typing import Annotated, Any

from pydantic import Discriminator, Field, Tag

from reliamc.formats.yaml.expressions import FormulaDocument
from reliamc.formats.yaml.spec import Code, Count, Prose, Salvaged, Spec, by_shape, option
from reliamc.formats.yaml.spec import Identifier as Name

Names = Annotated[list[Name], Field(min_length=1)]
Outcomes = Annotated[dict[Name, Code], Field(min_length=1)]


def _by_number(node: Any) -> str:
    return "list" if isinstance(node, list) else "one"


class VariableSpec(Spec):
    """A quantity that follows a differential equation."""

    noun = "a variable"
    forms = (("initial", "derivative"),)

    initial: Code | None = option("Its value at time 0: a number, or an expression in constants.")
    derivative: Code | None = option("Its rate of change.")


class TransitionSpec(Spec):
    """A jump of one copy of a component."""

    noun = "a transition"
    required = ("from", "to")

    from_: Annotated[Annotated[Name, Tag("one")] | Annotated[Names, Tag("list")], Discriminator(_by_number)] | None = (
        option("A state, or a list of them.")
    )
    to: Annotated[Annotated[Name, Tag("text")] | Annotated[Outcomes, Tag("map")], Discriminator(by_shape)] | None = (
        option("A state, or a map from states to their probabilities.")
    )
    rate: Code | None = option("Jumps per unit of time, for each copy.")
    when: Code | None = option("A condition. Without a rate, the transition fires the moment that it holds.")


class UnitSpec(Spec):
    """A component, or a number of identical ones."""

    noun = "a component"
    required = ("states",)

    states: Names | None = option("It starts in the first.")
    transitions: list[Salvaged[TransitionSpec]] | None = option("How it moves between them.")
    count: Count | None = option("N copies, NAME1 to NAMEN.")
    faulty: list[Name] | None = option("The states that guide importance sampling.")
    description: Prose | None = option("Free text.")


class HybridSpec(FormulaDocument):
    """A hybrid system. It fails when a condition holds."""

    required = ("horizon", "components", "failure")

    variables: dict[Name, VariableSpec] | None = option("The physical variables.")
    components: Annotated[dict[Name, UnitSpec], Field(min_length=1)] | None = option("The components, by name.")
    failure: Code | None = option("The condition of failure.")

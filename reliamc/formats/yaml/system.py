"""`kind: system`: components and the structure that they form."""

from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator

from reliamc.behaviours.base import Behaviour
from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.problems import Node, Table
from reliamc.formats.yaml.base import Salvaged, Spec, one_of, option, problems_of
from reliamc.formats.yaml.dependencies import dependency_spec
from reliamc.formats.yaml.distributions import DistributionSpec
from reliamc.formats.yaml.document import Document
from reliamc.formats.yaml.formula import Diagram, FaultTree
from reliamc.formats.yaml.scalars import Count, Name, Probability, Prose

STRUCTURES = ("diagram", "fault_tree", "cut_sets")
PIECES = {"diagram": "blocks", "fault_tree": "gates"}  # where each structure keeps its named pieces


class ModeSpec(Spec):
    """One way in which a component fails."""

    noun = "a mode"
    forms = one_of("life", "probability")

    life: DistributionSpec | None = option("The distribution of the time to failure.")
    probability: Probability | None = option(
        "The chance of failing on a demand. In a model with lifetimes: of being down from time 0."
    )
    repair: DistributionSpec | None = option(
        "The distribution of the repair time. A mode's is by default its component's."
    )
    description: Prose | None = option("Free text.")


class ComponentSpec(ModeSpec):
    """A component, or a number of identical ones."""

    noun = "a component"
    forms = one_of("life", "probability", "modes")

    modes: Annotated[dict[Name, ModeSpec], Field(min_length=1)] | None = option(
        "Competing failure modes, by name. Elsewhere each is NAME.mode."
    )
    count: Count | None = option("N independent copies, NAME1 to NAMEN. In a list, NAME stands for them all.")


Components = Annotated[dict[Name, ComponentSpec], Field(min_length=1)]
CutSet = Annotated[list[Salvaged[Name]], Field(min_length=1)]
CutSets = Annotated[list[Salvaged[CutSet]], Field(min_length=1)]


class SystemSpec(Document):
    """Components, and a diagram, a fault tree or cut sets that say when the system fails."""

    forms = one_of(*STRUCTURES)
    required = ("components",)

    components: Components | None = option("The components, by name.")
    dependencies: list[Spec] | None = None  # which keys an entry takes is filled in by `system_spec`
    diagram: Diagram | None = option("What must work.")
    blocks: dict[Name, Diagram] | None = option("Named pieces of the diagram.")
    fault_tree: FaultTree | None = option("What makes the system fail.")
    gates: dict[Name, FaultTree] | None = option("Named pieces of the fault tree.")
    cut_sets: CutSets | None = option("Lists of components. The system fails when all of any list have.")

    @field_validator("components", mode="before")
    @classmethod
    def _refuse_too_many(cls, node: Node, info: ValidationInfo) -> Node:
        """Before the time goes into reading them."""
        if isinstance(node, Table) and len(node) > MAX_COMPONENTS:
            problems_of(info).stop(node.entries()[MAX_COMPONENTS][0], TOO_MANY_COMPONENTS)
        return node

    @field_validator(*PIECES.values(), mode="before")
    @classmethod
    def _allow_no_pieces(cls, node: Node) -> Any:
        return {} if node == "" else node

    @field_validator("dependencies", mode="before")
    @classmethod
    def _allow_no_dependencies(cls, node: Node) -> Any:
        return [] if node == "" else node

    @model_validator(mode="after")
    def _check_pieces(self, info: ValidationInfo) -> Self:
        given = [key for key in STRUCTURES if key in self.source]
        for structure, pieces in PIECES.items():
            if given and structure not in given and pieces in self.source:
                advice = f"; use '{PIECES[given[0]]}'" if given[0] in PIECES else ""
                message = f"'{pieces}' goes with '{structure}', not with '{given[0]}'{advice}"
                problems_of(info).add(self.source.key(pieces), message)
        return self


@cache
def system_spec(*kinds: type[Behaviour]) -> type[SystemSpec]:
    """Return the spec of a system whose dependencies are of these kinds."""
    entries: Any = list[dependency_spec(*kinds)]  # type: ignore[misc]
    field = entries | None, option("How the components depend on each other.")
    return create_model("SystemSpec", __base__=SystemSpec, __doc__=SystemSpec.__doc__, dependencies=field)

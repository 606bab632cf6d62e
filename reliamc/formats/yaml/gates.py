"""One level of a diagram or a fault tree. Inputs are left unread here: `formula` walks down to them."""

from typing import Annotated

from pydantic import AfterValidator, Field, SkipValidation

from reliamc.formats.problems import Text
from reliamc.formats.yaml.base import Salvaged, Spec, one_of, option
from reliamc.formats.yaml.scalars import Count, Flag, Name

DiagramNodes = Annotated[list[SkipValidation["Name | DiagramGate"]], Field(min_length=1)]
TreeNode = SkipValidation["Name | TreeGate"]
TreeNodes = Annotated[list[TreeNode], Field(min_length=1)]


class KOfN(Spec):
    """Works while at least k of its parts work."""

    noun = "'k_of_n'"
    forms = (("k", "of"),)

    k: Count | None = option("How many must work.")
    of: DiagramNodes | None = option("The parts.")


def _check_link(link: list[Text]) -> list[Text]:
    if len(link) not in (2, 3):
        raise ValueError(f"holds links written [u, v] or [u, v, NAME], but this one has {len(link)} entries")
    return link


Link = Annotated[list[Name], AfterValidator(_check_link), Field(json_schema_extra={"minItems": 2, "maxItems": 3})]


class NetworkSpec(Spec):
    """Works while a path joins two terminals."""

    noun = "a network"
    forms = (("from", "to", "links"),)

    from_: Name | None = option("Where paths start.")
    to: Name | None = option("Where paths end.")
    links: Annotated[list[Salvaged[Link]], Field(min_length=1)] | None = option(
        "Each is [u, v], which never fails, or [u, v, NAME], which fails with that component or block."
    )
    junctions: list[Salvaged[Name]] | None = option("The vertices that never fail.")
    directed: Flag | None = option("Whether a link leads only from u to v. By default it leads both ways.")

    def names(self) -> list[Text]:
        """All that its links mention, but for the junctions."""
        junctions = set(self.junctions or ())
        return [name for link in self.links or () for name in link or () if name not in junctions]


class DiagramGate(Spec):
    """A part of a block diagram: what must work."""

    noun = "a diagram node"
    forms = one_of("series", "parallel", "k_of_n", "network")

    series: DiagramNodes | None = option("Works while all of these work.")
    parallel: DiagramNodes | None = option("Works while any of these works.")
    k_of_n: KOfN | None = option("Works while at least k of these work.")
    network: NetworkSpec | None = option("Terminals and links. Works while a path joins the terminals.")


class AtLeast(Spec):
    """Fails when at least k of its inputs have failed."""

    noun = "'at_least'"
    forms = (("k", "of"),)

    k: Count | None = option("How many must fail.")
    of: TreeNodes | None = option("The inputs.")


class TreeGate(Spec):
    """A gate of a fault tree: what makes it fail."""

    noun = "a fault tree gate"
    forms = one_of("or", "and", "at_least", "not", "xor")

    or_: TreeNodes | None = option("Fails when any of these has failed.")
    and_: TreeNodes | None = option("Fails when all of these have failed.")
    at_least: AtLeast | None = option("Fails when at least k of these have failed.")
    not_: TreeNode | None = option("Fails when this has not. Only in models without lifetimes.")
    xor: TreeNodes | None = option("Fails when exactly one of two has. Only in models without lifetimes.")

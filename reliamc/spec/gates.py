"""One level of a diagram or a fault tree. Inputs are left unread here: `formula` walks down to them."""

from typing import Annotated

from pydantic import Field, SkipValidation

from reliamc.spec.base import Spec, one_of, option
from reliamc.spec.scalars import Count, Name

DiagramNodes = Annotated[list[SkipValidation["Name | DiagramGate"]], Field(min_length=1)]
TreeNode = SkipValidation["Name | TreeGate"]
TreeNodes = Annotated[list[TreeNode], Field(min_length=1)]


class KOfN(Spec):
    """Works while at least k of its parts work."""

    noun = "'k_of_n'"
    forms = (("k", "of"),)

    k: Count | None = option("How many must work.")
    of: DiagramNodes | None = option("The parts.")


class DiagramGate(Spec):
    """A part of a block diagram: what must work."""

    noun = "a diagram node"
    forms = one_of("series", "parallel", "k_of_n")

    series: DiagramNodes | None = option("Works while all of these work.")
    parallel: DiagramNodes | None = option("Works while any of these works.")
    k_of_n: KOfN | None = option("Works while at least k of these work.")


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

"""Turns beta-factor groups into `common_cause` dependencies."""

from collections.abc import Iterator, Mapping, Sequence

from reliamc.behaviours import CommonCause
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import Findings
from reliamc.formats.openpsa.lives import BETA_OF_HAZARD, fits_group
from reliamc.formats.openpsa.values import Values
from reliamc.model.distributions import Demand


def common_causes(
    groups: Sequence[Definition], nodes: Mapping[Definition, int], values: Values, findings: Findings
) -> Iterator[CommonCause]:
    """One for each group, unless something has been reported."""
    timed = []
    for group in groups:
        life, beta = values.life(group.members[0]), values.share(group, "beta factor")
        if life is not None and not fits_group(life):
            message = f"<{group.element.tag}> {group.name!r} is not supported over a <Weibull> life"
            findings.add(group.element, f"{message}, only over a probability or an <exponential> one")
        elif life is not None and beta is not None:
            timed += [] if isinstance(life, Demand) else [group]
            yield CommonCause(tuple(nodes[member] for member in group.members), beta)
    if timed:
        findings.warn(timed[0].element, BETA_OF_HAZARD)

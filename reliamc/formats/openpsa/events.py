"""The basic events and their common causes: as lives where all can be, and otherwise as functions of the time."""

from collections.abc import Iterator, Mapping, Sequence

from reliamc.behaviours import CommonCause
from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import ALPHA_FACTOR, BETA_FACTOR, MGL, MefProblems, factor_levels, label
from reliamc.formats.openpsa.lives import BETA_OF_HAZARD, fits_group
from reliamc.formats.openpsa.values import Values
from reliamc.model.distributions import Distribution, Weibull
from reliamc.model.kinds import Component
from reliamc.wording import first_few


def quantified(
    events: Sequence[Definition],
    groups: Sequence[Definition],
    values: Values,
    problems: MefProblems,
    *,
    negates: bool,
    standard_ccf: bool,
) -> tuple[tuple[Component, ...], tuple[CommonCause, ...]]:
    """Return a component for each event and a common cause for each group, unless a mistake has been reported.

    There is no time of failure if the logic `negates` an event, or if a group divides the probability of a life.
    """
    if bare := [event for event in events if event.body is None]:
        names = first_few([event.name for event in bare])
        problems.warn(bare[0].element, f"no expression is given for {names}, so there are cut sets but no numbers")
    lives = {event: life for event in events if (life := values.life(event))}
    over_lives = {group: life for group in groups if isinstance(life := lives.get(group.members[0]), Weibull)}
    divides_chance = any(standard_ccf or not _may_divide_hazard(group, life) for group, life in over_lives.items())
    if negates or divides_chance or any(life.follows_time for life in lives.values()):
        lives |= {event: values.in_time(event) for event, life in lives.items() if isinstance(life, Weibull)}
    elif over_lives:
        problems.warn(next(iter(over_lives)).element, BETA_OF_HAZARD)
    components = tuple(Component(event.original_name, life, label(event.element)) for event, life in lives.items())
    return components, tuple(_common_causes(groups, {event: n for n, event in enumerate(events)}, values, problems))


def _model(group: Definition) -> str:
    return group.element.attributes["model"]


def _may_divide_hazard(group: Definition, life: Distribution) -> bool:
    return _model(group) == BETA_FACTOR and fits_group(life)


def _common_causes(
    groups: Sequence[Definition], nodes: Mapping[Definition, int], values: Values, problems: MefProblems
) -> Iterator[CommonCause]:
    for group in groups:
        if factors := values.factors(group, "the beta factor" if _model(group) == BETA_FACTOR else "a factor"):
            rule = _common_cause(_model(group), tuple(nodes[member] for member in group.members), factors)
            for fault in rule.wrong_factors():
                problems.add(group.element, f"in <{group.element.tag}> {group.name!r}, {fault.message}")
            yield rule


def _common_cause(model: str, members: tuple[int, ...], factors: Sequence[float]) -> CommonCause:
    """Return a group in which, as in SCRAM, no event fails more members than the last factor's level."""
    whole = (*factors, *[0.0] * (len(factor_levels(model, len(members))) - len(factors)))
    if model == BETA_FACTOR:
        return CommonCause(members, beta=factors[0])
    if model == MGL:
        return CommonCause(members, mgl=whole)
    return CommonCause(members, alpha=whole) if model == ALPHA_FACTOR else CommonCause(members, phi=whole)

"""The entries of `dependencies` as a file gives them."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from reliamc.formats.problems import Node, Text
from reliamc.formats.yaml.base import Salvaged, Spec, one_of, option
from reliamc.formats.yaml.scalars import Count, Flag, Name, NonNegative, Positive, Probability


def _as_list(node: Node) -> object:
    return [node] if isinstance(node, Text) else node


_NameList = Annotated[list[Salvaged[Name]], Field(min_length=1)]
Names = Annotated[_NameList, BeforeValidator(_as_list, json_schema_input_type=Name | _NameList)]


class InducesSpec(Spec):
    """When a cause fails, each target fails at once."""

    noun = "'induces'"
    forms = (("cause", "fails"),)

    cause: Names | None = option("The components or modes whose failure sets the rule off.")
    fails: Names | None = option("The components or modes that then fail.")
    probability: Probability | None = option("The chance for each target, on its own. By default 1.")
    chain: Flag | None = option("Whether an induced failure of a cause sets the rule off too. By default it does.")


class CommonCauseSpec(Spec):
    """The beta-factor model: one shared event fails all members."""

    noun = "'common_cause'"
    forms = (("members", "beta"),)

    members: Names | None = option("Components or modes with one distribution.")
    beta: Probability | None = option("The share of their hazard or probability that the shared event has.")


class LoadSharingSpec(Spec):
    """The members that are up age faster while others are down."""

    noun = "'load_sharing'"
    forms = (("members", "factors"),)

    members: Names | None = option("The components that share the load.")
    factors: Annotated[list[NonNegative], Field(min_length=1)] | None = option(
        "The speed of ageing with 1, 2, ... members down. The last holds from there on."
    )


class StandbySpec(Spec):
    """Some members run, and the rest wait to take over."""

    noun = "'standby'"
    forms = one_of("members")

    members: Names | None = option("The components, in the order in which they are called on.")
    active: Count | None = option("How many run. By default 1.")
    dormant: NonNegative | None = option("The speed of ageing while waiting. By default 0.")
    start_failure: Probability | None = option("The chance of failing when called on. By default 0.")


class CrewSpec(Spec):
    """Repairs wait their turn: first come, first served."""

    noun = "'crew'"
    forms = (("members", "size"),)

    members: Names | None = option("The components that this crew repairs.")
    size: Count | None = option("The most repairs at a time.")


class RenewalSpec(Spec):
    """All members are made new at once: a scheduled replacement or a proof test."""

    noun = "'renewal'"
    forms = one_of("members")
    at_least_one = ("every", "when_failed")

    members: Names | None = option("The components that are renewed together.")
    every: Positive | None = option("The time since their last renewal. Without lifetimes, a number of steps.")
    when_failed: Count | None = option("Renew as soon as this many are down.")


class DependencySpec(Spec):
    """A map with one key: the kind of dependency."""

    noun = "a dependency"
    forms = one_of("induces", "common_cause", "load_sharing", "standby", "crew", "renewal")

    induces: InducesSpec | None = option("One failure brings on others.")
    common_cause: CommonCauseSpec | None = option("A beta-factor group.")
    load_sharing: LoadSharingSpec | None = option("Survivors age faster.")
    standby: StandbySpec | None = option("Cold or warm spares.")
    crew: CrewSpec | None = option("A limit on repairs at a time.")
    renewal: RenewalSpec | None = option("Scheduled replacement, or a proof test.")

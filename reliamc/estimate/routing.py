"""Which systems can do without the event engine."""

from dataclasses import replace

from reliamc.estimate.exact.stationary import stationary
from reliamc.model import System
from reliamc.question import Quantity, Question
from reliamc.simulate.flatten import find_race, flatten
from reliamc.simulate.groups import has_direct_groups


def direct_form(system: System, question: Question) -> System | None:
    """A system without repair that has the same answer, and whose only dependencies are separate groups."""
    if system.recovers:
        return stationary(system) if question.is_long_run else None
    if not system.has_lifetimes:
        # Without renewal each step starts with everything up, so no load is ever shared.
        return replace(flatten(system), dependencies=())
    return None if find_race(system) or not has_direct_groups(system) else flatten(system)


def rare_gives(system: System, question: Question) -> bool:
    """Whether importance sampling covers the quantity. Of shares of time, that is the long run of independent parts."""
    if question.is_long_run:
        direct = direct_form(system, question)
        return direct is not None and not direct.dependencies
    return question.quantity not in (Quantity.UNAVAILABILITY, Quantity.EXPECTATION)

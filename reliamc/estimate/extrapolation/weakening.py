"""The weakened systems: at lambda = 1 the model itself, and ever more likely to fail below."""

import math
from dataclasses import replace

from reliamc.dependencies import Renewal
from reliamc.errors import UnsuitableError
from reliamc.estimate.routing import direct_form
from reliamc.laws import Demand
from reliamc.model import Component, System
from reliamc.question import Quantity, Question
from reliamc.simulate.kernels import failure_chances


def in_steps(system: System, question: Question, published: bool) -> System:
    """The step model to weaken.

    Coins and common causes become events of their own where they can, and so are weakened too. Otherwise a
    failure that needs them would stay hidden at small lambda, and take over only near 1.
    """
    if not system.has_lifetimes and (published or system.recovers):
        return system
    if system.recovers:
        raise UnsuitableError("fit-lambda takes lifetimes only without repair and renewal; use rare")
    if question.instant is None:
        raise UnsuitableError("fit-lambda finds a probability, so a model with lifetimes needs --at T")
    direct = direct_form(system, question)
    if direct is None or direct.dependencies:
        raise UnsuitableError("fit-lambda cannot weaken lives that depend on the order of failures; use rare")
    chances = failure_chances(direct.lives, question.instant).tolist()
    events = (Component(each.name, Demand(q)) for each, q in zip(direct.components, chances, strict=True))
    return replace(direct, components=tuple(events))


def weaken(system: System, power: float) -> System:
    chances = (failure_chances(system.lives, None) ** power).tolist()
    components = (replace(each, life=Demand(q)) for each, q in zip(system.components, chances, strict=True))
    rules = (
        replace(rule, every=float(round(rule.every**power))) if isinstance(rule, Renewal) and rule.every else rule
        for rule in system.dependencies
    )
    return replace(system, components=tuple(components), dependencies=tuple(rules))


def independent_events(system: System) -> System | None:
    """None with renewals."""
    return direct_form(system, Question(Quantity.PROBABILITY))


def intervals(system: System) -> list[float]:
    """Those between scheduled renewals that weakening changes."""
    return sorted({group.every for group in system.rules(Renewal) if group.every and group.every > 1})


def without_rounding(system: System, power: float) -> float:
    """A lambda close by at which the shortest interval is whole, since rounding puts a kink in the curve."""
    shortest = min(intervals(system), default=1)
    whole = round(shortest**power)
    return math.log(whole, shortest) if whole > 8 else power

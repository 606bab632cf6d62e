"""A dynamic fault tree as a static system, whose cut sets are the failures that it takes, in whatever order."""

from dataclasses import replace

from reliamc.behaviours import Induces
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import NEVER, Demand
from reliamc.model.kinds import Component, System
from reliamc.structure.dynamic.static_cover import StaticCover

_CUT_SETS = (
    "The order of failures is ignored. The system cannot fail without all the failures of one of these sets, but a set "
    "may bring it down only in some orders, or in none."
)
_PATH_SETS = (
    "The order of failures is ignored. The system cannot fail while no member of one of these sets has failed on its "
    "own, but in some orders less is enough."
)
_UPPER = (
    "Each probability is an upper bound, for members that age at full speed from time 0 and fail in any order. The sum "
    "over all the sets is an upper bound on the unreliability. Neither need be close, and so the ranking may mislead."
)
_LOWER = "Each probability is a lower bound, for members that age at full speed from time 0."
_ADVICE = "list the sets without probabilities, or rank the components with `importance`"


def without_order(system: System, paths: bool, is_weighed: bool) -> tuple[System, tuple[str, ...]]:
    """Return the static system, and notes on what its sets mean. It `is_weighed` if they are to have probabilities."""
    if not system.rules(DynamicModule):
        return system, ()
    system = system.written
    tree = system.dynamic_tree
    assert tree is not None
    if is_weighed and (reason := _why_no_bound(system)):
        raise UnsuitableError(f"in a dynamic fault tree with {reason}, a set has no simple probability; {_ADVICE}")
    events, tosses = list(system.components[: tree.size]), dict[tuple[int, int], int]()
    for number, rule in enumerate(tree.triggers):
        cause = events[rule.cause].name if rule.cause < tree.size else tree.names.get(rule.cause, "gate")
        groups = [rule.targets] if rule.has_one_coin else [(target,) for target in rule.targets]
        for targets in groups if rule.probability < 1 else ():
            tosses |= {(number, target): len(events) for target in targets}
            name = f"induces({cause}>{' '.join(events[target].name for target in targets)})"
            events.append(Component(name, Demand(float(rule.probability))))
    in_tree = (*system.rules(DynamicModule), *(rule for rule in system.rules(Induces) if rule.chain))
    system = replace(system, dependencies=tuple(each for each in system.dependencies if each not in in_tree))
    owners = {mode: owner for owner, modes in system.modes.items() for mode in modes}
    leaves_traces = tree.triggers or any(rule.is_sequence for rule in tree.restrictions)
    cover = StaticCover(tree, len(events), tosses, owners, last=not (system.recovers and leaves_traces))
    own = [system.lives[n] != NEVER or n in system.modes or bool(system.acting_on(n)) for n in range(tree.size)]
    static = replace(system, components=tuple(events), structure=cover.structure(own), capacity=None, dynamic_tree=None)
    notes = (_PATH_SETS, _LOWER) if paths else (_CUT_SETS, _UPPER)
    return with_perfect_tests(static), notes[: 1 + (is_weighed or not system.has_lifetimes)]


def _why_no_bound(system: System) -> str | None:
    """Return what keeps a product of chances at full speed from being a bound."""
    if system.recovers:
        return "repair, tests or renewal"
    speeds = (speed for module in system.rules(DynamicModule) for speed in module.tree.dormancies)
    return "a spare that ages faster while it is dormant" if max(speeds, default=0) > 1 else None

"""What the planning of a run must know of dynamic gates, whose components have no lives of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import NEVER, Distribution, Weibull
from reliamc.model.kinds import System
from reliamc.solvers.fail_safe.bounds import sure_to_fail
from reliamc.structure.dynamic.tree import DynamicTree, Trigger
from reliamc.structure.rewrite import with_constants

_MOST = 8  # gates that are tried one at a time, as each takes a pilot


def rough_lives(system: System, times: Floats, horizon: float) -> list[Distribution]:
    """Return the lives, with an exponential one for each gate that is fitted to a pilot's times (component, sample)."""
    lives = list(system.lives)
    for gate in (gate for module in system.rules(DynamicModule) for gate in module.outputs):
        ended = times[gate][np.isfinite(times[gate]) & (times[gate] <= horizon)]
        exposure = float(np.minimum(times[gate], horizon if horizon < np.inf else ended.max(initial=0)).sum())
        lives[gate] = Weibull(1, exposure / max(len(ended), 0.5)) if 0 < exposure < np.inf else NEVER
    return lives


def fail_safe_variants(system: System) -> Iterator[System]:
    """Yield the system without all the failures that an order of events can rule out, and then without each."""
    sure, support, modules = sure_to_fail(system), set(system.structure.support), system.rules(DynamicModule)
    rows = (row for module in modules for row in module.nodes if row in support and row not in sure)
    doubtful = [row for row in rows if system.components[row].is_gate or not system.lives[row].never]
    unstruck = system
    for module in modules:
        if rules := [rule for rule in module.tree.triggers if _needs_an_order(module.tree, rule.cause)]:
            unstruck = _without_triggers(unstruck, module, rules)
    singles = [*[unstruck] * (unstruck is not system), *(_without_failures(system, [row]) for row in doubtful[:_MOST])]
    if len(singles) > 1:
        yield _without_failures(unstruck, doubtful)
    yield from singles


def unstruck_variants(system: System, unlikely: float) -> Iterator[tuple[System, float]]:
    """Yield the system without each dependency of a module that is `unlikely` to miss, and the chance that it does."""
    for module in system.rules(DynamicModule):
        for rule in (rule for rule in module.tree.triggers if 0 < 1 - rule.probability < unlikely):
            yield _without_triggers(system, module, [rule]), 1 - rule.probability


def _needs_an_order(tree: DynamicTree, cause: int) -> bool:
    exclusive = (node for rule in tree.restrictions if not rule.is_sequence for node in rule.inputs)
    return not tree.under([cause]).isdisjoint([*exclusive, *tree.dynamic_gates.keys() - tree.spare_gates.keys()])


def _without_failures(system: System, rows: Sequence[int]) -> System:
    return replace(system, structure=with_constants(system.structure, up=rows))


def _without_triggers(system: System, module: DynamicModule, rules: Sequence[Trigger]) -> System:
    kept = tuple(rule for rule in module.tree.triggers if rule not in rules)
    idle = replace(module, tree=replace(module.tree, triggers=kept))
    return replace(system, dependencies=tuple(idle if each is module else each for each in system.dependencies))

"""What the planning of a run must know of dynamic gates, whose components have no lives of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import NEVER, Distribution, Weibull
from reliamc.model.kinds import System
from reliamc.solvers.fail_safe.bounds import sure_to_fail
from reliamc.structure.graph import Builder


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
    sure, support = sure_to_fail(system), set(system.structure.support)
    rows = (row for module in system.rules(DynamicModule) for row in module.nodes if row in support)
    doubtful = [
        row for row in rows if row not in sure and (system.components[row].is_gate or not system.lives[row].never)
    ]

    def without(spared: Sequence[int]) -> System:
        builder = Builder(system.structure.size)
        nodes = [builder.never if row in spared else row for row in range(builder.size)]
        return replace(system, structure=builder.build(builder.include(system.structure, nodes)))

    if len(doubtful) > 1:
        yield without(doubtful)
    yield from (without([row]) for row in doubtful)


def unstruck_variants(system: System, unlikely: float) -> Iterator[tuple[System, float]]:
    """Yield the system without each dependency of a module that is `unlikely` to miss, and the chance that it does."""
    for module in system.rules(DynamicModule):
        for rule in (rule for rule in module.tree.triggers if 0 < 1 - rule.probability < unlikely):
            triggers = tuple(replace(each, probability=0.0) if each is rule else each for each in module.tree.triggers)
            idle = replace(module, tree=replace(module.tree, triggers=triggers))
            spared = (idle if each is module else each for each in system.dependencies)
            yield replace(system, dependencies=tuple(spared)), 1 - rule.probability

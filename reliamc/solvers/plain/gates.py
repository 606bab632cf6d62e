"""What the planning of a run must know of dynamic gates, whose components have no lives of their own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import NEVER, Distribution, Weibull
from reliamc.model.kinds import System
from reliamc.structure.dynamic.tree import Spare
from reliamc.structure.graph import Builder, Vote


def rough_lives(system: System, times: Floats, horizon: float) -> list[Distribution]:
    """Return the lives, with an exponential one for each gate that is fitted to a pilot's times (component, sample)."""
    lives = list(system.lives)
    for gate in (gate for module in system.rules(DynamicModule) for gate in module.outputs):
        ended = times[gate][np.isfinite(times[gate]) & (times[gate] <= horizon)]
        exposure = float(np.minimum(times[gate], horizon if horizon < np.inf else ended.max(initial=0)).sum())
        lives[gate] = Weibull(1, exposure / max(len(ended), 0.5)) if 0 < exposure < np.inf else NEVER
    return lives


def sure_to_fail(system: System) -> list[bool]:
    """Tell which components surely fail in the end if nothing is repaired. Where in doubt, it says that they may not."""
    sure = [life.never == 0 for life in system.lives]
    for module in system.rules(DynamicModule):
        tree, asleep = module.tree, {member for each in module.spare_modules for member in each.members}
        held = module.rules(recovers=False).restricted
        wears = [sure[row] and event not in held for event, row in enumerate(module.events)]
        fails = [wears[event] and (event not in asleep or tree.dormancies[event] > 0) for event in range(tree.size)]
        for node, gate in enumerate(tree.gates, tree.size):
            # An active gate wears out a cold spare, unless another gate has taken it.
            used = (fails[i] or (i < tree.size and wears[i] and node not in asleep) for i in gate.inputs)
            is_outvoted = isinstance(gate, Vote) and sum(fails[i] for i in gate.inputs) >= gate.k
            fails.append(all(used) if isinstance(gate, Spare) else is_outvoted)
        for row, node in module.nodes.items():
            sure[row] = fails[node]
    return sure


def fail_safe_variants(system: System) -> Iterator[System]:
    """Yield the system without all the failures that an order of events can rule out, and then without each."""
    sure, support = sure_to_fail(system), set(system.structure.support)
    rows = (row for module in system.rules(DynamicModule) for row in module.nodes if row in support)
    doubtful = [row for row in rows if not sure[row] and (system.components[row].is_gate or not system.lives[row].never)]

    def without(spared: Sequence[int]) -> System:
        builder = Builder(system.structure.size)
        nodes = [builder.never if row in spared else row for row in range(builder.size)]
        return replace(system, structure=builder.build(builder.include(system.structure, nodes)))

    if len(doubtful) > 1:
        yield without(doubtful)
    yield from (without([row]) for row in doubtful)

"""Levels for downtime: the short cut sets with their last failure integrated out, and what all others add to that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from reliamc.arrays import Array, Floats
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, Term
from reliamc.montecarlo.source import Source
from reliamc.simulation.engine import Engine, Watch
from reliamc.simulation.layout import failure_rate
from reliamc.simulation.lifetimes import DRAW_COST
from reliamc.solvers.plain.last_failure import LastFailureKernel
from reliamc.solvers.plain.warm_up import window_shares
from reliamc.structure.circuit import Circuit
from reliamc.structure.short_cutsets import ShortCutSets

_PILOT_FAILURES = 1000  # of a history: the start of a longer one is enough to compare variances
_MOST_BLOCK = 8192
_FEWEST = 10
_NOTE = (
    "A first estimate (level 0) takes only the cut sets of one or two components; further samples correct it for "
    "all the others."
)


@dataclass(frozen=True)
class PairSampler:
    """A `Sampler` whose second level, if there is one, simulates the whole structure beside the short cut sets."""

    kernel: LastFailureKernel
    slope: float
    """Of the downtime against the overtime of repairs, from a pilot."""
    both: Engine | None
    levels: Sequence[Level]
    unseen: float

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        windows = self.kernel.windows
        if not level or not self.both:
            found = self.kernel.run(source)
            return window_shares(found.integrated - self.slope * found.overtime, windows)
        whole, short = self.both.run(Watch(self.kernel.horizon, windows, lives=False), source).downtime
        return window_shares(whole - short, windows)


def pair_design(
    system: System,
    cut_sets: ShortCutSets,
    windows: Sequence[Window],
    plain: Level,
    unseen: float,
    pilot: Callable[[], Source],
) -> Design | None:
    """Return these levels, if a pilot shows that they beat the one `plain` level."""
    kernel, plain = LastFailureKernel(system, cut_sets, windows), replace(plain, coordinates=range(cut_sets.size))
    reach = min(kernel.horizon, _PILOT_FAILURES / sum(map(failure_rate, system.components)))
    trial = LastFailureKernel(system, cut_sets, [(0.0, reach)]).run(pilot())
    cost = DRAW_COST * cut_sets.size + trial.cost * kernel.horizon / reach
    block, warm_up = min(plain.block, _MOST_BLOCK), min(2 * plain.warm_up, _MOST_BLOCK // 4)
    first = replace(plain, cost=cost, block=block, least_block=block, warm_up=warm_up)
    levels = [replace(first, key="", cut_sets=cut_sets.count)]
    slope = _slope(trial.overtime[0], trial.integrated[0])
    price = math.sqrt((trial.integrated - slope * trial.overtime).var() * cost)
    variance, both = float(trial.counted.var()), None
    if not cut_sets.are_all:
        circuit = Circuit([system.structure, cut_sets.structure()])
        both = Engine(system, circuit)
        whole, short = both.run(Watch(reach, [(0.0, reach)], lives=False), pilot()).downtime[:, 0]
        levels.append(replace(plain, key=Term(circuit).key))
        price, variance = price + math.sqrt((whole - short).var() * plain.cost), float(whole.var())
    # A pilot that has seen few outages of the system understates their variance.
    shortest = min(each.repair.mean for each in system.components if each.repair)
    if not price < math.sqrt(max(variance, float(trial.integrated.mean()) * shortest / 2) * plain.cost):
        return None
    sampler = PairSampler(kernel, slope, both, levels, unseen)
    return Design(sampler, f"last failure: {list(windows)}", notes=(_NOTE,), has_short_arrays=True)


def _slope(control: Floats, values: Floats) -> float:
    """Return the slope of least squares, if so many samples bear on it that it can be believed."""
    squares = control**2
    return float(control @ (values - values.mean()) / squares.sum()) if squares.sum() > _FEWEST * squares.max() else 0.0

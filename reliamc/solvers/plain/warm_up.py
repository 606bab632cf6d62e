"""How long a history must run to forget that it started new, and how long to watch it after that."""

import math
from fractions import Fraction

import numpy as np

from reliamc.dependencies import Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.model.distributions import Demand, Distribution, is_exponential
from reliamc.model.kinds import System
from reliamc.simulation.engine import Window
from reliamc.simulation.groups import groups_of

_FORGOTTEN = np.array([1e-7])
_CYCLES = 16


def long_run_windows(system: System, patience: float) -> list[Window]:
    """The window to average over, then the second half of the burn-in. Both hold whole periods of the renewals."""
    timed = [distribution for distribution in system.lives if not isinstance(distribution, Demand)]
    owners = [index for index, component in enumerate(system.components) if component.mode_of is None]
    burn_in = patience * max(_memory(system, index) for index in owners) or 1.0
    # A window should also hold enough failures to be worth the start of a history.
    length = max(4 * burn_in, 20 / sum(1 / (distribution.mean or burn_in) for distribution in timed))
    if period := common_period(system):
        burn_in, length = 2 * period * math.ceil(burn_in / period / 2), period * math.ceil(length / period)
    return [(burn_in, burn_in + length), (burn_in / 2, burn_in)]


def _memory(system: System, index: int) -> float:
    """A generous guess at the time after which one component's start has left no trace."""
    parts = [system.components[i] for i in (index, *system.modes.get(index, ()))]
    lives = [part.life for part in parts if not isinstance(part.life, Demand)]
    repairs = [part.repair for part in parts if part.repair]
    renewals = [group for group in system.rules(Renewal) if index in group.members]
    groups = [group for group in groups_of(system) if index in group.members]
    queue = max((len(crew.members) / crew.size for crew in system.rules(Crew) if index in crew.members), default=1)
    memory = max(map(_reach, repairs), default=0.0) * max(queue, 1)
    lasting = any(not part.repair for part in parts if not isinstance(part.life, Demand))
    if lives and (lasting or groups or not all(map(is_exponential, lives))):
        shortest = min(lives, key=lambda distribution: distribution.mean)
        cycle = shortest.mean + max((distribution.mean for distribution in repairs), default=0)
        # Cycles that hardly vary take long to fall out of step.
        spread = sum(_spread(distribution) ** 2 for distribution in (shortest, *repairs))
        cycles = min(max(cycle**2 / spread, _CYCLES), 1000) if spread else 1000
        ageing = max(map(_reach, lives)) if lasting else _reach(shortest)
        memory += (ageing + (cycle * cycles if repairs or renewals else 0)) * math.prod(map(_slowdown, groups))
    memory += _wait_for_lasting_blow(system, index)
    periods = [group.every * (_CYCLES if group.when_failed else 2) for group in renewals if group.every]
    return min([memory, *periods])


def _wait_for_lasting_blow(system: System, index: int) -> float:
    """Until an induced failure takes down for good a component that has neither a life nor a repair."""
    parts = [system.components[i] for i in (index, *system.modes.get(index, ()))]
    if any(part.repair or not isinstance(part.life, Demand) for part in parts):
        return 0.0
    rates: list[float] = []
    reached, exposed = {index}, [(index, 1.0)]
    for target, chance in exposed:
        for rule in system.rules(Induces):
            if rule.probability and target in map(system.owner, rule.targets):
                causes = sorted(set(map(system.owner, rule.causes)) - reached)
                reached.update(causes)
                exposed += [(cause, chance * rule.probability) for cause in causes]
        for part in (system.components[i] for i in system.modes.get(target, [target])):
            if not isinstance(part.life, Demand) and (
                cycle := part.life.mean + (part.repair.mean if part.repair else 0)
            ):
                rates.append(chance / cycle)
    return _CYCLES / sum(rates) if any(rates) else 0.0


def _reach(distribution: Distribution) -> float:
    return float(distribution.isf(_FORGOTTEN)[0])


def _spread(distribution: Distribution) -> float:
    """About a standard deviation."""
    return float(np.ptp(distribution.quantile(np.array([0.16, 0.84])))) / 2


def _slowdown(group: Standby | LoadSharing) -> float:
    if isinstance(group, Standby):
        return len(group.members) / group.active
    return 1 / min([1, *filter(None, group.factors)])


def common_period(system: System) -> float | None:
    """The least common multiple of the renewal intervals; the longest, if they have none within reach."""
    periods = [group.every for group in system.rules(Renewal) if group.every]
    if not periods:
        return None
    longest = max(periods)
    multiple = math.lcm(*(Fraction(longest / period).limit_denominator(100).denominator for period in periods))
    return longest * min(multiple, 100)

"""Biasing that reads neither `faulty` nor the failure condition: many random tilts of every rate and branch.

Each path follows one tilt and is weighed against them all (the balance heuristic). Fast because a tilt is constant
within a cell of time or of age, so its likelihood ratio is prod f^n exp(-(f - 1) H) over the jumps n and the hazard H
of each channel in each cell: two matrix products when the paths have ended.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import AGE_EDGES, RecordedStep, Situation

_MAX_EXCESS, _LATE_EXCESS, _LATE = 30, 8, 2.5  # the second holds after so many times the steps of a natural path
_TILTS = 512
_PERIODS, _AGES = 8, len(AGE_EDGES) + 1
_SHARES_TILTED = (0.25, 0.5, 0.75, 0.95)  # of the channels, besides tilts of only one or two
_KNOWN_TILTED = 0.15  # how often a channel of a known way to fail is still sped up, in the tilts that avoid them
_JUMPS, _MANY_JUMPS = (0.7, 100.0), (100.0, 1e8)  # that a channel would make over the horizon once sped up
_FEW_JUMPS = (0.7, 12.0)  # that it would make once slowed
_FASTER, _SLOWER = (1.3, 12.0), (1.5, 1e3)
_BRANCH_ODDS = (0.03, 10.0)
_AROUND_ROUTES = 0.35  # of the tilts
_LARGEST_LOG = 80.0
_PROBES = 64


@dataclass(frozen=True)
class BlindTilts:
    logs: Floats
    """The log factors (tilt, channel, cell). The cells are periods and then ages; a channel uses one of the two."""

    natural_steps: float

    def max_excess(self, steps: int) -> int:
        """Return the jumps beyond the natural number at which to give up on a path, lest a cycle spin for long."""
        return _MAX_EXCESS if steps < _LATE * self.natural_steps else _LATE_EXCESS

    @cached_property
    def largest(self) -> Floats:
        """Return each channel's largest factor (channel, 1)."""
        return np.asarray(np.exp(self.logs.max(axis=(0, 2)))[:, None])


class BlindPaths:
    """The tilt that each path would follow, and its jumps and hazards (path, channel, cell)."""

    def __init__(self, tilts: BlindTilts, size: int, rng: np.random.Generator) -> None:
        self._logs, self._tilt = tilts.logs, rng.integers(len(tilts.logs), size=size)
        self._jumps, self._hazards = np.zeros((2, size, *tilts.logs.shape[1:]))
        self._starts = np.arange(tilts.logs.shape[1])[:, None] * (_PERIODS + _AGES)
        self._stride = tilts.logs[0].size

    def log_factors(self, paths: Ints, situation: Situation) -> Floats:
        """Return the log factors (channel, path) of these paths' own tilts."""
        return np.asarray(self._logs.take(self._cells(situation) + self._tilt[paths] * self._stride).sum(axis=0))

    def add(self, steps: RecordedStep) -> None:
        cells, jumps = self._cells(steps.situation) + steps.path * self._stride, np.flatnonzero(steps.channel >= 0)
        for places in cells:
            np.add.at(self._jumps.reshape(-1), places[steps.channel[jumps], jumps], 1.0)
            np.add.at(self._hazards.reshape(-1), places.ravel(), (steps.exposure * ~steps.forced).ravel())

    def log_ratios(self) -> Floats:
        """Return for each path the logarithm of the mean of the tilts' likelihood ratios."""
        logs, size = self._logs.reshape(len(self._logs), -1).T, len(self._tilt)
        each = self._jumps.reshape(size, -1) @ logs - self._hazards.reshape(size, -1) @ np.expm1(logs)
        top = each.max(axis=1)
        each -= top[:, None]
        return np.asarray(top + np.log(np.exp(each, out=each).mean(axis=1)))

    def _cells(self, situation: Situation) -> Ints:
        """Return the period and the age (2, channel, path), as places in one tilt's table."""
        period = np.minimum(situation.elapsed * _PERIODS, _PERIODS - 1).astype(np.intp)
        return np.stack([self._starts + period, self._starts + _PERIODS + situation.ages])


def draw_tilts(
    layout: Layout, variables: Floats, known: Flags, centres: Floats, natural_steps: float, rng: np.random.Generator
) -> BlindTilts:
    """Return random tilts. `variables` (variable, sample) are typical values, which give each rate its scale.

    Most of them seldom speed up the `known` channels, as a path that fails in a known way can show no other.
    Some weaken the log factors `centres` (route, channel), as cross-entropy is slow to undo too strong a tilt.
    """
    shape, scales = (_TILTS, len(layout.source)), _natural_jumps(layout, variables, rng)
    early, late = (_log_factors(layout, scales, known, rng) for _ in range(2))
    if len(centres):
        powers = np.where(rng.random(shape) < 0.5, 1, rng.random(shape))
        late = np.where(_coins(rng, _AROUND_ROUTES), centres[rng.integers(len(centres), size=_TILTS)] * powers, late)
    # Most tilts hold throughout. The others begin at a random time, and a few of those follow another tilt.
    onset = rng.integers(_PERIODS, size=(_TILTS, 1, 1)) * _coins(rng, 0.4)[..., None]
    by_period = np.where(np.arange(_PERIODS) >= onset, late[..., None], (early * _coins(rng, 0.25))[..., None])
    # Slowing only the sojourns that are already long lets one of many overrun.
    aged = ((late < 0) & layout.has_rate & _coins(rng, 0.4))[..., None]
    by_age = (np.arange(_AGES) >= rng.integers(1, _AGES - 1, size=(*shape, 1))) * -math.log(_SLOWER[1])
    by_period = np.where(aged, 0, by_period)
    for move in layout.forced:
        for source in set(move.transition.sources):
            outcomes = move.channels.start + np.flatnonzero(layout.source[move.channels] == source)
            total = np.einsum("c,tcp->tp", layout.chance[outcomes], np.exp(by_period[:, outcomes]))
            by_period[:, outcomes] -= np.log(total)[:, None]
    return BlindTilts(np.concatenate([by_period, by_age * aged], axis=2), natural_steps)


def _log_factors(layout: Layout, scales: Floats, known: Flags, rng: np.random.Generator) -> Floats:
    """Return a heavy-tailed log factor for each tilt and channel.

    Independent factors would never line up for a long sequence. So a tilt may treat alike all the channels that
    lead away from a component's first state, and all those that lead back.
    """
    shape = (_TILTS, len(scales))

    def spread(limits: tuple[float, float]) -> Floats:
        """Return logarithms that are uniform between the limits; in half of the tilts, one for all channels."""
        shares = np.where(_coins(rng, 0.5), rng.random((_TILTS, 1)), rng.random(shape))
        return np.asarray(math.log(limits[0]) + shares * math.log(limits[1] / limits[0]))

    share = rng.choice([*_SHARES_TILTED, 1.5 / max(len(scales), 2)], size=(_TILTS, 1))
    spared = (rng.random((_TILTS, len(layout.model.units))) < 0.5) & _coins(rng, 0.4)
    tilted = (rng.random(shape) < share) & ~spared[:, layout.unit_of]
    back = rng.choice([-1, -1, -1, 0, 1], size=(_TILTS, 1))
    signs = np.where(_coins(rng, 0.6), np.where(_leads_back(layout), back, 1), rng.choice([-1, 1], size=shape))
    avoided = known & _coins(rng, 0.7) & (rng.random(shape) > _KNOWN_TILTED)
    jumps = np.where((rng.random(shape) < 0.5) & _coins(rng, 0.35), spread(_MANY_JUMPS), spread(_JUMPS))
    faster = np.minimum(np.maximum(jumps - np.log(scales), spread(_FASTER)), _LARGEST_LOG) * ~avoided
    # A sojourn that is slowed to a few jumps over the horizon is about as likely to have any length.
    levelled = np.maximum(np.log(scales) - spread(_FEW_JUMPS), math.log(_SLOWER[0]))
    of_rates = np.where(signs > 0, faster, signs * np.where(_coins(rng, 0.5), levelled, spread(_SLOWER)))
    of_branches = np.maximum(spread(_BRANCH_ODDS) - np.log(layout.chance), 0) * ~avoided
    return np.asarray(np.where(layout.has_rate, of_rates, of_branches) * tilted)


def _coins(rng: np.random.Generator, chance: float) -> Flags:
    return rng.random((_TILTS, 1)) < chance


def _natural_jumps(layout: Layout, variables: Floats, rng: np.random.Generator) -> Floats:
    """Return the jumps that each channel would make over the horizon if all its copies could always take it."""
    model, jumps = layout.model, np.ones(len(layout.source))
    states = np.vstack([rng.integers(len(unit.states), size=(unit.count or 1, _PROBES)) for unit in model.units])
    values = layout.steady(states) | layout.moving(
        rng.random(_PROBES) * model.horizon, variables[:, rng.integers(variables.shape[1], size=_PROBES)]
    )
    for move in layout.random:
        assert move.transition.rate
        rates = np.atleast_1d(move.transition.rate.unchecked(values))
        if len(rates := rates[(rates > 0) & (rates < np.inf)]):
            jumps[move.channels] = np.median(rates) * model.horizon * (move.unit.count or 1)
    return np.asarray(jumps * layout.chance)


def _leads_back(layout: Layout) -> Flags:
    """Tell which channels return to a state on the shortest way from the component's first state to their source."""
    back = np.zeros(len(layout.source), dtype=bool)
    for unit in range(len(layout.model.units)):
        channels = np.flatnonzero(layout.unit_of == unit)
        ways, queue = {0: {0}}, [0]
        for state in queue:
            for channel in channels[layout.source[channels] == state]:
                if (target := int(layout.target[channel])) not in ways:
                    ways[target] = ways[state] | {target}
                    queue.append(target)
                back[channel] = target in ways[state] and target != state
    return back

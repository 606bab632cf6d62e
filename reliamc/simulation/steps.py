"""Whole renewal cycles of a step model, in lock step, with natural or biased failures.

Fast because the steps in which nothing fails are skipped in one draw.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours import CommonCause, Induces, LoadSharing, Renewal
from reliamc.deadline import UnfinishedError
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.model.periods import first_waits
from reliamc.montecarlo.source import Source
from reliamc.simulation.lifetimes import failure_chances
from reliamc.simulation.subsets import Unions, shared_unions

_ALMOST_SURE = 1 - 2.0**-53
_FORCING = 0.8  # the least chance of a failure before the next scheduled renewal
_BIAS = 0.4  # the least branch probability, and the mean number of extra failures in a step


class NaturalFailures:
    """Failures at their natural chances (event, history), in the histories that are still running."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def wait(self, chances: Floats, limit: Floats) -> tuple[Floats, Flags]:
        """Return the steps to the next one with a failure, or else to the limit; and whether there is a failure."""
        self._hazards = -np.log1p(-np.minimum(chances, _ALMOST_SURE))
        total = self._hazards.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            within = np.where(total > 0, -np.expm1(-total * limit), 0)
            fails = self._fails(within)
            steps = np.floor(-np.log1p(-within * self._rng.random(len(total))) / total) + 1
        return np.where(fails, np.minimum(steps, limit), limit), fails

    def failures(self, chances: Floats, fails: Flags) -> Flags:
        """Return the events of a step that has at least one where `fails`."""
        # Each event is a Poisson process: one comes first, and the others have the rest of the step.
        total = self._hazards.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            rest = 1 + np.log1p(np.expm1(-total) * self._rng.random(len(total))) / total
        occurred = self._rng.random(chances.shape) < -np.expm1(-self._hazards * rest)
        return np.asarray((occurred | self._one_of(self._hazards)) & fails)

    def coins(self, which: Ints, chance: float) -> Flags:
        return self._rng.random(len(which)) < chance

    def struck(self, which: Ints, unions: Unions) -> Flags:
        """Return the members (member, history) that a group's shared events strike, given that there is one."""
        return unions.struck[:, self._pick(_given_any(unions), len(which))]

    def weights(self) -> Floats | float:
        return 1.0

    def keep(self, kept: Ints) -> None:
        """Keep only these histories, as the others have ended."""

    def _fails(self, within: Floats) -> Flags:
        return self._rng.random(len(within)) < within

    def _pick(self, chances: Floats, size: int) -> Ints:
        return self._rng.choice(len(chances), size, p=chances)

    def _one_of(self, odds: Floats) -> Flags:
        """Return a flag in each column, placed in proportion to the odds."""
        point, reached = self._rng.random(odds.shape[1]) * odds.sum(axis=0), np.zeros(odds.shape[1])
        chosen = np.empty(odds.shape, dtype=bool)
        for flags, row in zip(chosen, odds, strict=True):
            flags[:] = point >= reached
            reached += row
            flags &= point < reached
        return chosen


class BiasedFailures(NaturalFailures):
    """Failure biasing in half of the cycles. Each is weighed against both halves, so no weight exceeds 2."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        super().__init__(rng)
        self._is_biased = rng.random(size) < 0.5
        self._log_ratio = np.zeros(size)  # of the biased likelihood to the natural one

    @np.errstate(divide="ignore", invalid="ignore")
    def failures(self, chances: Floats, fails: Flags) -> Flags:
        """Return the events of a step. Under biasing, all are as likely to come first, and others often follow."""
        possible = chances > 0
        count = possible.sum(axis=0)
        raised = np.where(possible, np.maximum(chances, _BIAS / count), 0)
        biased = (self._rng.random(chances.shape) < raised) | self._one_of(possible.astype(float))
        biased |= chances == 1
        occurred = np.where(self._is_biased, biased & fails, super().failures(chances, fails))
        each = np.where(occurred, np.log(raised / chances), np.log1p(-raised) + self._hazards).sum(axis=0)
        leading = np.where(occurred, 1 / raised, 0).sum(axis=0) / count
        any_at_all = -np.expm1(-self._hazards.sum(axis=0))
        self._log_ratio += np.where(fails, each + np.log(leading * any_at_all), 0)
        return occurred

    def coins(self, which: Ints, chance: float) -> Flags:
        if chance == 0 or chance >= _BIAS:
            return super().coins(which, chance)
        taken = self._rng.random(len(which)) < np.where(self._is_biased[which], _BIAS, chance)
        self._log_ratio[which] += np.log(np.where(taken, _BIAS / chance, (1 - _BIAS) / (1 - chance)))
        return taken

    def struck(self, which: Ints, unions: Unions) -> Flags:
        """Return whom they strike. Under biasing, half of the time every number of members is as likely."""
        natural, sizes = _given_any(unions), unions.struck.sum(axis=0)
        of_size = np.bincount(sizes, natural)
        even = natural / np.where(of_size > 0, of_size, 1)[sizes] / np.count_nonzero(of_size)
        raised = (natural + even) / 2
        picked = np.where(self._is_biased[which], self._pick(raised, len(which)), self._pick(natural, len(which)))
        self._log_ratio[which] += np.log(raised[picked] / natural[picked])
        return unions.struck[:, picked]

    @np.errstate(over="ignore")
    def weights(self) -> Floats:
        return np.asarray(2 / (1 + np.exp(self._log_ratio)))

    def keep(self, kept: Ints) -> None:
        self._is_biased, self._log_ratio = self._is_biased[kept], self._log_ratio[kept]

    def _fails(self, within: Floats) -> Flags:
        forced = np.where(within > 0, np.maximum(within, _FORCING), 0)
        fails = super()._fails(np.where(self._is_biased, forced, within))
        self._log_ratio += np.log(np.where(fails, forced / within, (1 - forced) / (1 - within)))
        return fails


def _given_any(unions: Unions) -> Floats:
    """Return the chance of each set, given that it is not the empty one."""
    return np.append(0.0, unions.chances[1:] / unions.chances[1:].sum())


class Stretch(NamedTuple):
    """Steps in which some of the histories are judged in one state."""

    histories: Ints
    down: Flags
    """The states (component, history)."""
    steps: Array
    """The number of steps, times any weight."""


class Stepper:
    def __init__(self, system: System, has_long_cycle: bool = False) -> None:
        self._has_long_cycle = has_long_cycle
        self._system, self._size = system, len(system.components)
        self._owners = np.array([system.owner(index) for index in range(self._size)])
        self._causes, self._renewals = system.rules(CommonCause), system.rules(Renewal)
        own = failure_chances(system.lives, None)
        self._unions = {g: shared_unions(g, own[g.members[0]]) for g in self._causes if g.beta is None}
        """The groups whose many shared events are drawn as one, and then whom they strike."""
        shared = [
            self._unions[group].chances[1:].sum() if group.beta is None else own[group.members[0]] * group.beta
            for group in self._causes
        ]
        for group in self._causes:
            own[list(group.members)] *= group.shares[0]
        self._chances = np.concatenate([own, shared])[:, None]
        self._periods = np.array([group.every or math.inf for group in self._renewals], float).reshape(-1, 1)
        self.lasting = np.isin(self._owners, [member for group in self._renewals for member in group.members])

    def run(self, source: Source, draws: NaturalFailures, window: Window | None = None) -> Iterator[Stretch]:
        """Yield the stretches of each history: one regeneration cycle or, given one, a window of steps."""
        index, clock = np.arange(source.size), np.zeros(source.size)
        down = np.zeros((self._size, source.size), dtype=bool)
        due = self._first_timers(source, staggered=window is not None)
        start, end = window or (0, math.inf)
        turns = 0
        while len(index):
            chances = self._chances_from(down)
            wait, fails = draws.wait(chances, np.minimum(due.min(axis=0, initial=np.inf), end - clock))
            if source.expired() or wait.max() == math.inf:
                raise UnfinishedError(np.zeros(source.size), len(index), turns)
            yield Stretch(index, down, draws.weights() * np.clip(clock + wait - 1 - start, 0, wait - 1))
            clock, turns = clock + wait, turns + 1
            down = self._spread(down, draws.failures(chances, fails), draws)
            yield Stretch(index, down, draws.weights() * (clock > start))
            down, due = self._renew(down, due - wait)
            kept = np.flatnonzero(clock < end if window else down.any(axis=0) | (due != self._periods).any(axis=0))
            index, clock, down, due = index[kept], clock[kept], down.take(kept, axis=1), due.take(kept, axis=1)
            draws.keep(kept)

    def _first_timers(self, source: Source, staggered: bool) -> Floats:
        due = np.repeat(self._periods, source.size, axis=1)
        if staggered and self._has_long_cycle:
            timed = np.flatnonzero(np.isfinite(self._periods))
            periods = self._periods[timed, 0].tolist()
            due[timed] = list(map(first_waits(periods, source.rng, source.size).__getitem__, periods))
        for timer, group in zip(due, self._renewals, strict=True):
            # In the long run, failures have put such a timer out of step with the others.
            if staggered and group.every and group.when_failed:
                timer[:] = np.ceil((1 - source.rng.random(source.size)) * group.every)
        return due

    def _chances_from(self, down: Flags) -> Floats:
        """Return the chance of each component, then each common cause, in a step that starts in this state."""
        chances = np.repeat(self._chances, down.shape[1], axis=1)
        chances[: self._size] *= ~down[self._owners]
        for group in self._system.rules(LoadSharing):
            factors = np.array([1, *group.factors]).take(down[list(group.members)].sum(axis=0), mode="clip")
            chances[np.flatnonzero(np.isin(self._owners, group.members))] *= factors
        return np.asarray(np.minimum(chances, 1))

    def _spread(self, before: Flags, occurred: Flags, draws: NaturalFailures) -> Flags:
        """Return the state after these events and all that they induce."""
        working, fresh = ~before[self._owners], occurred[: self._size]
        for shock, group in zip(occurred[self._size :], self._causes, strict=True):
            members, struck = list(group.members), shock
            if group.beta is None and len(which := np.flatnonzero(shock)):
                struck = np.zeros((len(members), len(shock)), dtype=bool)
                struck[:, which] = draws.struck(which, self._unions[group])
            fresh[members] |= struck & working[members]
        down, rules = before.copy(), self._system.rules(Induces)
        while fresh.any():
            for component, modes in self._system.modes.items():
                fresh[component] |= fresh[modes].any(axis=0) & ~down[component]
            down |= fresh
            hit = np.zeros_like(fresh)
            for rule in rules:
                for cause, target in self._pairs(rule):
                    tried = np.flatnonzero(fresh[cause] & working[target] & ~down[target])
                    hit[target][tried] |= draws.coins(tried, rule.probability)
            fresh, rules = hit, [rule for rule in rules if rule.chain]
        return down

    def _pairs(self, rule: Induces) -> Iterator[tuple[int, int]]:
        return ((c, t) for c in rule.causes for t in rule.targets if self._owners[c] != self._owners[t])

    def _renew(self, judged: Flags, due: Floats) -> tuple[Flags, Floats]:
        down = judged & self.lasting[:, None]
        for timer, period, group in zip(due, self._periods, self._renewals, strict=True):
            renewed = timer == 0
            if group.when_failed:
                renewed |= judged[list(group.members)].sum(axis=0) >= group.when_failed
            down[np.isin(self._owners, group.members)] &= ~renewed
            np.copyto(timer, period, where=renewed)
        return down, due

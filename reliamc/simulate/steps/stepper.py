"""Whole renewal cycles in lock step. Fast because the steps in which nothing fails are skipped in one draw."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.dependencies import CommonCause, Induces, LoadSharing, Renewal
from reliamc.model import System
from reliamc.sampling.source import Source
from reliamc.simulate.events.engine import UnfinishedError, Window
from reliamc.simulate.kernels import failure_chances
from reliamc.simulate.steps.dice import Dice


class Stretch(NamedTuple):
    """Steps in which some of the histories are judged in one state."""

    histories: Ints
    down: Flags
    """(component, history)"""
    steps: Array
    """How many, times any weight."""


class Stepper:
    def __init__(self, system: System) -> None:
        self._system, self._size = system, len(system.components)
        self._owners = np.array([system.owner(index) for index in range(self._size)])
        self._causes, self._renewals = system.rules(CommonCause), system.rules(Renewal)
        own = failure_chances(system.lives, None)
        shared = [own[group.members[0]] * group.beta for group in self._causes]
        for group in self._causes:
            own[list(group.members)] *= 1 - group.beta
        self._chances = np.concatenate([own, shared])[:, None]
        self._periods = np.array([group.every or math.inf for group in self._renewals], float).reshape(-1, 1)
        self.lasting = np.isin(self._owners, [member for group in self._renewals for member in group.members])

    def run(self, source: Source, dice: Dice, window: Window | None = None) -> Iterator[Stretch]:
        """Each history is one cycle, until all is as at the start; or, given one, a window of steps."""
        index, clock = np.arange(source.size), np.zeros(source.size)
        down = np.zeros((self._size, source.size), dtype=bool)
        due = self._first_timers(source, staggered=window is not None)
        start, end = window or (0, math.inf)
        turns = 0
        while len(index):
            chances = self._chances_from(down)
            wait, fails = dice.wait(chances, np.minimum(due.min(axis=0, initial=np.inf), end - clock))
            if source.expired() or wait.max() == math.inf:
                raise UnfinishedError(np.zeros(source.size), len(index), turns)
            yield Stretch(index, down, dice.weights() * np.clip(clock + wait - 1 - start, 0, wait - 1))
            clock, turns = clock + wait, turns + 1
            down = self._spread(down, dice.failures(chances, fails), dice)
            yield Stretch(index, down, dice.weights() * (clock > start))
            down, due = self._renew(down, due - wait)
            kept = np.flatnonzero(clock < end if window else down.any(axis=0) | (due != self._periods).any(axis=0))
            index, clock, down, due = index[kept], clock[kept], down.take(kept, axis=1), due.take(kept, axis=1)
            dice.keep(kept)

    def _first_timers(self, source: Source, staggered: bool) -> Floats:
        due = np.repeat(self._periods, source.size, axis=1)
        for timer, group in zip(due, self._renewals, strict=True):
            # In the long run, failures have put such a timer out of step with the others.
            if staggered and group.every and group.when_failed:
                timer[:] = np.ceil((1 - source.rng.random(source.size)) * group.every)
        return due

    def _chances_from(self, down: Flags) -> Floats:
        """Of each component, then each common cause, in a step that starts in this state."""
        chances = np.repeat(self._chances, down.shape[1], axis=1)
        chances[: self._size] *= ~down[self._owners]
        for group in self._system.rules(LoadSharing):
            factors = np.array([1, *group.factors]).take(down[list(group.members)].sum(axis=0), mode="clip")
            chances[np.flatnonzero(np.isin(self._owners, group.members))] *= factors
        return np.asarray(np.minimum(chances, 1))

    def _spread(self, before: Flags, struck: Flags, dice: Dice) -> Flags:
        """The state after these events and all that they induce."""
        working, fresh = ~before[self._owners], struck[: self._size]
        for shock, group in zip(struck[self._size :], self._causes, strict=True):
            fresh[list(group.members)] |= shock & working[list(group.members)]
        down, rules = before.copy(), self._system.rules(Induces)
        while fresh.any():
            for component, modes in self._system.modes.items():
                fresh[component] |= fresh[modes].any(axis=0) & ~down[component]
            down |= fresh
            hit = np.zeros_like(fresh)
            for rule in rules:
                for cause, target in self._pairs(rule):
                    tried = np.flatnonzero(fresh[cause] & working[target] & ~down[target])
                    hit[target][tried] |= dice.coins(tried, rule.probability)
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

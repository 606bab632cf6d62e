"""The Markov chain of a system, from a second statement of the rules that shares nothing with the behaviours."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.linalg import expm

from reliamc.behaviours import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.structure.circuit import is_down

T = TypeVar("T")


class Unit(NamedTuple):
    down: bool = False
    mode: int = 0
    """How far after the component its failed mode is listed."""
    spare: bool = False
    place: int = 0
    """In the queue for a crew, from 1."""


RUNNING, SPARE = Unit(), Unit(spare=True)

State = tuple[Unit, ...]
"""By component. The entries of modes are unused."""

Due = frozenset[tuple[bool, int]]
"""Failures still to happen at this instant: whether each is induced, and of what. The least comes first."""


class Rules:
    """What happens within an instant."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._standby = {member: rule for rule in system.rules(Standby) for member in rule.members}
        self._crew = {member: rule for rule in system.rules(Crew) for member in rule.members}
        self._triggered = [(rule.members, rule.when_failed) for rule in system.rules(Renewal) if rule.when_failed]
        self._effects: dict[int, list[Induces]] = defaultdict(list)
        for rule in system.rules(Induces):
            for cause in rule.causes:
                for index in (cause, *system.modes.get(cause, ())):
                    self._effects[index].append(rule)

    @property
    def new(self) -> State:
        spares = {member for rule in self._system.rules(Standby) for member in rule.members[rule.active :]}
        return tuple(SPARE if index in spares else RUNNING for index in range(len(self._system.components)))

    def repair_of(self, component: int, unit: Unit) -> Distribution | None:
        return self._system.components[component + unit.mode].repair if unit.down else None

    def fail(self, state: State, failures: Iterable[int]) -> dict[State, float]:
        """The chance of each state once these own failures, and all that they set off, have happened."""
        outcomes: dict[State, float] = defaultdict(float)
        pending = {(state, frozenset((False, index) for index in failures)): 1.0}
        while pending:
            following: dict[tuple[State, Due], float] = defaultdict(float)
            for (before, due), chance in pending.items():
                if not due:
                    outcomes[before] += chance
                    continue
                after, coins = self._strike(before, *(first := min(due)))
                for more, share in toss(coins):
                    following[after, due - {first} | more] += chance * share
            pending = following
        return outcomes

    def restore(self, state: State, components: Iterable[int]) -> State:
        """After these are repaired or renewed."""
        units = list(state)
        for component in components:
            units[component] = SPARE if component in self._standby else RUNNING
        for component in components:
            if standby := self._standby.get(component):
                _fill_gaps(units, standby)
            if crew := self._crew.get(component):
                self._call_next(units, crew)
        return tuple(units)

    def renew_failed(self, state: State) -> State:
        """After the renewals that `when_failed` calls for. One does not call off another."""
        due = [members for members, limit in self._triggered if sum(state[m].down for m in members) >= limit]
        for members in due:
            state = self.restore(state, members)
        return state

    def _strike(self, state: State, induced: bool, index: int) -> tuple[State, list[tuple[tuple[bool, int], float]]]:
        """After one failure; and the failures that it may set off, with their chances."""
        component = self._system.owner(index)
        if state[component].down:
            return state, []
        units = list(state)
        units[component] = unit = Unit(down=True, mode=index - component)
        if (crew := self._crew.get(component)) and self.repair_of(component, unit):
            units[component] = unit._replace(place=len(state))
            self._call_next(units, crew)
        coins = [
            ((True, target), rule.probability)
            for rule in self._effects.get(index, ())
            if rule.chain or not induced
            for target in rule.targets
            if not units[self._system.owner(target)].down
        ]
        if standby := self._standby.get(component):
            coins += [((False, started), standby.start_failure) for started in _fill_gaps(units, standby)]
        return tuple(units), coins

    def _call_next(self, units: list[Unit], crew: Crew) -> None:
        broken = sorted((units[m].place, m) for m in crew.members if self.repair_of(m, units[m]))
        for position, (_, member) in enumerate(broken, 1):
            units[member] = Unit(down=True, mode=units[member].mode, place=max(0, position - crew.size))


def toss(coins: Iterable[tuple[T, float]]) -> Iterator[tuple[frozenset[T], float]]:
    """Each set of these independent events that can happen, with its chance."""
    outcomes: dict[frozenset[T], float] = {frozenset(): 1.0}
    for event, chance in coins:
        before, outcomes = outcomes, defaultdict(float)
        for events, weight in before.items():
            if chance > 0:
                outcomes[events | {event}] += weight * chance
            if chance < 1:
                outcomes[events] += weight * (1 - chance)
    return iter(outcomes.items())


def _fill_gaps(units: list[Unit], standby: Standby) -> list[int]:
    """Starts the spares that are needed, and returns them."""
    lacking = standby.active - sum(units[member] == RUNNING for member in standby.members)
    started = [member for member in standby.members if units[member].spare][:lacking]
    for member in started:
        units[member] = RUNNING
    return started


class Moves:
    """They end before any renewal by `when_failed`, which is where the system is judged."""

    def __init__(self, system: System) -> None:
        self.rules = Rules(system)
        self._loads = system.rules(LoadSharing)
        self._dormant = {member: rule.dormant for rule in system.rules(Standby) for member in rule.members}
        self._demands: list[tuple[tuple[int, ...], float]] = []
        self._shocks: list[tuple[tuple[int, ...], float]] = []
        self._hazards: dict[int, list[tuple[int, float]]] = {system.owner(i): [] for i in range(len(system.lives))}
        own_share = {}
        for rule in system.rules(CommonCause):
            own_share.update(dict.fromkeys(rule.members, 1 - rule.beta))
            if isinstance(life := system.lives[rule.members[0]], Demand):
                self._demands.append((rule.members, rule.beta * life.probability))
            elif rule.beta:
                self._shocks.append((rule.members, rule.beta / life.mean))
        for index, life in enumerate(system.lives):
            if isinstance(life, Demand):
                self._demands.append(((index,), own_share.get(index, 1) * life.probability))
            else:
                self._hazards[system.owner(index)].append((index, own_share.get(index, 1) / life.mean))

    def at_start(self) -> Iterator[tuple[State, float]]:
        """With chances in place of rates."""
        new = self.rules.new
        for events, chance in toss(self._demands):
            yield from self._failing(new, [index for members in events for index in members], chance)

    def out_of(self, state: State) -> Iterator[tuple[State, float]]:
        speeds = self._speeds(state)
        for component in self._hazards:
            unit = state[component]
            if not unit.down:
                for index, hazard in self._hazards[component]:
                    yield from self._failing(state, [index], hazard * speeds[component])
            elif not unit.place and (repair := self.rules.repair_of(component, unit)):
                yield self.rules.restore(state, [component]), 1 / repair.mean
        for members, rate in self._shocks:
            yield from self._failing(state, members, rate)

    def _failing(self, state: State, failures: Sequence[int], rate: float) -> Iterator[tuple[State, float]]:
        if rate > 0:
            for outcome, chance in self.rules.fail(state, failures).items():
                yield outcome, rate * chance

    def _speeds(self, state: State) -> dict[int, float]:
        speeds = defaultdict(lambda: 1.0, {member: d for member, d in self._dormant.items() if state[member].spare})
        for rule in self._loads:
            factor = rule.factor(sum(state[member].down for member in rule.members))
            for member in rule.members:
                speeds[member] *= factor
        return speeds


def by_plain_chain(system, horizon):
    """Return the chance of a first failure by the horizon, and the mean share of it that is spent down."""
    moves = Moves(system)
    timed = [rule for rule in system.rules(Renewal) if rule.every]

    def down(state):
        owners = map(system.owner, range(len(state)))
        return is_down(
            system.structure, [state[o].down and (i == o or state[o].mode == i - o) for i, o in enumerate(owners)]
        )

    def solve(until_failure):
        states, numbers = [None], {None: 0}

        def number(state, judged=True):
            state = None if judged and until_failure and down(state) else moves.rules.renew_failed(state)
            if numbers.setdefault(state, len(states)) == len(states):
                states.append(state)
            return numbers[state]

        starts, entries, jumps = [(number(state), p) for state, p in moves.at_start()], [], [[0] for _ in timed]
        for source, state in enumerate(states):
            if source:
                entries += [(source, number(end), rate) for end, rate in moves.out_of(state)]
                for rule, jump in zip(timed, jumps, strict=True):
                    jump.append(number(moves.rules.restore(state, rule.members), judged=False))
        size = len(states)
        # One more column collects the time that is spent down.
        generator, chances = np.zeros((size + 1, size + 1)), np.zeros(size + 1)
        for source, target, rate in entries:
            generator[source, target] += rate
            generator[source, source] -= rate
        generator[1:size, size] = [down(state) for state in states[1:]]
        np.add.at(chances, *map(list, zip(*starts, strict=True)))
        dates = sorted({horizon}.union(*(np.arange(rule.every, horizon, rule.every) for rule in timed)))
        for before, date in zip([0, *dates], dates, strict=False):
            chances = chances @ expm(generator * (date - before))
            for rule, jump in zip(timed, jumps, strict=True):
                if date % rule.every == 0:
                    chances[:size] = np.bincount(jump, chances[:size], size)
        return chances

    return solve(until_failure=True)[0], solve(until_failure=False)[-1] / horizon

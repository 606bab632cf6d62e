"""The Markov chain of a system, found by following every move from the start."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats, Ints
from reliamc.dependencies import CommonCause, Crew, Dependency, Induces, LoadSharing, Renewal, Standby
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.distributions import Demand, Distribution, is_exponential
from reliamc.model.kinds import System
from reliamc.simulation.islands import restrict
from reliamc.structure.circuit import circuit_of
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure

T = TypeVar("T")

MAX_OUTCOMES = 20_000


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
                _require_few(len(following))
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
        _require_few(len(outcomes))
    return iter(outcomes.items())


def _fill_gaps(units: list[Unit], standby: Standby) -> list[int]:
    """Starts the spares that are needed, and returns them."""
    lacking = standby.active - sum(units[member] == RUNNING for member in standby.members)
    started = [member for member in standby.members if units[member].spare][:lacking]
    for member in started:
        units[member] = RUNNING
    return started


def _require_few(outcomes: int) -> None:
    if outcomes > MAX_OUTCOMES:
        raise TooLargeError(f"one instant has more than {MAX_OUTCOMES:,} outcomes, too many for a Markov chain")


class Moves:
    """They end before any renewal by `when_failed`, which is where the system is judged.

    `copies` are runs of interchangeable components. Within each, states are kept sorted.
    """

    def __init__(self, system: System, copies: Sequence[slice]) -> None:
        _require_no_memory(system)
        self.rules = Rules(system)
        self._copies = copies
        self._run_of = {index: run.start for run in copies for index in range(run.start, run.stop)}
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
        alike = Counter((self._run_of.get(component, component), state[component]) for component in self._hazards)
        for (first, unit), count in alike.items():
            component = state.index(unit, first)
            if not unit.down:
                for index, hazard in self._hazards[component]:
                    yield from self._failing(state, [index], count * hazard * speeds[component])
            elif not unit.place and (repair := self.rules.repair_of(component, unit)):
                yield self.sorted(self.rules.restore(state, [component])), count / repair.mean
        for members, rate in self._shocks:
            yield from self._failing(state, members, rate)

    def sorted(self, state: State) -> State:
        """The one state that stands for all that differ only in which copy is which."""
        units = list(state)
        for run in self._copies:
            units[run] = sorted(units[run])
        return tuple(units)

    def _failing(self, state: State, failures: Sequence[int], rate: float) -> Iterator[tuple[State, float]]:
        if rate > 0:
            for outcome, chance in self.rules.fail(state, failures).items():
                yield self.sorted(outcome), rate * chance

    def _speeds(self, state: State) -> dict[int, float]:
        speeds = defaultdict(lambda: 1.0, {member: d for member, d in self._dormant.items() if state[member].spare})
        for rule in self._loads:
            factor = rule.factor(sum(state[member].down for member in rule.members))
            for member in rule.members:
                speeds[member] *= factor
        return speeds


def _require_no_memory(system: System) -> None:
    for component in system.components:
        if not (isinstance(component.life, Demand) or is_exponential(component.life)):
            raise UnsuitableError(f"the life of {component.name} is not exponential, which rules out a Markov chain")
        if component.repair and not is_exponential(component.repair):
            raise UnsuitableError(f"the repair of {component.name} is not exponential, which rules out a Markov chain")
    for rule in system.rules(Renewal):
        if rule.every and rule.when_failed:
            raise UnsuitableError(
                f"the `renewal` of {system.components[rule.members[0]].name} has both `every` and `when_failed`, "
                "so its dates are random, which rules out a Markov chain"
            )


def interchangeable(system: System, structure: Structure, index: Mapping[int, int]) -> list[slice]:
    """Runs of components with the same distributions, gates and rules. `index` leads from the structure to the system.

    They must be neighbours, because ties go by the order of the file.
    """
    gates: dict[int, list[int]] = defaultdict(list)
    for number, gate in enumerate(plain(structure).gates):
        for node in gate.inputs:
            if node in index:
                gates[index[node]].append(number)

    def likeness(i: int) -> Hashable:
        component = system.components[i]
        if system.owner(i) in system.modes or i == index.get(structure.top):
            return i
        return component.life, component.repair, tuple(gates[i]), tuple(_role(rule, i) for rule in system.dependencies)

    runs = (list(run) for _, run in groupby(range(len(system.components)), likeness))
    return [slice(run[0], run[-1] + 1) for run in runs if len(run) > 1]


def _role(rule: Dependency, component: int) -> Hashable:
    if isinstance(rule, Induces):
        return rule.causes.count(component), rule.targets.count(component)
    if isinstance(rule, Standby) and component in rule.members:
        # With failures to start it matters which of two simultaneous failures is the running one's.
        return (component if rule.start_failure else rule.members.index(component) - component,)
    return component in rule.members


MAX_STATES = 20_000
MAX_COMPONENTS = 1000
_MAX_WORK = 40_000_000  # moves, times the length of a state plus the overhead
_OVERHEAD = 60
_BATCH = 2000  # moves whose ends are judged together
_FAILED = 0


@dataclass(frozen=True)
class Chain:
    rates: sparse.csr_array
    """(from, to)"""
    start: Floats
    down: Flags
    jumps: list[tuple[float, Ints]]
    """Of each scheduled renewal: its period, and the state to which it takes each state."""


def build_chain(system: System, until_failure: bool) -> Chain:
    """With `until_failure`, all states in which the system is down are one, which is never left."""
    return _Explorer(system, until_failure).explore()


class _Explorer:
    def __init__(self, system: System, until_failure: bool) -> None:
        self._structure, self._until_failure = system.structure, until_failure
        self._part, self._index = restrict(system, system.structure.support)
        if len(self._part.components) > MAX_COMPONENTS:
            raise TooLargeError(f"more than {MAX_COMPONENTS:,} components are too many for a Markov chain")
        self._moves = Moves(self._part, interchangeable(self._part, system.structure, self._index))
        self._states: list[State] = [()] if until_failure else []
        self._numbers: dict[State, int] = {}
        self._leads_to: dict[State, int] = {}
        self._work = 0

    def explore(self) -> Chain:
        ends, chances = zip(*self._counted(self._moves.at_start()), strict=True)
        starts = self._number(ends)
        scheduled = [(rule.every, rule.members) for rule in self._part.rules(Renewal) if rule.every]
        source = int(self._until_failure)
        jumps = [[_FAILED] * source for _ in scheduled]
        sources: list[int] = []
        targets: list[int] = []
        rates: list[float] = []
        while source < len(self._states):
            batch: list[State] = []
            while source < len(self._states) and len(batch) < _BATCH:
                state = self._states[source]
                for end, rate in self._counted(self._moves.out_of(state)):
                    sources.append(source)
                    batch.append(end)
                    rates.append(rate)
                for (_, members), jump in zip(scheduled, jumps, strict=True):
                    jump.append(self._admit(self._moves.rules.restore(state, members)))
                source += 1
            targets += self._number(batch)
        size = len(self._states)
        return Chain(
            sparse.csr_array((rates, (sources, targets)), shape=(size, size), dtype=float),
            np.bincount(starts, chances, size).astype(float),
            np.arange(size) == _FAILED if self._until_failure else self._judge(self._states),
            [(period, np.array(jump)) for (period, _), jump in zip(scheduled, jumps, strict=True)],
        )

    def _counted(self, moves: Iterable[tuple[State, float]]) -> Iterable[tuple[State, float]]:
        for move in moves:
            self._work += len(move[0]) + _OVERHEAD
            if self._work > _MAX_WORK:
                raise TooLargeError("the Markov chain has too many transitions")
            yield move

    def _number(self, ends: Sequence[State]) -> list[int]:
        """The states of the chain to which these ends of moves lead."""
        if fresh := [end for end in dict.fromkeys(ends) if end not in self._leads_to]:
            for end, failed in zip(fresh, self._judge(fresh) & self._until_failure, strict=True):
                self._leads_to[end] = _FAILED if failed else self._admit(self._moves.rules.renew_failed(end))
        return [self._leads_to[end] for end in ends]

    def _admit(self, state: State) -> int:
        state = self._moves.sorted(state)
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
            if number >= MAX_STATES:
                raise TooLargeError(f"the Markov chain has more than {MAX_STATES:,} states")
        return number

    def _judge(self, states: Sequence[State]) -> Flags:
        """Whether the system is down in each."""
        down = np.zeros((self._structure.size, len(states)), dtype=bool)
        for node in self._structure.support:
            owner = self._part.owner(self._index[node])
            mode = self._index[node] - owner
            down[node] = [state[owner].mode == mode if mode else state[owner].down for state in states]
        return circuit_of(self._structure).states(down)[0]

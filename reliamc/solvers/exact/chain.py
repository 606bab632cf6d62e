"""The Markov chain of a system, found by running the behaviours' own reactions from every state.

The histories here stand still at time 0. In place of a drawn time they schedule a token for its distribution, and
where the event engine tosses a coin they branch. So a history is a state, and its pending events are the ways out.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import groupby

import numpy as np
from scipy import sparse

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.distributions import Demand, Distribution, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.montecarlo.source import RandomSource, Source, stream
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories, Rows
from reliamc.simulation.islands import behaviours_of
from reliamc.solvers.exact.transient import Chain
from reliamc.structure.circuit import Circuit
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure

MAX_STATES = 20_000
MAX_COMPONENTS = 1000
MAX_COINS = 14
"""The most that one event may toss: each doubles its outcomes."""
_MAX_WORK = 2e8  # events of single histories, times their rows and the overhead; it takes about ten seconds
_OVERHEAD = 60
_BATCH_CELLS, _MAX_CELLS = 1 << 18, 1 << 23  # rows times histories
_EVENTS_A_ROW = 8  # in one instant, beyond which the reactions are taken to go round in a circle
_FAILED = 0
# Tokens are whole multiples of the first number plus the second, so that no arithmetic on one gives another.
_TOKEN_STEP, _TOKEN_OFFSET = 10_007.0, 0.40625
_NO_EVENT = np.array(math.inf).view(np.int64)


class StateHistories(Histories):
    """States of a chain. Each has come from an `origin`, with a `chance` that is the product of its coins."""

    def __init__(self, calendar: Calendar) -> None:
        self._tokens: dict[Distribution, float] = {}
        super().__init__(calendar, RandomSource(1, stream(0)))
        self._wait_tokens = list(map(self._token, calendar.waits))
        self.origin, self.chance, self.failed = np.zeros(1, dtype=np.intp), np.ones(1), np.zeros(1, dtype=bool)
        # The first `scripted` coins of an event fall as the bits of `script` say, and any others spare their row.
        self.script, self.scripted, self.tossed = np.zeros((3, 1), dtype=np.int64)

    @property
    def now(self) -> Floats:
        raise UnsuitableError("a dependency here goes by the time of day, which rules out a Markov chain")

    def coins(self, which: Ints, chance: float, rows: Rows) -> Flags:
        if chance in (0, 1):
            return np.full(len(which), bool(chance))
        fails = (self.script[which] >> np.minimum(self.tossed[which], MAX_COINS) & 1).astype(bool)
        self.tossed[which] += 1
        self.chance[which] *= np.where(fails, chance, 1 - chance)
        return fails

    def draw(self, wait: Distribution, which: Ints) -> Floats:
        return np.full(len(which), self._token(wait))

    def set_speed(self, rows: Ints, which: Ints, speed: Floats) -> None:
        self.speed[rows, which] = speed

    def has_event_now(self) -> Flags:
        return np.asarray(self.due.min(axis=0) <= self._event_bits)

    def pending(self) -> tuple[Array, Floats]:
        """Return the next event of each row (row, history) and its rate, which is NaN for a fixed time."""
        tokens, events = (self.due & ~self._event_bits).view(np.float64), self.due & self._event_bits
        known = np.array([*self._tokens.values(), math.inf])
        rates = np.array([*(1 / wait.mean if is_exponential(wait) else math.nan for wait in self._tokens), 0.0])
        place = np.searchsorted(known, tokens)
        if (known[place] != tokens).any():
            raise UnsuitableError(
                "a dependency here sets a time that is not exponential, which rules out a Markov chain"
            )
        speed = np.where(events < self.calendar.rows, self.speed, 1) if len(self.speed) else 1
        return events, rates[place] * speed

    def fields(self) -> list[Array]:
        """Return all that makes up a state, as arrays (row, history) whose values do not depend on the row."""
        due = np.where(self.due >= _NO_EVENT, _NO_EVENT, self.due - np.arange(self.calendar.rows)[:, None])
        return [due, self.down, *self.state.values(), *([self.speed] if len(self.speed) else [])]

    def load(self, fields: Sequence[Array]) -> None:
        """Put the histories into the states that `fields` gave."""
        due, self.down, *others = fields
        self.due = due + np.arange(self.calendar.rows)[:, None]
        self.state = dict(zip(self.state, others, strict=False))
        self.speed = others[-1] if len(self.speed) else self.speed

    def _token(self, wait: Distribution) -> float:
        if isinstance(wait, Demand):
            return math.inf
        return self._tokens.setdefault(wait, _TOKEN_STEP * (len(self._tokens) + 1) + _TOKEN_OFFSET)

    def _first_waits(self, source: Source, row: int, wait: Distribution) -> Floats:
        return np.full(source.size, self._token(wait))

    def _next_waits(self) -> Floats:
        return np.array(self._wait_tokens).take(self.event)


class _RowStates:
    """Numbers the states that single rows are found in, so that a state of the system is a short row of numbers."""

    def __init__(self) -> None:
        self._hashes, self._numbers = np.zeros(0, dtype=np.uint64), np.zeros(0, dtype=np.int32)
        self._values: list[Array] = []

    def encode(self, fields: Sequence[Array]) -> Array:
        """Return the numbers (history, row)."""
        # A 64-bit hash (the mixer of SplitMix64) stands for the values: a clash among so few is out of the question.
        hashes = np.zeros(fields[0].shape, dtype=np.uint64)
        for field in fields:
            hashes += field.view(np.uint64) if field.itemsize == hashes.itemsize else field.astype(np.uint64)
            hashes ^= hashes >> np.uint64(31)
            hashes *= np.uint64(0xBF58476D1CE4E5B9)
            hashes ^= hashes >> np.uint64(29)
        places = np.searchsorted(self._hashes, hashes)
        unknown = np.append(self._hashes, np.uint64(1)).take(places) != hashes
        if unknown.any():
            fresh, first = np.unique(hashes[unknown], return_index=True)
            found = [field[unknown][first] for field in fields]
            self._values = list(map(np.append, self._values, found)) if self._values else found
            self._numbers = np.append(self._numbers, len(self._numbers) + np.arange(len(fresh), dtype=np.int32))
            order = np.argsort(every := np.append(self._hashes, fresh))
            self._hashes, self._numbers = every[order], self._numbers[order]
            places = np.searchsorted(self._hashes, hashes)
        return np.ascontiguousarray(self._numbers.take(places).T)

    def decode(self, numbers: Array) -> list[Array]:
        return [values.take(numbers.T) for values in self._values]


def build_chain(system: System, structures: Sequence[Structure], until_failure: bool) -> Chain:
    """Return the chain, with the states in which each structure is down.

    With `until_failure`, all states in which the first has been down are one, which is never left.
    """
    if len(system.components) > MAX_COMPONENTS:
        raise TooLargeError(f"more than {MAX_COMPONENTS:,} components are too many for a Markov chain")
    with np.errstate(divide="ignore", invalid="ignore"):
        return _Explorer(system, structures, until_failure).explore()


class _Explorer:
    def __init__(self, system: System, structures: Sequence[Structure], until_failure: bool) -> None:
        self._calendar = calendar = Calendar(system)
        self._circuit, self._until_failure = Circuit(structures), until_failure
        self._copies = interchangeable(system, structures)
        self._periods = {row: t.wait.value for row, t in calendar.timers.items() if isinstance(t.wait, Fixed)}
        self._new, self._row_states = StateHistories(calendar), _RowStates()
        self._numbers: dict[bytes, int] = {b"": _FAILED} if until_failure else {}
        self._work, self._widest = 0.0, 1

    def explore(self) -> Chain:
        _, starts, chances = self._follow(self._new.fork(np.zeros(1, dtype=np.intp)), self._make_demands)
        done, batch = int(self._until_failure), 1
        moves: list[tuple[Ints, Ints, Floats]] = []
        jumps = {row: [(np.arange(done), np.arange(done), np.ones(done))] for row in self._periods}
        down = [np.ones((len(self._circuit.states(self._new.down)), done), dtype=bool)]
        while done < len(self._numbers):
            keys, self._widest = list(self._numbers)[done : done + batch], 1
            h = self._states(np.frombuffer(b"".join(keys), dtype=np.int32).reshape(len(keys), -1))
            h.origin = done + np.arange(len(keys))
            down.append(np.array(self._circuit.states(h.down)))
            moves.append(self._follow(self._ways_out(h), Histories.step))
            for row in self._periods:
                h.event[:] = self._calendar.rung(row)
                jumps[row].append(self._follow(h.fork(np.arange(len(h))), Histories.step))
            done += len(keys)
            batch = min(max(_BATCH_CELLS * len(keys) // (self._widest * self._calendar.rows), 1), 8 * len(keys) + 8)
        scheduled = [(period, _matrix(jumps[row], done)) for row, period in self._periods.items()]
        return Chain(_matrix(moves, done), np.bincount(starts, chances, done).astype(float), np.hstack(down), scheduled)

    def _states(self, numbers: Array) -> StateHistories:
        h = self._new.fork(np.zeros(len(numbers), dtype=np.intp))
        h.load(self._row_states.decode(numbers))
        h.steps = self._calendar.rows + 1  # beyond any count that a normalised state holds
        return h

    def _ways_out(self, h: StateHistories) -> StateHistories:
        """Return a history for each event that can come next, with its rate for a chance. Like copies share one."""
        events, rates = h.pending()
        rates[list(self._periods)] = 0
        if np.isnan(rates).any():
            raise UnsuitableError("a time here is not exponential, which rules out a Markov chain")
        numbers = self._row_states.encode(h.fields())
        for run in self._copies:
            firsts = np.flatnonzero(np.diff(numbers[:, run], axis=1, prepend=-1))
            counts = np.zeros(numbers[:, run].shape)
            counts.ravel()[firsts] = np.diff(firsts, append=counts.size)
            rates[run] *= counts.T
        rows, states = np.nonzero(rates)
        self._charge(len(states))
        ways = h.fork(states)
        ways.event, ways.chance = events[rows, states], rates[rows, states]
        return ways

    def _make_demands(self, h: StateHistories) -> None:
        everyone = np.arange(len(h))
        for row, life in enumerate(self._calendar.lives):
            if isinstance(life, Demand):
                h.force(row, everyone[h.coins(everyone, life.probability, row)], row)
        h.start()

    def _follow(self, h: StateHistories, act: Callable[[StateHistories], None]) -> tuple[Ints, Ints, Floats]:
        """Go through one instant that begins with an act. Return the origin, the end and the chance of each way."""
        ended = [h.fork(np.arange(0))]
        for _ in range(_EVENTS_A_ROW * (self._calendar.rows + 1)):
            if not len(h):
                return self._numbered(ended[0].joined(*ended[1:]))
            first, *others = self._branches(h, act)
            h = first.joined(*others) if others else first
            h.failed = self._circuit.states(h.down)[0] & self._until_failure
            going = h.has_event_now() & ~h.failed
            ended.append(h.fork(np.flatnonzero(~going)))
            h.keep(np.flatnonzero(going))
            h, act = self._merged(h) if len(h) > 1 else h, Histories.step
            h.advance()
            self._refuse_early_timers(h)
        raise UnsuitableError("the dependencies set each other off without end within one instant")

    def _branches(self, h: StateHistories, act: Callable[[StateHistories], None]) -> Iterator[StateHistories]:
        """Yield the outcomes of an act. Each coin that it is found to toss calls for a repeat with that one turned."""
        h.script[:] = h.scripted[:] = h.tossed[:] = 0
        total = 0
        while len(h):
            self._charge(len(h), total := total + len(h))
            outcome = h.fork(np.arange(len(h)))
            act(outcome)
            if outcome.tossed.max() > MAX_COINS:
                raise TooLargeError(
                    f"one instant has more than {1 << MAX_COINS:,} outcomes, too many for a Markov chain"
                )
            yield outcome
            fresh = outcome.tossed - h.scripted
            self._charge(0, total + int(fresh.sum()))
            h = h.fork(np.repeat(np.arange(len(h)), fresh))
            h.scripted += 1 + np.arange(len(h)) - np.repeat(np.cumsum(fresh) - fresh, fresh)
            h.script |= 1 << h.scripted - 1

    def _merged(self, h: StateHistories) -> StateHistories:
        """Return one history for all that have come from one origin to one state."""
        keys = np.column_stack([h.origin.astype(np.int32), self._sorted(h)])
        _, firsts, inverse = np.unique(keys.view(f"V{keys.strides[0]}").ravel(), return_index=True, return_inverse=True)
        chances = np.bincount(inverse, h.chance).astype(float)
        h.keep(firsts)
        h.chance = chances
        return h

    def _numbered(self, h: StateHistories) -> tuple[Ints, Ints, Floats]:
        h.down[len(self._calendar.system.components) :] = False  # a shock that has struck is no different for it
        for reaction in self._calendar.reactions:
            reaction.normalise(h)
        keys = (
            b"" if failed else row.tobytes() for failed, row in zip(h.failed.tolist(), self._sorted(h), strict=True)
        )
        ends = np.array([self._numbers.setdefault(key, len(self._numbers)) for key in keys], dtype=np.intp)
        if len(self._numbers) > MAX_STATES:
            raise TooLargeError(f"the Markov chain has more than {MAX_STATES:,} states")
        return h.origin, ends, h.chance

    def _sorted(self, h: StateHistories) -> Array:
        """Return the one state (history, row) that stands for all which differ only in which copy is which."""
        numbers = self._row_states.encode(h.fields())
        for run in self._copies:
            numbers[:, run].sort(axis=1)
        return numbers

    def _refuse_early_timers(self, h: StateHistories) -> None:
        for row in self._periods:
            if (h.event == self._calendar.rung(row)).any():
                behaviour = self._calendar.behaviour_at(row)
                subject = f"the `{behaviour.keyword}` of {self._calendar.system.components[behaviour.affected[0]].name}"
                raise UnsuitableError(f"failures bring {subject} forward, and random dates rule out a Markov chain")

    def _charge(self, events: int, histories: int = 0) -> None:
        check_time()
        self._work += events * (self._calendar.rows + _OVERHEAD)
        self._widest = max(self._widest, events, histories)
        if self._work > _MAX_WORK or self._widest * self._calendar.rows > _MAX_CELLS:
            raise TooLargeError("the Markov chain has too many transitions")


def interchangeable(system: System, structures: Sequence[Structure]) -> list[slice]:
    """Return the runs of components that a chain need only count: those with the same times, gates and roles.

    They must be neighbours, because ties go by the order of the file.
    """
    uses: dict[int, list[Hashable]] = defaultdict(list)
    for which, structure in enumerate(map(plain, structures)):
        for number, inputs in enumerate([(structure.top,), *(gate.inputs for gate in structure.gates)]):
            for node in inputs:
                uses[node].append((which, number))
    for number, behaviour in enumerate(behaviours_of(system)):
        for node in behaviour.components:
            uses[node].append((number, behaviour.keyword, behaviour.role(node)))

    def likeness(index: int) -> Hashable:
        return system.components[index].life, system.components[index].repair, tuple(uses[index])

    runs = (list(run) for _, run in groupby(range(len(system.components)), likeness))
    return [slice(run[0], run[-1] + 1) for run in runs if len(run) > 1]


def _matrix(entries: Sequence[tuple[Ints, Ints, Floats]], size: int) -> sparse.csr_array:
    sources, targets, values = ([item for entry in entries for item in entry[part].tolist()] for part in range(3))
    return sparse.csr_array((values, (sources, targets)), shape=(size, size), dtype=float)

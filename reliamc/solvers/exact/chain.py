"""The Markov chain of a system, found by running the behaviours' own reactions from every state.

The histories here stand still at time 0. In place of a drawn time they schedule a token for its distribution, and
where the event engine tosses a coin they branch. So a history is a state, and its pending events are the ways out.
A state with an event due at once lasts no time, and is eliminated at the end.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours.proof_test import tested_in_order
from reliamc.deadline import check_time
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.distributions import Demand, Distribution, is_exponential
from reliamc.model.kinds import System
from reliamc.montecarlo.source import RandomSource, Source, stream
from reliamc.simulation.calendar import Calendar
from reliamc.simulation.histories import Histories, Rows
from reliamc.simulation.subsets import LikeShocks, starting_demands
from reliamc.solvers.exact.copies import interchangeable
from reliamc.solvers.exact.instants import RawChain
from reliamc.solvers.exact.markov import memory_of
from reliamc.solvers.exact.schedule import Recurrence
from reliamc.solvers.exact.transient import Chain
from reliamc.structure.circuit import Circuit
from reliamc.structure.graph import Structure

MAX_STATES = 20_000
MAX_COMPONENTS = 1000
MAX_COINS = 14
"""The most that one event may toss: each doubles its outcomes."""
_MAX_WORK = 2e8  # events of single histories, times their rows and the overhead; it takes some twenty seconds
_OVERHEAD = 60
_BATCH_CELLS, _MAX_CELLS = 1 << 18, 1 << 23  # rows times histories
_DOUBLINGS = 16  # of the events in one instant, beyond which the reactions are taken to go round in a circle
_FAILED = 0
# Tokens are whole multiples of the first number plus the second, so that no arithmetic on one gives another.
_TOKEN_STEP, _TOKEN_OFFSET = 10_007.0, 0.40625
_NO_EVENT = np.array(math.inf).view(np.int64)
_Moves = tuple[Ints, Ints, Floats]


class StateHistories(Histories):
    """States of a chain. Each has come from an `origin`, with a `chance` that is the product of its coins."""

    has_clock = False

    def __init__(self, calendar: Calendar) -> None:
        self._tokens: dict[Distribution, float] = {}
        super().__init__(calendar, RandomSource(1, stream(0)))
        self._wait_tokens = list(map(self._token, calendar.waits))
        self.origin, self.chance = np.zeros(1, dtype=np.intp), np.ones(1)
        # The first `scripted` coins of an event fall as the bits of `script` say, and any others spare their row.
        self.script, self.scripted, self.tossed = np.zeros((3, 1), dtype=np.int64)

    @property
    def now(self) -> Floats:
        raise UnsuitableError("a dependency here depends on the calendar time, which rules out a Markov chain")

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
        # A state does not know the date, so the first wait of a schedule is like the others.
        wait = self.calendar.timers[row].wait if row in self.calendar.periodic else wait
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
        return _Explorer(tested_in_order(system), structures, until_failure).explore()


class _Explorer:
    def __init__(self, system: System, structures: Sequence[Structure], until_failure: bool) -> None:
        self._calendar = calendar = Calendar(system)
        self._circuit, self._until_failure = Circuit(structures), until_failure
        self._copies = interchangeable(system, structures)
        self._periods = {row: Recurrence.of(p, calendar.timers[row].first) for row, p in calendar.periodic.items()}
        self._demands, self._like_shocks = starting_demands(calendar), LikeShocks(calendar)
        self._refuse_memory()
        self._new, self._row_states = StateHistories(calendar), _RowStates()
        self._keys, self._numbers = [b""] * until_failure, dict[bytes, int]()
        self._structures, self._lasting = len(structures), 0
        self._work, self._widest = 0.0, 1

    def explore(self) -> Chain:
        starts = self._outcomes(self._new.fork(np.zeros(1, dtype=np.intp)), self._make_demands)
        done, batch = int(self._until_failure), 1
        moves: list[_Moves] = []
        jumps = {row: [(np.arange(done), np.arange(done), np.ones(done))] for row in self._periods}
        down, is_instant = [np.ones((self._structures, done), dtype=bool)], [np.zeros(done, dtype=bool)]
        while done < len(self._keys):
            keys, self._widest = self._keys[done : done + batch], 1
            h = self._states(np.frombuffer(b"".join(keys), dtype=np.int32).reshape(len(keys), -1))
            h.origin = done + np.arange(len(keys))
            down.append(np.array(self._circuit.states(h.down)))
            is_instant.append(instant := h.has_event_now())
            lasting, passing = h.fork(np.flatnonzero(~instant)), h.fork(np.flatnonzero(instant))
            if (count := self._lasting + len(lasting)) > MAX_STATES:
                raise TooLargeError(f"the Markov chain has more than {MAX_STATES:,} states")
            passing.advance()
            self._refuse_early_timers(passing)
            moves.append(self._outcomes(passing.joined(self._ways_out(lasting)) if len(lasting) else passing))
            for row in self._periods if len(lasting) else ():
                lasting.event[:] = self._calendar.first_events[row]
                jumps[row].append(self._outcomes(lasting))
            self._lasting, done = count, done + len(keys)
            batch = min(max(_BATCH_CELLS * len(keys) // (self._widest * self._calendar.rows), 1), 8 * len(keys) + 8)
        rates, kept = _matrix(moves, done), ~np.concatenate(is_instant)
        settle = _settling(rates, kept)
        dated = [(period, _matrix(jumps[row], done)) for row, period in self._periods.items()]
        raw = RawChain(rates, kept, np.hstack(down), np.bincount(starts[1], starts[2], done).astype(float), dated)
        scheduled = [(period, jump[kept] @ settle) for period, jump in dated]
        start = raw.start @ settle
        for period, jump in scheduled:
            start = start if period.first else start @ jump
        return Chain(rates[kept] @ settle, start, raw.down[:, kept], scheduled, raw)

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
        self._like_shocks.merge(rates, h.down)
        numbers = self._row_states.encode(h.fields())
        for run in self._copies:
            firsts = np.flatnonzero(np.diff(numbers[:, run], axis=1, prepend=-1).any(axis=2))
            counts = np.zeros((len(h), len(run)))
            counts.ravel()[firsts] = np.diff(firsts, append=counts.size)
            rates[run] *= counts.T[:, None]
        rows, states = np.nonzero(rates)
        self._charge(len(states))
        ways = h.fork(states)
        ways.event, ways.chance = events[rows, states], rates[rows, states]
        return ways

    def _make_demands(self, h: StateHistories) -> None:
        for demand in self._demands:
            row, chances = demand.row, demand.odds_in(h)[0]
            for chance in np.unique(chances).tolist():
                which = np.flatnonzero(chances == chance)
                h.force(row, which[h.coins(which, chance, row)], row)
        h.start()

    def _outcomes(self, h: StateHistories, act: Callable[[StateHistories], None] = Histories.step) -> _Moves:
        """Return the origin, the end and the chance of each way in which one act can go."""
        first, *others = list(self._branches(h, act)) or [h]
        h = first.joined(*others) if others else first
        failed = self._circuit.states(h.down)[0] & self._until_failure
        h.down[len(self._calendar.system.components) :] = False  # a shock that has struck is no different for it
        for reaction in self._calendar.reactions:
            reaction.normalise(h)
        # One state stands for all that differ only in which copy is which.
        numbers = self._row_states.encode(h.fields())
        for run in self._copies:
            order = np.lexsort(np.moveaxis(copies := numbers[:, run], 2, 0))
            numbers[:, run] = np.take_along_axis(copies, order[..., None], axis=1)
        ends = [
            _FAILED if fails else self._number(row.tobytes())
            for fails, row in zip(failed.tolist(), numbers, strict=True)
        ]
        return h.origin, np.array(ends, dtype=np.intp), h.chance

    def _number(self, key: bytes) -> int:
        if (number := self._numbers.setdefault(key, len(self._keys))) == len(self._keys):
            self._keys.append(key)
        return number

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

    def _refuse_memory(self) -> None:
        calendar, system = self._calendar, self._calendar.system
        if any(each.memory for each in system.dependencies) and (refusal := memory_of(system)):
            raise UnsuitableError(refusal.reason)
        # The chain settles all that follows from one date before the next, but a renewal waits for all of an instant.
        can_fail = calendar.is_planned.any() and any(s.chance for group in system.groups for s in group.strikes())
        is_triggered = any(timer.members and row not in self._periods for row, timer in calendar.timers.items())
        if can_fail and is_triggered and len(self._periods) > 1:
            subject = "a failure to start may bring on a `renewal` between two dates of `maintenance` that tie"
            raise UnsuitableError(f"{subject}, which rules out a Markov chain")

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


def _matrix(entries: Sequence[_Moves], size: int) -> sparse.csr_array:
    sources, targets, values = ([item for entry in entries for item in entry[part].tolist()] for part in range(3))
    return sparse.csr_array((values, (sources, targets)), shape=(size, size), dtype=float)


def _settling(moves: sparse.csr_array, lasts: Flags) -> sparse.csr_array:
    """Return the chance (state, lasting state) of where each state has led by the end of its instant."""
    settle = sparse.csr_array(
        sparse.diags_array((~lasts).astype(float)) @ moves + sparse.diags_array(lasts.astype(float))
    )
    for _ in range(_DOUBLINGS):
        check_time()
        if not settle[:, ~lasts].count_nonzero():
            return settle[:, lasts]
        settle = settle @ settle
    raise UnsuitableError("the dependencies trigger each other in an endless loop")

"""A hybrid model, laid out as arrays and tapes."""

from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.expressions import Name, Number
from reliamc.expressions.tape import Apply, Reader, Tape
from reliamc.expressions.tree import Value
from reliamc.model.kinds import Hybrid, Transition, Unit
from reliamc.solvers.pdmp.terms import FailureTerms


@dataclass(frozen=True)
class Move:
    """A transition, with the rows of its component's copies and the channels of its outcomes."""

    transition: Transition
    unit: Unit
    rows: slice
    channels: slice

    def eligible(self, states: Array) -> Flags:
        """Tell whether each copy is in one of its source states (copy, path)."""
        return np.asarray(np.logical_or.reduce([states[self.rows] == source for source in self.transition.sources]))


class Layout:
    """A channel is one outcome of one transition from one state: what importance sampling speeds up or slows down."""

    def __init__(self, model: Hybrid) -> None:
        self.model, self.moves = model, list[Move]()
        self.counters: dict[str, tuple[slice, int]] = {}
        self.copies, channels = 0, list[tuple[int, int, float, int]]()
        self.faulty: list[tuple[slice, int]] = []
        for unit in model.units:
            rows = slice(self.copies, self.copies + (unit.count or 1))
            self.copies, faulty = rows.stop, unit.faulty if unit.lists_faulty else _default_faulty(unit)
            self.faulty += [(rows, state) for state in faulty]
            self._name_counters(unit, rows)
            for transition in unit.transitions:
                first = len(channels)
                for source in transition.sources:
                    channels += [(source, to, p, (to in faulty) - (source in faulty)) for to, p in transition.outcomes]
                self.moves.append(Move(transition, unit, rows, slice(first, len(channels))))
        table = np.array(channels).reshape(-1, 4).T
        self.source, self.target, self.fault_change = (table[i].astype(np.intp) for i in (0, 1, 3))
        self.chance: Floats = table[2]
        self.move_of = [move for move in self.moves for _ in range(move.channels.start, move.channels.stop)]
        self.has_rate = np.array([bool(move.transition.rate) for move in self.move_of], dtype=bool)
        places = {unit.name: place for place, unit in enumerate(model.units)}
        self.unit_of = np.array([places[move.unit.name] for move in self.move_of], dtype=np.intp)
        self.random = [move for move in self.moves if move.transition.rate]
        self.forced = [move for move in self.moves if not move.transition.rate]
        self.random_of = np.full(len(self.source) + 1, -1)
        """Each channel's place in `random`, or -1. The last entry stands for no channel."""
        for place, move in enumerate(self.random):
            self.random_of[move.channels] = place
        firsts = np.cumsum([0, *(len(unit.states) for unit in model.units)])
        self._first_state = np.repeat(firsts[:-1], [unit.count or 1 for unit in model.units])[:, None]
        self._codes = np.random.default_rng(0).integers(1 << 40, size=firsts[-1])
        self._record()

    def steady(self, states: Array) -> dict[str, Value]:
        return {name: (states[rows] == state).sum(axis=0, dtype=float) for name, (rows, state) in self._read.items()}

    def moving(self, t: Floats, y: Floats) -> dict[str, Value]:
        return {"t": t, **dict(zip(self.model.initial, y, strict=False))}

    def slopes(self, steady: dict[str, Value], t: Floats, y: Floats) -> list[Value]:
        """Return the derivatives, then the rates."""
        moving = self.moving(t, y)
        return self.flow.read(self.flow.hold(steady | moving), moving)

    def faults(self, states: Array) -> Ints:
        return sum(((states[rows] == state).sum(axis=0) for rows, state in self.faulty), np.zeros(states.shape[1], int))

    def hashes(self, states: Array) -> Ints:
        """Return a code that is the same for states that differ only in which copy is which."""
        return np.asarray(self._codes.take(self._first_state + states).sum(axis=0))

    def occupancy(self, states: Array) -> Floats:
        """Return the chance of each channel with a rate, times the copies in its source (channel, path)."""
        counts = np.zeros((len(self.source), states.shape[1]))
        for move in self.random:
            for channel in range(move.channels.start, move.channels.stop):
                counts[channel] = (states[move.rows] == self.source[channel]).sum(axis=0) * self.chance[channel]
        return counts

    def by_move(self, by_channel: Floats) -> Floats:
        """Return the sums over the channels of each transition with a rate."""
        sums = [by_channel[move.channels].sum(axis=0) for move in self.random]
        return np.reshape(sums, (len(sums), by_channel.shape[1]))

    def by_channel(self, by_move: Floats) -> Floats:
        """Return the rows repeated for the channels of each transition with a rate."""
        by_channel = np.zeros((len(self.source), by_move.shape[1]))
        for move, row in zip(self.random, by_move, strict=True):
            by_channel[move.channels] = row
        return by_channel

    def watching(self, states: Array) -> Flags:
        """Tell whether each boundary can matter (boundary, path)."""
        watched = np.repeat(self._always[:, None], states.shape[1], axis=1)
        for move, boundaries in self._boundaries_of:
            watched[boundaries] |= move.eligible(states).any(axis=0)
        return watched

    def describe(self, channel: int) -> str:
        move = self.move_of[channel]
        source, target = (move.unit.states[state[channel]] for state in (self.source, self.target))
        return f"{move.unit.name}: {source} -> {target}{'' if move.transition.rate else ' on demand'}"

    def _name_counters(self, unit: Unit, rows: slice) -> None:
        for state, label in enumerate(unit.states):
            self.counters[f"{unit.name}.{label}"] = rows, state
            for copy in range(unit.count or 0):
                self.counters[f"{unit.name}{copy + 1}.{label}"] = slice(rows.start + copy, rows.start + copy + 1), state

    def _record(self) -> None:
        tape = Tape({"t", *self.model.initial})
        derivatives, failure = [tape.add(program) for program in self.model.derivatives], tape.add(self.model.failure)
        slots = [_slot_of(tape, move.transition) for move in self.moves]
        rates = [slot for slot, move in zip(slots, self.moves, strict=True) if move.transition.rate]
        conditions = [slot for slot, move in zip(slots, self.moves, strict=True) if not move.transition.rate]
        always, own = _boundaries(tape, [*derivatives, failure]), [_boundaries(tape, [slot]) for slot in slots]
        angles = _angles(tape, always.union(*own))
        boundaries = sorted(always.union(*own, angles))
        self.flow, self.conditions = (
            Reader(tape, [*derivatives, *rates], latched=True),
            Reader(tape, [*conditions, failure]),
        )
        self.boundaries, self.terms = Reader(tape, boundaries), FailureTerms(tape, failure)
        self._always = np.isin(boundaries, list(always))
        self.angles = np.isin(boundaries, list(angles))
        self.of_failure = np.isin(boundaries, list(_boundaries(tape, [failure])))
        pairs = zip(self.moves, own, strict=True)
        self._boundaries_of = [(move, np.searchsorted(boundaries, sorted(slots))) for move, slots in pairs if slots]
        names = {entry.name for entry in tape.entries if isinstance(entry, Name)}
        self._read = {name: place for name, place in self.counters.items() if name in names}


def _slot_of(tape: Tape, transition: Transition) -> int:
    """Return the slot of its rate, which is zero while its condition does not hold; or its condition alone."""
    rate, when = (tape.add(program) if program else None for program in (transition.rate, transition.when))
    if rate is not None and when is not None:
        return tape.slot(Apply("where", (when, rate, tape.slot(Number(0.0)))))
    return rate if rate is not None else when or 0


def _boundaries(tape: Tape, targets: list[int]) -> set[int]:
    """Return a slot for each moving quantity at whose change of sign a target jumps or has a kink."""
    found = set()
    for slot in tape.under(targets):
        match tape.entries[slot]:
            case Apply("<" | "<=" | ">" | ">=" | "min" | "max", arguments) if tape.moves[slot]:
                found.add(tape.slot(Apply("-", arguments)))
            case Apply("abs", (argument,)) if tape.moves[slot]:
                found.add(argument)
    return found


def _angles(tape: Tape, boundaries: set[int]) -> set[int]:
    """Return the moving arguments of the periodic functions in these. They are read too, but mark no boundary."""
    calls = (tape.entries[slot] for slot in tape.under(boundaries) if tape.moves[slot])
    return {call.arguments[0] for call in calls if isinstance(call, Apply) and call.operation in ("sin", "cos", "tan")}


def _default_faulty(unit: Unit) -> frozenset[int]:
    """Return the states that a rate leads to, but for the first."""
    return frozenset(to for each in unit.transitions if each.rate for to, _ in each.outcomes) - {0}

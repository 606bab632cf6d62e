"""A limit state as a function of time: its value at an instant, a lower bound over a span, and its minimum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reliamc.arrays import Array, Floats, Ints
from reliamc.deadline import check_time
from reliamc.expressions import Call, Name, Node, Number
from reliamc.expressions.program import Program
from reliamc.expressions.tape import Apply, Reader, Slots, Tape
from reliamc.model.kinds import LimitState
from reliamc.model.variables import from_score
from reliamc.solvers.timevar.bounds import BOUNDS, Bounds, may_be_undefined

BOUND_COST = 2  # a bound counts as this many evaluations, one for each end
MAX_DEPTH = 64  # halvings of a span, which take it below the spacing of floating-point numbers
_MAX_HARMONIC = 1000  # the largest denominator in a ratio of frequencies that have a common period
_BEAM = 4  # the spans of one point that the search for a minimum follows at once
_PRECISION = 0.01  # of a minimum, as a share of its size and of the spread between points


class Margin:
    """The limit state or one of its terms, reading each process in standard units.

    Fast because `hold` works out once a path all that does not depend on time. `rows` then say whose path is meant.
    """

    def __init__(self, model: LimitState, state: Program) -> None:
        self.model, self._inputs = model, ["t", *(f"{name} in standard units" for name in model.processes)]
        definitions: list[tuple[str, Node]] = []
        for (name, process), standard in zip(model.processes.items(), self._inputs[1:], strict=True):
            value = Call("+", (process.mean.tree, Call("*", (process.sd.tree, Name(standard)))))
            definitions += [*process.mean.definitions, *process.sd.definitions, (name, value)]
        tape = Tape(self._inputs)
        self._result = tape.add(replace(state, definitions=(*definitions, *state.definitions)))
        self._reader = Reader(tape, [self._result])
        self._moving = [(slot, tape.entries[slot]) for slot in tape.under([self._result]) if tape.moves[slot]]
        read = {slot for _, entry in self._moving if isinstance(entry, Apply) for slot in entry.arguments}
        self._steady = [slot for slot in {self._result, *read} if not tape.moves[slot]]
        self.names = state.inputs
        self.has_random_times = _has_random_times(tape, self._result)
        """Whether the variables may decide when something happens, and not only how large it is."""
        self.period = _period(tape, self._result)
        """The time after which every path repeats itself, or infinity."""

    @np.errstate(all="ignore")
    def hold(self, scores: Floats) -> Slots:
        """Return the parts that do not depend on time, from the independent scores (variable, path)."""
        variables = zip(self.model.variables.items(), self.model.correlated(scores), strict=True)
        values = {name: from_score(variable, score) for (name, variable), score in variables if name in self.names}
        slots = self._reader.hold(values)
        return {slot: slots[slot] for slot in self._steady}

    @np.errstate(all="ignore")
    def at(self, held: Slots, rows: Ints, times: Floats, standard: Sequence[Floats] | Floats) -> Floats:
        """Return its values, which may be NaN. The arguments broadcast together."""
        (values,) = self._reader.read(_of(held, rows), dict(zip(self._inputs, [times, *standard], strict=True)))
        return np.broadcast_to(values, np.broadcast_shapes(rows.shape, times.shape))

    @np.errstate(all="ignore")
    def lower_bound(
        self, held: Slots, rows: Ints, spans: tuple[Floats, Floats], standard: Sequence[Bounds], strict: bool = False
    ) -> Floats:
        """Return a number that it does not go below while time and the processes stay within these bounds.

        With `strict` there is no bound where it may be NaN.
        """
        undefined: Array | bool = False
        inputs = dict(zip(self._inputs, [spans, *standard], strict=True))
        slots: dict[int, Bounds] = {slot: (value, value) for slot, value in _of(held, rows).items()}
        for slot, entry in self._moving:
            if isinstance(entry, Apply):
                arguments = [slots[argument] for argument in entry.arguments]
                slots[slot] = BOUNDS[entry.operation](*arguments)
                undefined = undefined | (strict and may_be_undefined(entry.operation, arguments))
            elif isinstance(entry, Name):
                slots[slot] = inputs[entry.name]
        low = slots[self._result][0]
        return np.broadcast_to(
            np.where(np.isnan(low) | undefined, -np.inf, low), np.broadcast_shapes(rows.shape, spans[0].shape)
        )

    def profile(self, scores: Floats, standard: Floats, parts: int) -> Floats:
        """Return a lower bound (point, even part of the horizon), with each process held at one value."""
        edges, rows = np.linspace(0, self.model.horizon or 0, parts + 1), np.arange(scores.shape[1])[:, None]
        levels = [(level, level) for level in standard[:, :, None]]
        return self.lower_bound(self.hold(scores), rows, (edges[:-1], edges[1:]), levels)

    def minimum(self, scores: Floats, standard: Floats, halvings: int = MAX_DEPTH) -> tuple[Floats, int]:
        """Return roughly its least value over time with each process held at one value, and the evaluations.

        This is branch and bound on the few most promising spans. It only guides the sampling, so NaN counts as safe.
        With fewer `halvings` it is a lower bound, in which loads that merely come near each other act together.
        """
        held, rows = self.hold(scores), np.arange(scores.shape[1])
        start, end = np.zeros(len(rows)), np.full(len(rows), self.model.horizon or 0.0)
        least = np.fmin(np.fmin(self.at(held, rows, start, standard), self.at(held, rows, end, standard)), np.inf)
        finite, evaluations = least[np.isfinite(least)], 2 * len(rows)
        spread = float(np.subtract(*np.quantile(finite, [0.75, 0.25]))) if len(finite) else 0.0
        for depth in range(MAX_DEPTH):
            check_time()
            low = self.lower_bound(held, rows, (start, end), [(level, level) for level in standard[:, rows]])
            evaluations += BOUND_COST * len(rows)
            kept = np.flatnonzero(low < (least - _PRECISION * np.minimum(np.abs(least), spread))[rows])
            if not len(kept) or depth == halvings:
                np.minimum.at(least, rows[kept], low[kept])
                break
            kept = kept[np.lexsort((low[kept], rows[kept]))]
            kept = kept[np.arange(len(kept)) - np.searchsorted(rows[kept], rows[kept]) < _BEAM]
            rows, start, end = rows[kept], start[kept], end[kept]
            middle = (start + end) / 2
            np.fmin.at(least, rows, self.at(held, rows, middle, standard[:, rows]))
            evaluations += len(rows)
            rows, start, end = np.tile(rows, 2), np.append(start, middle), np.append(middle, end)
        return least, evaluations


def _has_random_times(tape: Tape, result: int) -> bool:
    """Tell whether time and a variable meet, without any process, in anything but a sum or a product."""
    reads: dict[int, set[str]] = {}
    for slot in tape.under([result]):
        match tape.entries[slot]:
            case Name(name):
                reads[slot] = {"time" if name == "t" else "process" if tape.moves[slot] else "variable"}
            case Apply(operation, arguments):
                reads[slot] = set().union(*(reads.get(each, ()) for each in arguments))
                if reads[slot] == {"time", "variable"} and operation not in ("+", "-", "*", "negative", "where"):
                    return True
    return False


def _period(tape: Tape, result: int) -> float:
    """Return the common period if time enters only by sines and cosines of multiples of it, and else infinity."""
    slopes, frequencies, periodic = dict[int, float](), list[float](), set[int]()
    for slot in filter(tape.moves.__getitem__, tape.under([result])):
        entry = tape.entries[slot]
        if not isinstance(entry, Apply):
            if entry != Name("t"):
                return math.inf
            slopes[slot] = 1.0
        elif all(each in periodic or not tape.moves[each] for each in entry.arguments):
            periodic.add(slot)
        elif entry.operation in ("sin", "cos"):
            periodic.add(slot)
            frequencies.append(abs(slopes[entry.arguments[0]]))
        elif math.isfinite(slope := _slope(tape, entry, slopes)) and slope:
            slopes[slot] = slope
        else:
            return math.inf
    if result not in periodic:
        return math.inf
    ratios = np.array(frequencies) / min(frequencies)
    cycles = math.lcm(*(Fraction(ratio).limit_denominator(_MAX_HARMONIC).denominator for ratio in ratios))
    is_common = cycles <= _MAX_HARMONIC and np.allclose(cycles * ratios, np.round(cycles * ratios), rtol=1e-14, atol=0)
    return cycles * math.tau / min(frequencies) if is_common else math.inf


def _slope(tape: Tape, entry: Apply, slopes: dict[int, float]) -> float:
    """Return the slope in time of an operation that is linear in it, with numbers for factors; or else NaN."""
    first, *rest = (slopes.get(each, math.nan if tape.moves[each] else 0.0) for each in entry.arguments)
    match entry.operation, *(tape.entries[each] for each in entry.arguments):
        case "+", _, _:
            return first + rest[0]
        case "-", _, _:
            return first - rest[0]
        case ("*", Number(factor), _) | ("*", _, Number(factor)):
            return (first + rest[0]) * factor
        case "/", _, Number(divisor) if divisor:
            return first / divisor
    return math.nan


def _of(held: Slots, rows: Ints) -> Slots:
    return {
        slot: value[rows] if isinstance(value, np.ndarray) and value.ndim else value for slot, value in held.items()
    }

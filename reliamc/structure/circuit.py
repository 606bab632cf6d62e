"""Structures compiled to straight-line code over rows of samples.

Fast because a component is drawn just before its first use and its row is reused after the last, so a few
rows stay in the cache however large the system is.
"""

from collections.abc import Callable, Collection, Container, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from reliamc.arrays import Array, Flags
from reliamc.deadline import check_time
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Not, Structure, Vote, unknown_gate

Loader = Callable[[int, Array], object]
"""A function that writes a component's row into the given array."""

_SELECT_COST = 40  # per input, in units of one minimum or maximum
_MAX_COUNTING = 200_000  # partial counts in one vote, beyond which it is selected instead


@dataclass(frozen=True)
class Logic:
    """How to combine rows that hold one entry per sample."""

    either: np.ufunc
    both: np.ufunc
    at_least: Callable[[int, Array], Array]
    """A function of k and of rows (input, sample), which it may reorder."""
    always: float
    never: float


class Workload(NamedTuple):
    """The components that one sample draws, and the operations that it takes."""

    components: Collection[int]
    operations: int


class Evaluator(Protocol):
    """An evaluator of one or more structures on the same components."""

    @property
    def components(self) -> Sequence[int]:
        """Return the components that it loads, once each."""

    @property
    def operations(self) -> int:
        """Return the counted work per sample."""

    @property
    def outputs(self) -> int:
        """Return the number of its structures."""

    @property
    def rows(self) -> int:
        """Return the size of the workspace that it needs."""

    @property
    def fingerprint(self) -> bytes:
        """Return bytes that differ between evaluators of different structures."""

    def run(self, load: Loader, logic: Logic, workspace: Array) -> list[Array]:
        """Return a row for each structure. They may lie in `workspace` (row, sample)."""


def _kth_time(k: int, rows: Array) -> Array:
    by_sample = np.ascontiguousarray(rows.T)
    by_sample.partition(k - 1, axis=1)
    return by_sample[:, k - 1]


def _count_bits(k: int, rows: Array) -> Array:
    return np.packbits(np.unpackbits(rows, axis=1).sum(axis=0, dtype=np.int32) >= k)


TIMES = Logic(np.minimum, np.maximum, _kth_time, always=0.0, never=np.inf)
"""A row holds the times at which a node fails."""

BITS = Logic(np.bitwise_or, np.bitwise_and, _count_bits, always=255, never=0)
"""A row holds eight samples to a byte, with a bit set where the node is down."""


class Op(Enum):
    LOAD = auto()
    EITHER = auto()
    BOTH = auto()
    SELECT = auto()
    NOT = auto()
    CONSTANT = auto()


class Step(NamedTuple):
    op: Op
    inputs: tuple[int, ...]
    argument: int = 0
    """The component to load, the k to select, or whether the constant is failure."""


class Circuit:
    """An `Evaluator` that goes gate by gate."""

    def __init__(self, structures: Sequence[Structure]) -> None:
        self.structures, self.outputs, writer = structures, len(structures), _CircuitWriter()
        results = [writer.write(plain(structure)) for structure in structures]
        steps = list(writer.steps)
        row_of = _assign_rows(steps, results)
        rows = zip(steps, row_of, strict=True)
        self._code = [(step.op, row, [row_of[i] for i in step.inputs], step.argument) for step, row in rows]
        self._results = [row_of[i] for i in results]
        self.rows = max(row_of) + 1
        self.components = [step.argument for step in steps if step.op is Op.LOAD]
        self.operations = sum(_SELECT_COST * len(s.inputs) if s.op is Op.SELECT else 1 for s in steps if s.inputs)

    @property
    def fingerprint(self) -> bytes:
        numbers = (number for op, out, inputs, argument in self._code for number in (op.value, out, argument, *inputs))
        return np.fromiter(numbers, dtype="<i8").tobytes()

    def run(self, load: Loader, logic: Logic, workspace: Array) -> list[Array]:
        rows, either, both = list(workspace), logic.either, logic.both
        for op, out, inputs, argument in self._code:
            if op is Op.EITHER:
                either(rows[inputs[0]], rows[inputs[1]], out=rows[out])
            elif op is Op.BOTH:
                both(rows[inputs[0]], rows[inputs[1]], out=rows[out])
            elif op is Op.LOAD:
                load(argument, rows[out])
            elif op is Op.SELECT:
                rows[out][:] = logic.at_least(argument, workspace[inputs])
            elif op is Op.NOT:
                np.invert(rows[inputs[0]], out=rows[out])
            else:
                rows[out].fill(logic.always if argument else logic.never)
        return [rows[i] for i in self._results]

    def lives(self, times: Array) -> list[Array]:
        """Return when each structure fails, given failure times (component, sample)."""
        return self.apply(times, TIMES)

    def states(self, down: Flags) -> list[Flags]:
        """Return whether each structure is down, given which components are (component, sample)."""
        packed = self.apply(np.packbits(down, axis=1), BITS)
        return [np.unpackbits(row, count=down.shape[1]).view(bool) for row in packed]

    def apply(self, table: Array, logic: Logic) -> list[Array]:
        """Return a row for each structure, given one for each component."""
        workspace = np.empty((self.rows, table.shape[1]), dtype=table.dtype)
        return self.run(lambda component, out: np.copyto(out, table[component]), logic, workspace)


@lru_cache(maxsize=16)
def circuit_of(structure: Structure) -> Circuit:
    """Return the structure's circuit, compiled once for the pilots and the run."""
    return Circuit([structure])


def is_down(structure: Structure, down: Sequence[bool]) -> bool:
    """Return whether the structure is down in one state of the components."""
    return bool(circuit_of(structure).states(np.array(down)[:, None])[0][0])


def fails_with(structure: Structure, failed: Container[int]) -> bool:
    """Return whether the structure is down when just these components are."""
    return is_down(structure, [node in failed for node in range(structure.size)])


class _CircuitWriter:
    """A list of steps in the making. A step's index names its value, and equal steps are written once."""

    def __init__(self) -> None:
        self.steps: dict[Step, int] = {}

    def write(self, structure: Structure) -> int:
        done: dict[int, int] = {}
        # Generators stand in for recursion, as a chain of gates may be thousands deep.
        stack = [self._node(structure, structure.top, done)]
        while stack:
            child = next(stack[-1], None)
            if child is None:
                stack.pop()
            elif child not in done:
                stack.append(self._node(structure, child, done))
        return done[structure.top]

    def _node(self, structure: Structure, node: int, done: dict[int, int]) -> Iterator[int]:
        """Yield each input just before it is needed, then note the node's value in `done`."""
        if node < structure.size:
            done[node] = self._emit(Op.LOAD, (), node)
        elif isinstance(gate := structure.gate(node), Not):
            yield gate.inputs[0]
            done[node] = self._emit(Op.NOT, (done[gate.inputs[0]],))
        elif type(gate) is not Vote:
            raise unknown_gate(gate)
        elif not gate.inputs:
            done[node] = self._emit(Op.CONSTANT, (), gate.k == 0)
        elif _is_wide(gate):
            yield from gate.inputs
            done[node] = self._emit(Op.SELECT, tuple(done[i] for i in gate.inputs), gate.k)
        else:
            reached: dict[int, int] = {}
            for seen, child in enumerate(sorted(gate.inputs, key=lambda i: i < structure.size), 1):
                yield child
                self._count(reached, done[child], min(seen, gate.k), gate.k - len(gate.inputs) + seen)
            done[node] = reached[gate.k]

    def _count(self, reached: dict[int, int], value: int, most: int, least: int) -> None:
        """Take one more input into `reached[j]`, "j or more have failed", for the j that can still matter."""
        for j in range(most, max(least, 1) - 1, -1):
            with_this = value if j == 1 else self._emit(Op.BOTH, (reached[j - 1], value))
            reached[j] = self._emit(Op.EITHER, (reached[j], with_this)) if j in reached else with_this

    def _emit(self, op: Op, inputs: tuple[int, ...], argument: int = 0) -> int:
        check_time()
        return self.steps.setdefault(Step(op, inputs, argument), len(self.steps))


def _is_wide(gate: Vote) -> bool:
    """Return whether selecting the k-th input beats counting up to it."""
    width = min(gate.k, len(gate.inputs) - gate.k + 1)
    return width > 1 and (2 * width > _SELECT_COST or width * len(gate.inputs) > _MAX_COUNTING)


def _assign_rows(steps: Sequence[Step], results: Sequence[int]) -> list[int]:
    last_use = {value: index for index, step in enumerate(steps) for value in step.inputs}
    last_use.update(dict.fromkeys(results, len(steps)))
    row_of: list[int] = []
    free: list[int] = []
    used = 0
    for index, step in enumerate(steps):
        check_time()
        free += [row_of[value] for value in dict.fromkeys(step.inputs) if last_use[value] == index]
        if not free:
            free, used = [used], used + 1
        row_of.append(free.pop())
    return row_of

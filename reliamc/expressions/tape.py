"""Several programs as one list of operations, for an inner loop in which only some of the inputs move."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from reliamc.expressions.program import Program
from reliamc.expressions.tree import OPERATIONS, Call, Name, Node, Number, Value

Slots = dict[int, Value]
COMPARISONS = ("<", "<=", ">", ">=")


@dataclass(frozen=True)
class Apply:
    operation: str
    arguments: tuple[int, ...]


Instruction = Number | Name | Apply


class Tape:
    """Each distinct part has one slot, after those of its arguments."""

    def __init__(self, moving: Collection[str]) -> None:
        self.entries: list[Instruction] = []
        self.moves: list[bool] = []
        self._moving = moving
        self._slots: dict[Instruction, int] = {}

    def add(self, program: Program) -> int:
        defined: dict[str, int] = {}
        for name, tree in program.definitions:
            defined[name] = self._add_tree(tree, defined)
        return self._add_tree(program.tree, defined)

    def slot(self, entry: Instruction) -> int:
        if entry not in self._slots:
            self._slots[entry] = len(self.entries)
            self.entries.append(entry)
            named = isinstance(entry, Name) and entry.name in self._moving
            self.moves.append(any(self.moves[i] for i in entry.arguments) if isinstance(entry, Apply) else named)
        return self._slots[entry]

    def under(self, targets: Iterable[int]) -> list[int]:
        """Return these slots and all that they need, in order."""
        needed = set(targets)
        for slot in reversed(range(len(self.entries))):
            if slot in needed and isinstance(entry := self.entries[slot], Apply):
                needed.update(entry.arguments)
        return sorted(needed)

    def _add_tree(self, tree: Node, defined: Mapping[str, int]) -> int:
        if isinstance(tree, Call):
            return self.slot(Apply(tree.operation, tuple(self._add_tree(part, defined) for part in tree.arguments)))
        return defined[tree.name] if isinstance(tree, Name) and tree.name in defined else self.slot(tree)


class Reader:
    """A reader of some slots in two stages: what is steady once, and what moves as often as needed.

    With `latched`, comparisons count as steady too, so `hold` needs the moving inputs as well.
    """

    def __init__(self, tape: Tape, targets: Sequence[int], latched: bool = False) -> None:
        self._targets, needed = targets, [(slot, tape.entries[slot]) for slot in tape.under(targets)]
        moving: set[int] = set()
        for slot, entry in needed:
            if not isinstance(entry, Apply):
                moving.update([slot] if tape.moves[slot] else [])
            elif moving.intersection(entry.arguments) and not (latched and entry.operation in COMPARISONS):
                moving.add(slot)
        self._steady = [(slot, entry) for slot, entry in needed if latched or slot not in moving]
        self._moving = [(slot, entry) for slot, entry in needed if slot in moving]

    def hold(self, values: Mapping[str, Value]) -> Slots:
        return _run(self._steady, {}, values)

    def read(self, held: Slots, values: Mapping[str, Value]) -> list[Value]:
        slots = _run(self._moving, dict(held), values)
        return [slots[target] for target in self._targets]


def _run(entries: Sequence[tuple[int, Instruction]], slots: Slots, values: Mapping[str, Value]) -> Slots:
    for slot, entry in entries:
        if isinstance(entry, Apply):
            slots[slot] = OPERATIONS[entry.operation].function(*[slots[i] for i in entry.arguments])
        else:
            slots[slot] = entry.value if isinstance(entry, Number) else values[entry.name]
    return slots

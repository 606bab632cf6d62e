"""The terms of the `or` in a failure condition, each with a distance that says how far a path is from meeting it."""

from collections.abc import Iterator

from reliamc.expressions import Name, Number
from reliamc.expressions.tape import COMPARISONS, Apply, Instruction, Reader, Tape


class FailureTerms:
    """`reader` gives the truth of each term and then the distance from each. `names` are what each one reads."""

    def __init__(self, tape: Tape, failure: int) -> None:
        self._tape = tape
        terms = list(dict.fromkeys(self._split(failure, negated=False)))
        # A term that reads nothing is switched on or off by constants.
        terms = [term for term in terms if self._names(term[0])] or [(failure, False)]
        self.names = [self._names(slot) for slot, _ in terms]
        truths = [self._apply("not", slot) if negated else slot for slot, negated in terms]
        self.reader = Reader(tape, [*truths, *(self._distance(*term) for term in terms)])

    def __len__(self) -> int:
        return len(self.names)

    def describe(self, term: int) -> str:
        whole = "the failure condition"
        return f"term {term + 1} of {whole} (on {', '.join(self.names[term])})" if len(self) > 1 else whole

    def _split(self, slot: int, negated: bool) -> Iterator[tuple[int, bool]]:
        match self._logical(slot):
            case Apply("not", (inner,)):
                yield from self._split(inner, not negated)
            case Apply("or" | "and" as operation, parts) if (operation == "and") == negated:
                for part in parts:
                    yield from self._split(part, negated)
            case Apply("and", parts) if any(self._tape.entries[part] == Number(0.0) for part in parts):
                return
            case _:
                yield slot, negated

    def _distance(self, slot: int, negated: bool) -> int:
        """Return a slot that is 0 where the condition holds: the shortfall of a comparison, summed over an `and`."""
        unmet = slot if negated else self._apply("not", slot)
        match self._logical(slot):
            case Apply("not", (inner,)):
                return self._distance(inner, not negated)
            case Apply("or" | "and" as operation, parts):
                joint = "+" if (operation == "or") == negated else "min"
                return self._apply(joint, *(self._distance(part, negated) for part in parts))
            case Apply("<" | "<=" | ">" | ">=" | "==", sides):
                gap = self._apply("abs", self._apply("-", *sides))
                # A count that equals its strict bound is still one jump away.
                gap = gap if self._tape.moves[slot] else self._apply("+", gap, unmet)
                return self._apply("*", gap, unmet)
        return self._apply("!=", unmet, self._tape.slot(Number(0.0)))

    def _logical(self, slot: int) -> Instruction:
        """Return a condition's instruction, as an `and` or an `or` where arithmetic stands for one."""
        match entry := self._tape.entries[slot]:
            case Apply("+" | "*" as operation, parts) if self._is_count(slot):
                return Apply("or" if operation == "+" else "and", parts)
            case Apply("<" | "<=" | ">" | ">=" as operation, sides):
                (low, high), strict = sides[:: 1 if "<" in operation else -1], "=" not in operation
                if self._is_count(high) and self._tape.entries[low] == Number(0.0 if strict else 1.0):
                    return self._logical(high)
                for side, extreme in ((low, "min"), (high, "max")):
                    if isinstance(inner := self._tape.entries[side], Apply) and inner.operation == extreme:
                        pairs = ([part if each == side else each for each in sides] for part in inner.arguments)
                        return Apply("or", tuple(self._apply(operation, *pair) for pair in pairs))
        return entry

    def _is_count(self, slot: int) -> bool:
        """Tell whether it is sure to be a whole number, and not negative."""
        match self._tape.entries[slot]:
            case Apply("+" | "*", parts):
                return all(map(self._is_count, parts))
            case Apply(operation, _):
                return operation in (*COMPARISONS, "==", "!=", "and", "or", "not")
            case Number(value):
                return value >= 0 and value % 1 == 0
        return not self._tape.moves[slot]

    def _apply(self, operation: str, *arguments: int) -> int:
        return self._tape.slot(Apply(operation, arguments))

    def _names(self, slot: int) -> list[str]:
        entries = (self._tape.entries[part] for part in self._tape.under([slot]))
        return [entry.name for entry in entries if isinstance(entry, Name)]

"""The expressions that the paths of forks collect, turned into formulas over events of their own."""

import math
from collections.abc import Hashable, Sequence

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.forks import WalkedFork, WalkedPath
from reliamc.formats.openpsa.instructions import Interpreter, product
from reliamc.formats.openpsa.shares import ROUNDING, NamedShare, ShareEvents
from reliamc.wording import first_few

_MOST_EXCESS = 0.01  # over a sum of 1, as where a success is given 1 beside a rare failure


class PathWeights:
    """It takes forks after all that follow them, and leaves their paths with formulas alone."""

    def __init__(self, events: ShareEvents, interpreter: Interpreter) -> None:
        self._events, self._interpreter, self._problems = events, interpreter, interpreter.problems
        self._outcomes: dict[WalkedFork | str, int] = {}  # those that can be reached, as bits
        self._known: dict[Hashable, list[list[Definition]]] = {}
        self._overlapping: list[WalkedFork] = []

    def settle(self, fork: WalkedFork) -> None:
        reached = [self._outcomes.setdefault(path.then, 1 << len(self._outcomes)) for path in fork.paths]
        self._outcomes[fork] = 0
        for outcomes in reached:
            self._outcomes[fork] |= outcomes
        has_formulas = all(path.formulas for path in fork.paths)
        if len(fork.paths) > 1 and not (has_formulas or all(path.factors for path in fork.paths)):
            self._overlapping.append(fork)
        if weighted := [path for path in fork.paths if path.factors]:
            is_split = has_formulas or sum(reached) == self._outcomes[fork]
            key = (fork.element, is_split, *((path.state, *path.factors) for path in weighted))
            if key not in self._known:
                self._known[key] = self._formulas(fork, weighted, is_split)
            for path, formulas in zip(weighted, self._known[key], strict=True):
                path.formulas += formulas

    def share(self, name: str, path: WalkedPath) -> NamedShare:
        value = product(path.factors)
        if (number := self._interpreter.number(value)) is not None and not 0 <= float(number) <= 1:
            message = f"what a path collects must be a probability, but is {number:g}"
            self._problems.stop(path.element, f"{message}; a frequency goes before the first fork")
        return NamedShare(name, value)

    def warn_of_overlaps(self) -> None:
        if forks := sorted(self._overlapping, key=lambda fork: fork.element.line):
            names = first_few(dict.fromkeys(fork.barrier.name for fork in forks))
            message = f"the paths at {names} do not exclude each other, as one collects no formula or no probability"
            effect = "outcomes may add up to more than 1, and one that several paths reach counts their overlap once"
            self._problems.warn(forks[0].element, f"{message}: {effect}")

    def _formulas(self, fork: WalkedFork, paths: Sequence[WalkedPath], is_split: bool) -> list[list[Definition]]:
        """Return events that exclude each other where they can, and where they must for the paths to add up.

        They need not if the fork `is_split`: by formulas, or as no two paths lead to the same outcome.
        """
        shares = [self.share(f"{fork.barrier.name}.{path.state}", path) for path in paths]
        if (rest := self._events.complement(shares)) is not None:
            return self._events.exclusive(shares, rest)
        means = [float(self._interpreter.number(share.value) or 0) for share in shares]
        is_constant = all(self._interpreter.constant(share.value) is not None for share in shares)
        if (total := math.fsum(means)) <= 1 + ROUNDING:
            is_free = is_split and not is_constant
            return self._events.independent(shares) if is_free else self._events.exclusive(shares, None)
        excess = f"the probabilities of the paths at {fork.barrier.name!r} add up to {total:.9g}"
        if is_split:
            if not all(path.formulas for path in fork.paths):
                self._problems.warn(fork.element, f"{excess}, so the outcomes may add up to more than 1")
            return self._events.independent(shares)
        if total > 1 + _MOST_EXCESS or not is_constant:
            self._problems.stop(fork.element, f"{excess}, and cannot be added where they lead to the same outcome")
        rest = means.index(max(means))
        self._problems.warn(fork.element, f"{excess}, so {paths[rest].state!r} gets only what the others leave")
        return self._events.exclusive(shares, rest)

"""The expressions that the paths of forks collect, turned into formulas over events of their own."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import reduce
from itertools import combinations
from operator import or_

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.forks import WalkedFork, WalkedPath
from reliamc.formats.openpsa.instructions import Interpreter, product
from reliamc.formats.openpsa.shares import ROUNDING, NamedShare, ShareEvents, form_of
from reliamc.formats.openpsa.wiring import MefWiring
from reliamc.structure.bdd import constant_value
from reliamc.wording import first_few

_MOST_EXCESS = 0.01  # over a sum of 1, as where a success is given 1 beside a rare failure


class PathWeights:
    """It takes forks after all that follow them, and leaves their paths with formulas alone."""

    def __init__(self, events: ShareEvents, interpreter: Interpreter) -> None:
        self._events, self._interpreter, self._problems = events, interpreter, interpreter.problems
        self._outcomes: dict[WalkedFork | str, int] = {}  # those that can be reached, as bits
        self._known: dict[Hashable, dict[str, list[Definition]]] = {}
        self._parted: list[tuple[WalkedFork, list[Definition], list[Definition]]] = []
        """The formulas of two paths to one outcome, whose probabilities add up only if those exclude each other."""
        self._overlapping: list[WalkedFork] = []

    def settle(self, fork: WalkedFork) -> None:
        for path in fork.paths:
            self._outcomes.setdefault(path.then, 1 << len(self._outcomes))
        self._outcomes[fork] = self._reached(fork.paths)
        has_formulas = all(path.formulas for path in fork.paths)
        if len(fork.paths) > 1 and not (has_formulas or all(path.factors for path in fork.paths)):
            self._overlapping.append(fork)
        if weighted := [path for path in fork.paths if path.factors]:
            kinds: dict[Hashable, list[WalkedPath]] = defaultdict(list)
            for path in weighted:
                kinds[has_formulas and frozenset(form_of(each.body, each) for each in path.formulas)].append(path)
            groups = list(kinds.values())
            layout = (tuple((each.state, self._outcomes[each.then], *each.factors) for each in g) for g in groups)
            if (key := (fork.element, *layout)) not in self._known:
                self._known[key] = self._by_state(fork, weighted, groups)
            for path in weighted:
                path.formulas += self._known[key][path.state]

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

    def warn_of_shortfalls(self, wiring: MefWiring) -> None:
        """Warn where formulas were trusted to keep two paths to one outcome apart, and may not."""
        for fork, *both in self._parted:
            if not _exclude(wiring, *(wiring.builder.all_of(wiring.nodes[f] for f in each) for each in both)):
                message = f"paths at {fork.barrier.name!r} lead to one outcome, and their formulas may hold together"
                effect = "their probabilities then count as independent, and the outcome gets less than their sum"
                self._problems.warn(fork.element, f"{message}: {effect}; give the probabilities a fork of their own")
                return

    def _by_state(
        self, fork: WalkedFork, paths: list[WalkedPath], groups: list[list[WalkedPath]]
    ) -> dict[str, list[Definition]]:
        """Share out one whole among all the paths if it surely suffices, or else one in each group of like formulas."""
        shares = {path: self.share(f"{fork.barrier.name}.{path.state}", path) for path in paths}
        constants = [self._interpreter.constant(share.value) for share in shares.values()]
        fit = None not in constants and math.fsum(filter(None, constants)) <= 1 + ROUNDING
        if fit or self._events.complement(list(shares.values())) is not None:
            groups = [paths]
        self._interpreter.spend(len(groups) ** 2, fork.element)
        for some, others in combinations(groups, 2):
            if self._reached(some) & self._reached(others):
                self._parted.append((fork, list(some[0].formulas), list(others[0].formulas)))
        return {
            path.state: formulas
            for group in groups
            for path, formulas in zip(group, self._formulas(fork, group, [shares[p] for p in group]), strict=True)
        }

    def _reached(self, paths: Sequence[WalkedPath]) -> int:
        return reduce(or_, (self._outcomes[path.then] for path in paths), 0)

    def _formulas(
        self, fork: WalkedFork, paths: Sequence[WalkedPath], shares: Sequence[NamedShare]
    ) -> list[list[Definition]]:
        """Return events that exclude each other where they can, and where they must for the paths to add up.

        They need not if no two paths lead to the same outcome.
        """
        is_split = sum(self._outcomes[path.then] for path in paths) == self._reached(paths)
        if (rest := self._events.complement(shares)) is not None:
            return self._events.exclusive(shares, rest)
        means = [float(self._interpreter.number(share.value) or 0) for share in shares]
        is_constant = all(self._interpreter.constant(share.value) is not None for share in shares)
        if (total := math.fsum(means)) <= 1 + ROUNDING:
            is_free = is_split and not is_constant
            return self._events.independent(shares) if is_free else self._events.exclusive(shares, None)
        excess = f"the probabilities of the paths at {fork.barrier.name!r} add up to {total:.9g}"
        if is_split:
            self._problems.warn(fork.element, f"{excess}, so the outcomes may add up to more than 1")
            return self._events.independent(shares)
        if total > 1 + _MOST_EXCESS or not is_constant:
            self._problems.stop(fork.element, f"{excess}, and cannot be added where they lead to the same outcome")
        rest = means.index(max(means))
        self._problems.warn(fork.element, f"{excess}, so {paths[rest].state!r} gets only what the others leave")
        return self._events.exclusive(shares, rest)


def _exclude(wiring: MefWiring, one: int, other: int) -> bool:
    """Tell whether two nodes are known never to be true together."""
    builder = wiring.builder
    return builder.negate(one) == other or constant_value(builder.build(builder.all_of([one, other]))) is False

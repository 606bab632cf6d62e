"""Failures at one instant whose order may change what a dynamic fault tree does.

Two orders of the steps of an instant differ by swaps of neighbours that were both due. A swap leaves every static gate
as it is, so it can matter only to a gate or a restriction that sees the two failures on different sides. The search
goes by the structure alone: it finds every race, and now and then one that has no effect.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from reliamc.behaviours.dynamic_module import KEYWORDS
from reliamc.model.distributions import Demand, Fixed
from reliamc.model.kinds import System
from reliamc.structure.connected import reachable
from reliamc.structure.dynamic.activation import spare_modules
from reliamc.structure.dynamic.tree import DynamicTree, Spare
from reliamc.wording import quote

_MOST_WARNINGS = 3
_MOST_VISITS = 2_000_000  # of nodes, about a second: the search is quadratic in deep or wide trees
_TOO_LARGE = "this tree is too large to check whether the order of failures at one instant can change the answer"
_LISTED = "in the order in which the dependencies list them"
_DECLARED = "in the order in which they are defined"


class _Tie(NamedTuple):
    """Basic events that may be due at once, with words for when that is and for the order that is taken."""

    events: frozenset[int]
    when: str
    order: str


class _Judge(NamedTuple):
    """What can tell which of its sides fails first. Each side is a list of nodes."""

    title: str
    sides: Sequence[Sequence[int]]


class _SearchTooLongError(Exception):
    pass


def races(system: System, tree: DynamicTree) -> Iterator[tuple[int, str]]:
    """Yield a warning for the first few races, each with a basic event. The system has no dynamic modules yet."""
    try:
        yield from _races(system, _Search(system, tree))
    except _SearchTooLongError:
        yield 0, f"{_TOO_LARGE}; dependents fail {_LISTED}"


def _races(system: System, search: "_Search") -> Iterator[tuple[int, str]]:
    ties = {tie.events: tie for tie in search.ties() if len(tie.events) > 1}
    found: dict[tuple[int, int], str] = {}
    for judge in search.judges() if ties else ():
        sides = [search.leading_to(side) for side in judge.sides]
        for tie in ties.values():
            search.spend(len(sides) + sum(min(len(side), len(tie.events)) for side in sides))
            if (pair := _rivals([side & tie.events for side in sides])) and pair not in found:
                first, second = (quote(system.components[node].name) for node in pair)
                subject = f"{first} and {second} can fail at one instant {tie.when}"
                found[pair] = f"{subject}, and their order may matter to {judge.title}; they fail {tie.order}"
                yield pair[0], found[pair]
                break
        if len(found) == _MOST_WARNINGS:
            return


def _rivals(sides: Sequence[set[int]]) -> tuple[int, int] | None:
    """Return two different events from different sides."""
    fronts = (sorted(side)[:2] for side in sides if side)
    pairs = ((a, b) for left, right in permutations(fronts, 2) for a in left for b in right if a < b)
    return next(pairs, None)


class _Search:
    def __init__(self, system: System, tree: DynamicTree) -> None:
        self._system, self._tree, self._visits = system, tree, 0
        self._users: dict[int, list[int]] = defaultdict(list)
        self._parents: dict[int, list[int]] = defaultdict(list)
        for node, gate in enumerate(tree.gates, tree.size):
            for child in gate.inputs:
                (self._users if isinstance(gate, Spare) else self._parents)[child].append(node)
        self._modules = spare_modules(tree)
        self._together = list(self._simultaneous())
        strikes = (each for rule in system.dependencies for each in rule.strikes() if each.causes)
        links = [(each.causes, each.targets) for each in strikes if each.chance]
        links += [((rule.cause,), rule.targets) for rule in tree.triggers if rule.probability]
        forced = {node for _, targets in links for node in targets}.union(*(tie.events for tie in self._together))
        for rule in tree.restrictions:  # a step may free the failures that it has held back
            under = self._under(rule.inputs)
            rivals = () if under.isdisjoint(tree.spare_gates) else tuple(tree.spare_gates)
            links.append((rule.inputs + rivals, tuple(under & forced)))
        self._effects: dict[int, set[int]] = defaultdict(set)
        """The failures that the step of each basic event can make due."""
        self._causes: dict[int, set[int]] = defaultdict(set)
        for causes, targets in links:
            for event in self._events(causes):
                self.spend(len(targets))
                self._effects[event].update(target for target in targets if target != event)
                for target in targets:
                    self._causes[target].add(event)

    def ties(self) -> Iterator[_Tie]:
        for event, effects in sorted(self._effects.items(), reverse=True):
            yield _Tie(frozenset(effects), f"after {quote(self._system.components[event].name)}", _LISTED)
        yield from self._together

    def judges(self) -> Iterator[_Judge]:
        tree = self._tree
        for node, gate in tree.dynamic_gates.items():
            if not isinstance(gate, Spare):
                title = quote(tree.names[node]) if node in tree.names else f"a '{KEYWORDS[type(gate)]}' gate"
                yield _Judge(title, [[child] for child in gate.inputs])
        for root, users in self._users.items():
            if len(users) > 1:
                yield _Judge(f"which gate gets {self._spare(root)}", [self._before(root, user) for user in users])
        for rule in tree.restrictions:
            if not rule.only_waits_for_failures(tree.size):
                title = "a 'sequence'" if rule.is_sequence else "a 'mutex'"
                yield _Judge(title, [rule.inputs, rule.inputs])
        for root in (root for module in self._modules for root in module.roots if self._outlives(root)):
            yield _Judge(f"whether {self._spare(root)} is ever started", [[root], self._starters(root)])

    def leading_to(self, nodes: Iterable[int]) -> set[int]:
        """Return the basic events whose failure can, within its instant, fail one under these nodes."""
        reached = reachable(self._events(nodes), lambda event: self._causes.get(event, ()))
        self.spend(len(reached))
        return reached

    def spend(self, visits: int) -> None:
        self._visits += visits
        if self._visits > _MOST_VISITS:
            raise _SearchTooLongError

    def _under(self, nodes: Iterable[int]) -> set[int]:
        reached = self._tree.under(nodes)
        self.spend(len(reached))
        return reached

    def _events(self, nodes: Iterable[int]) -> set[int]:
        """Return the basic events whose failures change these nodes. Those of one component all bear on each other."""
        wholes = {self._system.owner(node) for node in self._under(nodes) if node < self._tree.size}
        return wholes.union(*(self._system.modes.get(whole, ()) for whole in wholes))

    def _simultaneous(self) -> Iterator[_Tie]:
        system = self._system
        fixed = {node: life.value for node, life in enumerate(system.lives) if isinstance(life, Fixed)}
        chances = (node for node, life in enumerate(system.lives) if isinstance(life, Demand) and life.probability)
        yield _Tie(frozenset([*chances, *(node for node in fixed if not fixed[node])]), "at time 0", _DECLARED)
        # Lives that start late or run slowly may end together though they differ.
        may_shift = system.recovers or system.groups or self._modules or self._tree.restrictions
        for value in [None] if may_shift else sorted(set(fixed.values())):
            yield _Tie(frozenset(n for n in fixed if value in (None, fixed[n])), "by their fixed lives", _DECLARED)
        for members in (shock.members for rule in system.dependencies for shock in rule.shocks(system)):
            yield _Tie(frozenset(members), "by a common cause", _DECLARED)

    def _before(self, root: int, user: int) -> Sequence[int]:
        """Return the inputs whose failures make a spare gate turn to this one."""
        inputs = self._tree.inputs(user)
        return inputs[: inputs.index(root)]

    def _outlives(self, root: int) -> bool:
        """Tell whether it can matter, once a spare has failed, whether the rest of its module has been activated."""
        tree, under = self._tree, self._under([root])
        parts = under - {root}
        named = {rule.cause for rule in tree.triggers}.union(*(rule.inputs for rule in tree.restrictions))
        named.update(node for rule in self._system.dependencies for node in rule.sources)
        self.spend(len(named))
        above = {gate for node in under for gate in self._parents.get(node, ())}
        above.update(gate for node in parts for gate in self._users.get(node, ()))
        has_modes = any(node < tree.size and self._system.owner(node) in self._system.modes for node in parts)
        return bool((parts and self._system.recovers) or parts & named or above - under or has_modes)

    def _starters(self, root: int) -> list[int]:
        """Return the nodes whose failures can bring an active gate to use this spare."""
        roots, found = [root], list[int]()
        for each in roots:
            for user in self._users[each]:
                self.spend(len(self._modules))
                found += self._before(each, user)
                roots += {r for module in self._modules if user in module.members for r in module.roots} - set(roots)
        return found

    def _spare(self, node: int) -> str:
        name = self._system.components[node].name if node < self._tree.size else self._tree.names.get(node)
        return f"the spare {quote(name)}" if name else "a spare"

"""A static structure that is down whenever a dynamic tree is, whatever the order of the failures was.

A priority AND becomes an AND, a priority OR its first input, and a spare gate an AND of inputs that are down or held by
another gate. A dependent is down with its cause, and a member of a sequence only with those before it. Which gate holds
a shared spare, and which member of a mutex may fail, are choices: the structure is down if it is for any of them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from reliamc.errors import TooLargeError
from reliamc.structure.dynamic.tree import DynamicTree, PriorityOr, Spare
from reliamc.structure.graph import Builder, Structure, Vote

MAX_GATES = 200_000
"""Beyond this many, the choices that are left are taken to go every way at once."""


class StaticCover:
    """Its inputs are the tree's basic events, each failing on its own, and then `size - tree.size` tosses.

    `tosses` has the input for a trigger, by its number, and a target, unless that is sure to fail. `owners` has the
    component of each mode. Only where choices `last` can two failures not have had one each, at different times.
    """

    def __init__(
        self, tree: DynamicTree, size: int, tosses: Mapping[tuple[int, int], int], owners: Mapping[int, int], last: bool
    ) -> None:
        self._tree, self._size, self._last = tree, size, last
        self._mutexes = [rule.inputs for rule in tree.restrictions if not rule.is_sequence]
        shared = {child: users for child, users in tree.spare_users.items() if len(users) > 1}
        inputs = iter(range(size, size + sum(map(len, (*shared.values(), *self._mutexes)))))
        self._holds = {child: {gate: next(inputs) for gate, _ in users} for child, users in shared.items()}
        self._allowed = [{member: next(inputs) for member in members} for members in self._mutexes]
        self._choices = [list(each.values()) for each in (*self._holds.values(), *self._allowed)]
        self._builder = builder = Builder(size + sum(map(len, self._choices)))
        self._strikes: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """What takes each basic event down, with its toss."""
        for number, rule in enumerate(tree.triggers):
            for target in rule.targets:
                self._strikes[target].append((rule.cause, tosses.get((number, target), builder.always)))
        for mode, owner in owners.items():
            self._strikes[owner].append((mode, builder.always))

    def structure(self, own: Sequence[bool]) -> Structure:
        """Return the structure, given which basic events can fail on their own."""
        builder, sequences = self._builder, [rule.inputs for rule in self._tree.restrictions if rule.is_sequence]
        needs = defaultdict(list)
        for member, choice in (pair for each in self._allowed for pair in each.items()):
            needs[member].append(choice)
        down = self._settled(own, needs)
        # Each round rests on the one before, as the step that fails a member may also fail those before it.
        for _ in range(1 + max(len(sequences) - 1, 0) * self._sequences_touch(sequences)) if sequences else ():
            for members in sequences:
                for place, member in enumerate(members):
                    needs[member] += [down[earlier] for earlier in members[:place]]
            down = self._settled(own, needs)
        top = down[self._tree.top]
        with suppress(TooLargeError):
            for options in self._choices if self._last else ():
                top = self._for_any(top, options)
        final = Builder(self._size)
        inputs = [*range(self._size), *[final.always] * (builder.size - self._size)]
        return final.build(final.include(builder.build(top), inputs))

    def _sequences_touch(self, sequences: Sequence[Sequence[int]]) -> bool:
        reached = [self._tree.under(members) for members in sequences]
        return sum(map(len, reached)) > len(set[int]().union(*reached))

    def _settled(self, own: Sequence[bool], needs: Mapping[int, Sequence[int]]) -> list[int]:
        """Return when each node may be down. Each pass follows dependencies and claims one link further."""
        tree, builder = self._tree, self._builder
        down = [builder.never] * (tree.size + len(tree.gates))
        claims = {(gate, child): builder.never for child, holds in self._holds.items() for gate in holds}

        def is_lost(gate: int, child: int) -> int:
            rivals = (claims[other, child] for other in self._holds.get(child, ()) if other != gate)
            return builder.any_of([down[child], *rivals])

        causes = {cause for strikes in self._strikes.values() for cause, _ in strikes}
        for _ in range(1 + len(causes) + len(claims)):
            before = [*down, *claims.values()]
            for node in range(len(down)):
                if node < tree.size:
                    struck = (builder.all_of([down[cause], toss]) for cause, toss in self._strikes.get(node, ()))
                    fails = builder.any_of([node if own[node] else builder.never, *struck])
                elif isinstance(gate := tree.gate(node), Spare):
                    fails = builder.all_of(is_lost(node, child) for child in gate.inputs)
                else:
                    inputs = [down[child] for child in gate.inputs[: 1 if isinstance(gate, PriorityOr) else None]]
                    fails = builder.at_least(gate.k if isinstance(gate, Vote) else len(inputs), inputs)
                down[node] = builder.all_of([fails, *needs.get(node, ())])
            for child, holds in self._holds.items():
                for user, place in tree.spare_users[child]:
                    earlier = (is_lost(user, each) for each in tree.inputs(user)[:place])
                    claims[user, child] = builder.all_of([holds[user], *earlier])
            if before == [*down, *claims.values()]:
                break
        return down

    def _for_any(self, top: int, options: Sequence[int]) -> int:
        """Return a node that is down if `top` is with any one of these inputs down, and the rest of them up."""
        builder = self._builder
        cases = {
            option: [builder.always if each == option else builder.never for each in options] for option in options
        }
        found = dict.fromkeys(options, builder.always)
        for node, gate in builder.under([top]).items():
            if not (touched := [child for child in gate.inputs if child in cases]):
                continue
            if len(builder.gates) > MAX_GATES:
                raise TooLargeError("too many choices")
            assert isinstance(gate, Vote)
            cases[node] = [
                builder.at_least(gate.k, [cases[child][case] if child in cases else child for child in gate.inputs])
                for case in range(len(options))
            ]
            # The cases are joined as low as they can be, so that those of separate choices do not multiply.
            if gate.is_or or len(touched) == 1:
                found[node] = builder.at_least(gate.k, [found.get(child, child) for child in gate.inputs])
            else:
                found[node] = builder.any_of(cases[node])
        return found.get(top, top)

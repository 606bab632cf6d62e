"""Every way in which one step can go, with its chance."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from reliamc.dependencies import CommonCause, Induces, LoadSharing
from reliamc.errors import TooLargeError
from reliamc.model import System
from reliamc.simulate.kernels import failure_chances

State = frozenset[int]
"""The components and modes that are down."""

_MAX_WORK = 2_000_000
_MAX_OUTCOMES = 1 << 15  # held at once, which bounds the memory


class StepOutcomes:
    def __init__(self, system: System) -> None:
        self._system = system
        self._chances: list[float] = failure_chances(system.lives, None).tolist()
        self._work = 0

    def after(self, before: State) -> dict[State, float]:
        working = {node for node in range(len(self._chances)) if self._system.owner(node) not in before}
        outcomes: dict[State, float] = defaultdict(float)
        waves = {(before, fresh): chance for fresh, chance in self._tosses(self._own(before, working)).items()}
        rules = self._system.rules(Induces)
        while waves:
            later: dict[tuple[State, State], float] = defaultdict(float)
            for (earlier, struck), chance in waves.items():
                fresh = struck | ({self._system.owner(node) for node in struck} - earlier)
                down = earlier | fresh
                if not fresh:
                    outcomes[down] += chance
                    continue
                for hit, share in self._tosses(self._induced(rules, fresh, working - down)).items():
                    later[down, hit] += chance * share
            waves, rules = later, [rule for rule in rules if rule.chain]
        return outcomes

    def _own(self, before: State, working: set[int]) -> Iterator[tuple[State, float]]:
        chances = {node: self._chances[node] for node in sorted(working)}
        for group in self._system.rules(CommonCause):
            yield frozenset(working.intersection(group.members)), self._chances[group.members[0]] * group.beta
            chances.update({node: chances[node] * (1 - group.beta) for node in group.members if node in working})
        for node, chance in chances.items():
            for load in self._system.rules(LoadSharing):
                if self._system.owner(node) in load.members:
                    chance *= load.factor(len(before.intersection(load.members)))
            yield frozenset([node]), min(chance, 1)

    def _induced(self, rules: Iterable[Induces], fresh: State, exposed: set[int]) -> Iterator[tuple[State, float]]:
        owner = self._system.owner
        for rule in rules:
            for cause in fresh.intersection(rule.causes):
                targets = (node for node in rule.targets if node in exposed and owner(node) != owner(cause))
                yield from ((frozenset([target]), rule.probability) for target in targets)

    def _tosses(self, coins: Iterable[tuple[State, float]]) -> dict[State, float]:
        """The law of all that fails, where each coin fails some nodes with some chance."""
        law: dict[State, float] = {frozenset(): 1.0}
        for nodes, heads in coins:
            self._work += len(law)
            if self._work > _MAX_WORK or len(law) > _MAX_OUTCOMES:
                raise TooLargeError("a renewal group and what it touches can fail in too many ways in one step")
            tossed: dict[State, float] = defaultdict(float)
            for failed, chance in law.items():
                tossed[failed] += chance * (1 - heads)
                tossed[failed | nodes] += chance * heads
            law = {failed: chance for failed, chance in tossed.items() if chance}
        return law

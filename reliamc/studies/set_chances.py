"""The probabilities of minimal sets under periodic tests: at a time, or as a mean over a mission or the long run.

That of a cut set is the unavailability of the system if only its events could happen. So a mean is that of the product,
and a common cause lasts until enough of its members have been found and repaired, whatever the dates of their tests.
"""

import bisect
import math
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

import numpy as np

from reliamc.behaviours import CommonCause, ProofTest, Renewal
from reliamc.behaviours.base import Shock
from reliamc.behaviours.keys import Nodes
from reliamc.behaviours.proof_test import time_hidden
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.measures import Measure
from reliamc.model.distributions import NEVER, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.simulation.flatten import GateForm
from reliamc.solvers.exact.point import likeness
from reliamc.solvers.mission_time.breaks import peak
from reliamc.solvers.options import Options
from reliamc.solvers.select import solve
from reliamc.structure.cutsets import CutSet, Family, order_first, rarity
from reliamc.structure.graph import Builder
from reliamc.studies.shares import is_test_outage
from reliamc.studies.what_if import rewired, seeing_only, solvable, with_shocks, without_common_causes

_MAX_PASSED_OVER = 5000  # sets that are solved for and then not listed
_TIE_DIGITS = 9
_ADVICE = "list the sets without probabilities, or rank the components with `importance`"


class SetChances:
    """`events` is the system over independent events, by whose numbers the sets go."""

    def __init__(self, system: System, measure: Measure, paths: bool) -> None:
        _refuse_dependence(system)
        form = GateForm(system)
        self.events, self._shocks = form.flattened(), form.shocks
        self._system, self._measure, self._paths = without_common_causes(system), measure, paths
        self._known: dict[Hashable, float] = {}

    def leading(self, family: Family, by_order: bool, max_order: int | None, limit: int) -> dict[CutSet, float]:
        """Return the likeliest sets or, `by_order`, the smallest and then the likeliest, with their probabilities.

        Sets are taken by a falling bound on their probability, until no further one could be among them.
        """
        bounds = np.array([1.0 if self._paths else self._bound(event) for event in range(family.size)])

        def rank(members: CutSet, chance: float) -> tuple[int, float]:
            return len(members) * by_order, -float(f"{chance:.{_TIE_DIGITS}e}")

        costs = order_first(rarity(bounds)) if by_order else rarity(bounds)
        best: list[tuple[tuple[int, float], int, CutSet, float]] = []
        for seen, members in enumerate(family.cheapest(costs, max_order) if limit else ()):
            if len(best) == limit and rank(members, float(bounds[list(members)].prod())) >= best[-1][0]:
                break
            if seen > limit + _MAX_PASSED_OVER:
                raise TooLargeError("too many sets are about as likely to find the likeliest; lower --max-order")
            chance = self._chance(members)
            bisect.insort(best, (rank(members, chance), len(members), members, chance))
            del best[limit:]
        return {members: chance for _, _, members, chance in best}

    def _chance(self, members: CutSet) -> float:
        alone = solvable(self._with_only(members), self._measure.is_long_run)
        if (key := (likeness(alone), alone.structure)) not in self._known:
            try:
                result = solve("exact", alone, Options(quantity=self._measure.name, at=self._measure.at))
            except UnsuitableError as error:
                names, reason = ", ".join(self.events.components[i].name for i in members), str(error)
                raise UnsuitableError(f"the set {names} has no exact probability, so {_ADVICE}: {reason}") from None
            self._known[key] = result.estimate
        return 1 - self._known[key] if self._paths else self._known[key]

    def _with_only(self, members: CutSet) -> System:
        """Return the system in which only these events happen. That of a path set is down if any is."""
        system, shocks = self._system, [self._shocks[event] for event in members if event in self._shocks]
        others = dict.fromkeys(set(range(len(system.components))).difference(members), NEVER)
        struck = {node for event in members for node in self._shock(event).members}
        alone = system.with_lives(others)
        if self._paths:
            builder = Builder(len(system.components))
            alone = replace(alone, structure=builder.build(builder.any_of(sorted(struck))))
        else:
            alone = seeing_only(alone, struck.union(map(system.owner, struck)))
        alone = _with_modes_apart(alone, struck)
        is_apart = len(struck) == sum(len(self._shock(event).members) for event in members)
        for shock in shocks:
            as_one = is_apart and _move_as_one(alone, shock.members)
            alone = _merged(alone, shock) if as_one else with_shocks(alone, [shock])
        return alone

    def _shock(self, event: int) -> Shock:
        return self._shocks.get(event) or Shock(self.events.lives[event], (event,))

    def _bound(self, event: int) -> float:
        """Return what the chance that an event has anything down never exceeds."""
        (life, members), end = self._shock(event), math.inf if self._measure.at is None else self._measure.at
        if is_test_outage(self._system, members[0]):
            return 1.0
        if life.follows_time:
            return peak(life, end)
        if is_exponential(life):
            return min(min(sum(map(self._longest_outage, members)), end) / life.mean, 1.0)
        return float(life.cdf(np.array(end)))

    def _longest_outage(self, node: int) -> float:
        """Return a bound on the mean time for which a failure lasts."""
        system = self._system
        acting: Sequence[object] = [*system.acting_on(node), *system.acting_on(system.owner(node))]
        hidden, repair = time_hidden(system, node), system.components[node].repair
        mended = hidden + repair.mean if repair else hidden or math.inf
        return min([mended, *(each.every or math.inf for each in acting if isinstance(each, Renewal))])


def _with_modes_apart(system: System, struck: Collection[int]) -> System:
    """Return the system in which a mode with no rival is a component, since more routes take those exactly."""
    counts = Counter(map(system.owner, struck))
    freed = {
        node: system.owner(node) for node in struck if system.owner(node) != node and counts[system.owner(node)] == 1
    }
    owners = {owner: mode for mode, owner in freed.items()}
    components = (replace(each, mode_of=None) if each.mode_of in owners else each for each in system.components)
    rules = (
        replace(each, members=tuple(owners.get(node, node) for node in each.members))
        if isinstance(each, Renewal)
        else each
        for each in system.dependencies
    )
    return rewired(replace(system, components=tuple(components), dependencies=tuple(rules)), owners)


def _move_as_one(system: System, members: Nodes) -> bool:
    """Tell whether components that fail together are also sure to come up together."""

    def fate(node: int) -> Hashable:
        return system.components[node].repair, tuple((id(each), each.role(node)) for each in system.acting_on(node))

    is_certain = isinstance(system.components[members[0]].repair, Fixed | None)
    return is_certain and len(set(map(fate, members))) == 1 and all(system.owner(node) == node for node in members)


def _merged(system: System, shock: Shock) -> System:
    """Return the system in which the first member of a shock fails by it, and stands for the others."""
    return rewired(system.with_lives({shock.members[0]: shock.life}), dict.fromkeys(shock.members, shock.members[0]))


def _refuse_dependence(system: System) -> None:
    for each in system.written.dependencies:
        if not (isinstance(each, CommonCause | ProofTest) or (isinstance(each, Renewal) and not each.when_failed)):
            rule = f"'{each.keyword}'" + " by 'when_failed'" * isinstance(each, Renewal)
            raise UnsuitableError(
                f"the probability of a set needs independent events, which {rule} rules out; {_ADVICE}"
            )

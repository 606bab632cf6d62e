"""The PFD of a safety function, split by subsystem and by cause. Each split rests on solves of simpler systems."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from reliamc.behaviours import Maintenance, ProofTest, Renewal
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.schedule import NO_TIME
from reliamc.model.distributions import Demand
from reliamc.model.kinds import PartKind, System
from reliamc.result import Estimate, exact_value
from reliamc.structure.graph import Builder, Structure
from reliamc.structure.modules import in_series
from reliamc.studies.shares import is_test_outage, wholes
from reliamc.studies.what_if import without_common_causes, without_failures_of

Split = dict[str, dict[str, Estimate]]
"""The values of each part of the PFD."""

_CAUSES = ("independent", "common", "undetected", "planned")
_NIL = exact_value(0.0)


@dataclass(frozen=True)
class PfdSplitter:
    """`pfd_of` solves a system, and `total` is its answer for this one. Sampled solves must be independent."""

    system: System
    total: Estimate
    pfd_of: Callable[[System], Estimate]
    reach: float
    """The standard errors in half an interval."""

    @cached_property
    def _cumulative(self) -> list[Estimate]:
        """Return the PFD with no cause, the first, the first two, and so on. One that changes nothing is not solved."""
        system, pfds = self.system, [self.total]
        for without in (_without_planned_outages, _without_undetected, without_common_causes):
            fuller, system = system, without(system)
            pfds.append(pfds[-1] if system == fuller else self.pfd_of(system))
        return [_NIL, *reversed(pfds)]

    @property
    def unplanned(self) -> Estimate:
        """Return the PFD if tests and maintenance took no time."""
        return self._cumulative[-2]

    def by_cause(self) -> Split:
        """Return what each cause adds to those before it. So a cut set of mixed causes counts for the last."""
        causes = _CAUSES[:-1] if self.unplanned is self.total else _CAUSES
        split = {cause: self._step(*pair) for cause, pair in zip(causes, pairwise(self._cumulative), strict=False)}
        unplanned = _without_planned_outages(self.system)
        if (apart := _with_undetected_apart(unplanned)) is not None:
            split["undetected"]["of_which_common"] = self._step(self.pfd_of(apart), self.unplanned)["pfd"]
        return split

    def by_block(self) -> Split:
        """Return the PFD of each subsystem alone, and the whole PFD shared out in proportion to those."""
        structures = subsystems(self.system)
        alone = {
            name: self.pfd_of(replace(self.system, structure=structure)) if len(structures) > 1 else self.total
            for name, structure in structures.items()
        }
        summed, total, split = math.fsum(each.estimate for each in alone.values()), self.total, Split()
        for name, own in alone.items():
            split[name] = {"pfd": own, "alone": own}
            if summed:
                part = own.estimate / summed
                terms = [(((each is own) - part) / summed, each) for each in alone.values()]
                share = self._value(part, *terms)
                pfd = self._value(part * total.estimate, (total.estimate, share), (part, total))
                split[name] = {"pfd": pfd, "share": share, "alone": own}
        return split

    def _step(self, before: Estimate, after: Estimate) -> dict[str, Estimate]:
        total = self.total
        if after is before:
            return {"pfd": _NIL} | ({"share": _NIL} if total.estimate else {})
        added = self._value(after.estimate - before.estimate, (1, after), (-1, before))
        if not total.estimate:
            return {"pfd": added}
        part, scale = added.estimate / total.estimate, 1 / total.estimate
        terms = [((1 - part) * scale, total)] if after is total else [(scale, after), (-part * scale, total)]
        return {"pfd": added, "share": self._value(part, (-scale, before), *terms)}

    def _value(self, estimate: float, *terms: tuple[float, Estimate]) -> Estimate:
        """Return a value with its error, given its slope in each of the values that it is made from."""
        sampled = [(slope, each) for slope, each in terms if each.method != "exact"]
        noise = math.hypot(*(slope * each.rmse for slope, each in sampled))
        bound = sum(abs(slope) * each.rmse for slope, each in terms if each.method == "exact")
        half, method = self.reach * noise + bound, sampled[0][1].method if sampled else "exact"
        return Estimate(estimate, math.hypot(noise, bound), (estimate - half, estimate + half), method)


def _without_planned_outages(system: System) -> System:
    """Return the system whose tests and maintenance take no time."""
    kept = (
        replace(each, duration=NO_TIME) if isinstance(each, Maintenance) else each
        for each in system.dependencies
        if not (isinstance(each, Maintenance) and is_test_outage(system, each.members[0]))
    )
    return replace(system, dependencies=tuple(kept))


def _without_undetected(system: System) -> System:
    return without_failures_of(system, _undetected(system))


def _with_undetected_apart(system: System) -> System | None:
    """Return the system in which the failures that no test finds have no common cause, if they have any here."""
    nodes, own = _undetected(system), without_common_causes(system).lives
    if all(own[node] == system.lives[node] for node in nodes):
        return None
    return without_failures_of(system, nodes).with_lives({node: own[node] for node in nodes})


def _undetected(system: System) -> set[int]:
    """Return the components and modes whose failures neither show themselves nor are found by a test."""

    def tested(system: System) -> set[int]:
        members = (member for test in system.rules(ProofTest) for member in test.members)
        return {way for member in members for way in system.modes.get(member, (member,))}

    def is_undetected(node: int) -> bool:
        component, acting = system.components[node], (*system.acting_on(node), *system.acting_on(system.owner(node)))
        if component.split_from and component.split_from.kind is PartKind.UNTESTED:
            return True
        is_found = component.repair or any(isinstance(each, ProofTest | Renewal) for each in acting)
        return not (is_found or isinstance(component.life, Demand))

    # A coverage of 0 splits nothing off: the member itself is the share that no test finds.
    missed = tested(system.written) - tested(system)
    return missed.union(filter(is_undetected, range(len(system.components))))


def subsystems(system: System) -> dict[str, Structure]:
    """Return named structures, of which the system is down if any is.

    Each part in series goes by the outermost named blocks that it lies in, or by its components that lie in none.
    """
    original, builder = system.written, Builder(len(system.components))
    structure, blocks = original.structure, _outermost_blocks(original)
    nodes = [builder.any_of(parts) for parts in wholes(system)]
    under = _events_under(original)
    for gate in structure.gates:
        nodes.append(builder.copy(gate, [nodes[each] for each in gate.inputs]))
        under.append(set().union(*(under[each] for each in gate.inputs)))
    named = defaultdict(list)
    for term in in_series(structure):
        names = [name for name, members in blocks.items() if under[term] <= members]
        if not names:
            loose = sorted(under[term].difference(*blocks.values()))
            names = [name for name, members in blocks.items() if under[term] & members]
            names += dict.fromkeys(original.components[original.owner(node)].name for node in loose)
        named[" + ".join(names) or "the rest"].append(nodes[term])
    return {name: builder.build(builder.any_of(tops)) for name, tops in named.items()}


def _events_under(system: System) -> list[set[int]]:
    """Return each component itself or, if it stands for a dynamic gate, those below that."""
    below = {gate: own for module in system.rules(DynamicModule) for gate, own in module.events_under().items()}
    return [set(below.get(node, [node])) for node in range(system.structure.size)]


def _outermost_blocks(system: System) -> dict[str, set[int]]:
    """Return the blocks that lie in no other. One that is the whole system counts only if it has none inside."""
    under = _events_under(system)
    whole = set[int]().union(*(under[node] for node in system.structure.support))
    used = {name: own for name, members in system.blocks.items() if (own := set(members)) and own <= whole}
    inner = {name: own for name, own in used.items() if own != whole} or used
    outermost: dict[str, set[int]] = {}
    for name in sorted(inner, key=lambda name: -len(inner[name])):
        if not any(inner[name] <= other for other in outermost.values()):
            outermost[name] = inner[name]
    return {name: own for name, own in inner.items() if name in outermost}

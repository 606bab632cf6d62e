"""The chance that a system is down at a time, from the states of its islands, which are then independent."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.behaviours import CommonCause, Renewal
from reliamc.behaviours.proof_test import ProofTest
from reliamc.deadline import check_time
from reliamc.model.distributions import Demand, Distribution, Fixed, is_exponential
from reliamc.model.kinds import System
from reliamc.model.periods import as_meant
from reliamc.simulation.flatten import GateForm, flatten
from reliamc.simulation.islands import behaviours_of, islands, split
from reliamc.solvers.base import Refusal
from reliamc.solvers.exact.copies import counted, dealt, lots
from reliamc.solvers.exact.dated import DatedComponent, dated_component
from reliamc.solvers.exact.lattice import Mode
from reliamc.solvers.exact.markov import FOR_EVER, memory_of
from reliamc.solvers.exact.quadrature import PANEL_POINTS
from reliamc.solvers.exact.renewal_equation import RenewalSolution, modes_of
from reliamc.solvers.exact.schedule import Recurrence, Schedule
from reliamc.solvers.forms import has_fixed_cycle, long_run_of
from reliamc.solvers.joint import coin_chances, coin_formula
from reliamc.structure.graph import Builder, Structure, Vote
from reliamc.structure.probability import TopEvent

if TYPE_CHECKING:
    from reliamc.solvers.exact.transient import Chain

_CELLS = 1 << 21  # of the chances of a chain's states at a batch of times
MAX_BATCH = 4000
"""The most times that are read at once, so that their arrays stay in the cache."""


class Partition:
    """The islands of a system, sorted by what it takes to know their states at a time."""

    def __init__(self, system: System, long_run: bool) -> None:
        self.system, groups = system, islands(system)
        self.periods: dict[int, frozenset[Recurrence]] = {}
        """Of each component that is an independent event, the dates on which it is made new."""
        self.stationary: dict[int, Distribution] = {}
        """Of each component that is repaired on its own, its chance of being down in the long run."""
        self.frequencies: dict[int, float] = {}
        """Of each of those, its failures in a unit of time."""
        self.repairable: dict[tuple[Mode, ...], list[list[int]]] = defaultdict(list)
        """Of each kind of component that takes the renewal equation, the nodes of each one: itself, then its modes."""
        self.dated: dict[int, DatedComponent] = {}
        """The lone components that come up only on known dates."""
        self.chains: list[tuple[list[int], System]] = []
        raced, support = GateForm(system).races(), set(system.structure.support)
        for nodes, part in zip(groups, split(system, groups), strict=True):
            if raced.keys().isdisjoint(nodes) and (periods := _periods(part)) is not None:
                self.periods.update(dict.fromkeys(nodes, periods))
            elif dated := dated_component(part):
                self.dated[nodes[0]] = dated
            elif long_run and not part.dependencies and support.isdisjoint(nodes[1:]) and not _may_lock(part):
                share, self.frequencies[nodes[0]] = long_run_of(part.components[1:] or part.components)
                self.stationary[nodes[0]] = Demand(share)
            elif not long_run and _needs_renewal_equation(part):
                self.repairable[modes_of(part)].append(nodes)
            else:
                self.chains.append((nodes, part))

    @property
    def obstacle(self) -> Refusal | None:
        return next(filter(None, (memory_of(part) for _, part in self.chains)), None)

    def events(self) -> tuple[System, list[frozenset[Recurrence]]]:
        """Return the system over independent events, with their periods. Those of other islands stand as they are."""
        system, plain = self.system, self.periods
        components = (
            each if index in plain else replace(each, life=self.stationary.get(index, each.life), mode_of=None)
            for index, each in enumerate(system.components)
        )
        gated = tuple(each for each in system.dependencies if each.has_gates and each.affected[0] in plain)
        flat = flatten(replace(system, components=tuple(components), dependencies=gated))
        periods = [plain.get(index, frozenset()) for index in range(len(system.components))]
        # The events of common causes come first among those that flattening adds, and only they are ever renewed.
        periods += [plain[each.members[0]] for each in gated if isinstance(each, CommonCause) for _ in each.subsets]
        return flat, periods + [frozenset()] * (len(flat.components) - len(periods))


def _needs_renewal_equation(island: System) -> bool:
    """Tell whether an island is one repairable component that is no Markov chain, and whose lives take time."""
    is_lone = island.recovers and not island.dependencies
    return is_lone and memory_of(island) is not None and Fixed(0) not in island.lives


def _may_lock(island: System) -> bool:
    """Tell whether fixed times may keep the modes of a component in step with something else."""
    return any(map(has_fixed_cycle, island.components))


def _periods(island: System) -> frozenset[Recurrence] | None:
    """Return the dates on which a whole island is made new, if between them it is gates over independent events."""
    behaviours = behaviours_of(island)
    if not island.recovers:
        return frozenset() if all(each.has_gates for each in behaviours) else None
    if not island.dependencies and len(island.components) == 1 and has_fixed_cycle(lone := island.components[0]):
        cycle = as_meant(lone.life.mean) + as_meant(lone.repair.mean if lone.repair else 0)
        return frozenset([Recurrence(cycle, cycle)])
    renewals = [each for each in island.rules(Renewal) if type(each) is Renewal and not each.when_failed]
    # A test leaves the age of what has not failed, which only a constant rate makes up for.
    tests = island.rules(ProofTest) if all(map(is_exponential, island.lives)) else []
    if len(renewals) + len(tests) + sum(isinstance(each, CommonCause) for each in behaviours) < len(behaviours):
        return None
    periods: list[set[Recurrence]] = [set() for _ in island.components]
    for timer in (timer for each in (*renewals, *tests) for timer in each.timers()):
        for member in (*timer.members, *timer.finds):
            periods[member].add(Recurrence.of(timer.wait.mean, timer.first))
    is_whole = all(own == periods[0] for own in periods) and not isinstance(island.lives[0], Demand)
    return frozenset(periods[0]) if is_whole else None


class StateOverTime:
    """The chance that a system is down at given times, from the states of its islands."""

    def __init__(self, partition: Partition, built: "dict[Hashable, Chain] | None" = None) -> None:
        """Build the chains, but for those that are already in `built`, to which it adds."""
        self._built = {} if built is None else built
        flat, periods = partition.events()
        outer, outputs = _condensed(flat.structure, [nodes for nodes, _ in partition.chains])
        self.events: dict[tuple[Distribution, frozenset[Recurrence]], list[int]] = defaultdict(list)
        self.dated: dict[DatedComponent, list[int]] = defaultdict(list)
        self._repairable, support = partition.repairable, set(outer.support)
        lone = [nodes for copies in self._repairable.values() for nodes in copies]
        self.by_mode = {nodes[0] for nodes in lone if not support.isdisjoint(nodes[1:])}
        """The repairable components with a mode in the structure. The node of each of their modes is a coin."""
        for node in sorted(node for node in support.difference(*lone) if node < len(periods)):
            if node in partition.dated:
                self.dated[partition.dated[node]].append(node)
            else:
                self.events[flat.lives[node], periods[node]].append(node)
        self.chains: dict[Hashable, tuple[Chain, Array, list[int]]] = {}
        """Each distinct chain, the pattern of each of its states, and the first coin of each island like it."""
        coins, pieces = len(periods), []
        for (_, part), structures in zip(partition.chains, outputs, strict=True):
            if structures:
                counts = counted(part, structures)
                _, patterns, firsts = self._chain(part, counts or structures)
                firsts.append(coins)
                pieces.append((coins, patterns, counts))
                coins += patterns.shape[1] - 1
                for chance in lots(len(counts or ())):
                    self.events[Demand(chance), frozenset()].append(coins)
                    coins += 1
        builder, nodes = Builder(coins), list(range(len(periods)))
        for first, patterns, counts in pieces:
            formulas = [coin_formula(builder, first, is_down) for is_down in patterns.tolist()]
            nodes += dealt(builder, formulas, first + patterns.shape[1] - 1) if counts else formulas
        for component, *modes in (own for own in lone if own[0] in self.by_mode):
            nodes[component] = builder.any_of(modes)
            for place, mode in enumerate(modes):
                nodes[mode] = builder.all_of([mode, *map(builder.negate, modes[:place])])
        self.structure, self._size = builder.build(builder.include(outer, nodes)), coins
        chains = [chain for chain, _, _ in self.chains.values()]
        self.periods = {p for _, own in self.events for p in own} | {p for chain in chains for p, _ in chain.jumps}
        self.periods.update(*(each.periods for each in self.dated))
        self.corners = {t for life, _ in self.events for t in life.corners}
        self.fastest = max((chain.flow.pace for chain in chains), default=0.0)
        self._widest = max((len(chain.start) for chain in chains), default=1)

    @cached_property
    def _top(self) -> TopEvent:
        return TopEvent(self.structure)

    def _patterns(self, chain: "Chain") -> Array:
        """Return the patterns (structure, pattern) of a chain, each before those in which less is down."""
        return np.unique(chain.down, axis=1)[:, ::-1]

    def _chain(self, part: System, structures: Sequence[Structure]) -> tuple["Chain", Array, list[int]]:
        from reliamc.solvers.exact.chain import build_chain  # late, as SciPy is slow to import

        if (key := (likeness(part), *structures)) not in self.chains:
            chain = self._built[key] = self._built.get(key) or build_chain(part, structures, until_failure=False)
            self.chains[key] = chain, self._patterns(chain), []
        return self.chains[key]

    def along(
        self,
        schedule: Schedule,
        long_run: bool,
        solutions: Mapping[tuple[Mode, ...], RenewalSolution] | None = None,
        lean: int = 0,
    ) -> Callable[[Ints, Floats], tuple[Floats, Floats]]:
        """Return its chances of being down and up, as a function of stretches of a schedule and times into them.

        The repairable components need their `solutions`. Each is moved by `lean` times the bound on its error.
        """
        starts, size = schedule.ages(()), min(self._top.batch, _CELLS // self._widest, MAX_BATCH)
        size -= size % PANEL_POINTS if size > PANEL_POINTS else 0
        ages = {own: schedule.ages(own) for _, own in self.events}
        dated = [(each.along(schedule, long_run), nodes) for each, nodes in self.dated.items()]
        chains = [
            (chain.along(schedule, long_run)(belonging(chain.down, patterns)), firsts)
            for chain, patterns, firsts in self.chains.values()
        ]

        def batch(stretches: Ints, times: Floats) -> tuple[Floats, Floats]:
            down, up = np.zeros((2, self._size, len(times)))
            for (life, own), nodes in self.events.items():
                age = np.full(len(times), math.inf) if long_run and not own else ages[own][stretches] + times
                down[nodes], up[nodes] = life.cdf(age), life.sf(age)
            for read, nodes in dated:
                down[nodes], up[nodes] = read(stretches, times)
            for shares_at, firsts in chains:
                coins = coin_chances(shares_at(stretches, np.minimum(times, FOR_EVER)))
                for first in firsts:
                    down[first : first + len(coins[0])], up[first : first + len(coins[0])] = coins
            for modes, copies in self._repairable.items():
                assert solutions
                check_time()
                shares, errors = solutions[modes].down(starts[stretches] + times)
                shares = np.maximum(shares + lean * errors, 0)
                total = np.minimum(shares.sum(axis=0), 1)
                for component, *members in copies:
                    down[component], up[component] = total, 1 - total
                    if component in self.by_mode:
                        down[members], up[members] = coin_chances(np.vstack([shares, 1 - total]))
            return self._top.solve(down, up)

        def chances(stretches: Ints, times: Floats) -> tuple[Floats, Floats]:
            firsts = range(0, len(times), size)
            down, up = np.hstack([batch(stretches[i : i + size], times[i : i + size]) for i in firsts])
            return np.minimum(down, 1), np.minimum(up, 1)

        return chances


def belonging(down: Flags, patterns: Flags) -> Floats:
    """Return whether each column of `down` is each pattern (pattern, column)."""
    return np.asarray((down[:, None] == patterns[:, :, None]).all(axis=0), dtype=float)


def _condensed(structure: Structure, groups: Sequence[Sequence[int]]) -> tuple[Structure, list[list[Structure]]]:
    """Cut out of a structure all that rests on one group alone.

    Return the rest, whose components are the old ones and then the pieces, and each group's pieces, over its members.
    """
    group_of = {node: number for number, group in enumerate(groups) for node in group}
    inner = [Builder(len(group)) for group in groups]
    local = {node: place for group in groups for place, node in enumerate(group)}
    # There cannot be more pieces than inputs.
    outer = Builder(structure.size + sum(len(gate.inputs) for gate in structure.gates) + 1)
    pieces: dict[tuple[int, int], int] = {}
    nodes = {node: node for node in range(structure.size)}

    def piece(group: int, node: int) -> int:
        return pieces.setdefault((group, node), structure.size + len(pieces))

    def lifted(node: int) -> int:
        return piece(group_of[node], local[node]) if node in group_of else nodes[node]

    for node, gate in enumerate(structure.gates, structure.size):
        by_group = defaultdict(list)
        for child in gate.inputs:
            by_group[group_of.get(child)].append(child)
        if len(by_group) == 1 and (group := next(iter(by_group))) is not None:
            group_of[node], local[node] = group, inner[group].copy(gate, [local[child] for child in gate.inputs])
        elif isinstance(gate, Vote) and (gate.is_or or gate.is_and):
            join = Builder.any_of if gate.is_or else Builder.all_of
            own = [
                piece(g, join(inner[g], map(local.__getitem__, each))) for g, each in by_group.items() if g is not None
            ]
            nodes[node] = join(outer, [*own, *map(lifted, by_group[None])])
        else:
            nodes[node] = outer.copy(gate, list(map(lifted, gate.inputs)))
    rest = outer.build(lifted(structure.top))
    final, order = Builder(structure.size + len(pieces)), sorted(pieces, key=lambda key: key[0])
    renamed = [*range(structure.size), *[final.never] * (outer.size - structure.size)]
    outputs: list[list[Structure]] = [[] for _ in groups]
    for number, (group, node) in enumerate(order, structure.size):
        renamed[pieces[group, node]] = number
        outputs[group].append(inner[group].build(node))
    return final.build(final.include(rest, renamed)), outputs


def likeness(part: System) -> Hashable:
    """Return a value that two systems share if they differ only in their names and structures."""
    return tuple((each.life, each.repair, each.mode_of) for each in part.components), part.dependencies

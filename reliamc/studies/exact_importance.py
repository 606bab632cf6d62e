"""Importance from the exact joint distribution of a system's islands, at a time or as a mean over time.

Each component gets two switches where the structure reads it: one lets its failure through, and one holds it down.
Throwing them changes nothing in how the components behave, so one solution serves for all the measures.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.measures import Measure, PointUnavailability
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import Component, System
from reliamc.solvers.exact.attempts import GOOD_ERROR, MAX_ERROR, TOO_ROUGH, attempts, solved
from reliamc.solvers.exact.odds import Inputs, OddsOverTime
from reliamc.solvers.exact.outages import around
from reliamc.solvers.exact.point import Partition
from reliamc.solvers.exact.quadrature import means_over
from reliamc.solvers.exact.schedule import Schedule
from reliamc.structure.crossings import Crossings, Odds
from reliamc.structure.graph import Builder
from reliamc.studies.effects import Effects, Ranking, ranked_nodes
from reliamc.studies.shares import wholes

if TYPE_CHECKING:
    from reliamc.solvers.exact.transient import Chain

_MAX_TOLD_APART = 10  # components of one chain: each doubles its patterns, and none can be merely counted
_MAX_NODES = 1 << 20
_MAX_WORK = 3e8  # nodes times cases, which take some twenty seconds
_ROUNDING = 1e-14  # of two chances, within which their difference is taken to be none
_CASES = 2048  # at once
_TOLERANCE, _ANY_ERROR = 1e-8, 1e9  # of quadrature, for the values and for their errors


def exact_ranking(system: System, measure: Measure) -> Ranking:
    """Return the measures at a time, over a mission or in the long run. It raises `UnsuitableError` if it cannot."""
    switches, at = _Switchboard(system, measure.is_long_run), measure.at
    inputs, is_instant = switches.inputs, isinstance(measure, PointUnavailability)
    schedule, end = around(inputs[1], np.array([at])) if is_instant else (Schedule(inputs[1].periods, at), at)
    for settings in attempts(inputs[0].partition):
        solutions = solved(inputs[0].partition, end or math.inf, *settings)
        odds = [OddsOverTime(each, schedule, measure.is_long_run, solutions) for each in inputs]
        if is_instant or not (at or inputs[1].periods):
            found = switches.read(odds, *schedule.locate(np.array([at or 0.0])))[..., 0]
        else:
            found = switches.means(odds, schedule)
        means, errors = Effects(*found[0]), Effects(*found[1])
        if not switches.is_coherent:
            means, errors = _subtracted(means, errors)
        if errors.top[0] <= GOOD_ERROR * means.top[0] or any(each.is_finest for each in solutions.values()):
            break
    if not errors.top[0] <= MAX_ERROR * means.top[0]:
        raise UnsuitableError(TOO_ROUGH)
    return Ranking(
        *means.measures(errors),
        float(means.top[0]),
        float(errors.top[0]),
        "Solved without sampling, one independent subsystem at a time.",
    )


def _subtracted(means: Effects, errors: Effects) -> tuple[Effects, Effects]:
    """Return the effects and their errors, given Q1 in the place of Birnbaum and Q in that of the blame."""
    minuends, minuend_errors = np.array([means.birnbaum, means.blamed]), np.array([errors.birnbaum, errors.blamed])
    rounding = _ROUNDING * (minuends + means.if_up)
    birnbaum, blamed = np.where(np.abs(gaps := minuends - means.if_up) > rounding, gaps, 0)
    of_birnbaum, of_blamed = minuend_errors + errors.if_up + rounding
    return means._replace(birnbaum=birnbaum, blamed=blamed), errors._replace(birnbaum=of_birnbaum, blamed=of_blamed)


class _Switchboard:
    """A system with switches, and a second structure that shows whichever component is let through."""

    def __init__(self, system: System, long_run: bool) -> None:
        nodes, size = ranked_nodes(system), len(system.components)
        self._count, self._work = len(nodes), 0.0
        self.is_coherent = system.structure.coherent
        self._passing, self._holding = range(size, size + len(nodes)), range(size + len(nodes), size + 2 * len(nodes))
        builder, parts = Builder(self._holding.stop), wholes(system)
        switched = list(map(builder.any_of, parts))
        passed = [builder.all_of([switched[node], switch]) for node, switch in zip(nodes, self._passing, strict=True)]
        for node, *pair in zip(nodes, passed, self._holding, strict=True):
            switched[node] = builder.any_of(pair)
        components = (*system.components, *[Component("switch", NEVER)] * (2 * len(nodes)))
        tops = builder.include(system.written.structure, switched), builder.any_of(passed)
        partitions = [
            Partition(replace(system, components=components, structure=builder.build(t)), long_run) for t in tops
        ]
        if refusal := partitions[0].obstacle:
            raise UnsuitableError(refusal.reason)
        told_apart = {part for node in nodes for part in parts[node]}
        if any(len(told_apart.intersection(own)) > _MAX_TOLD_APART for own, _ in partitions[0].chains):
            raise TooLargeError(f"more than {_MAX_TOLD_APART} components depend on each other")
        built: dict[Hashable, Chain] = {}
        self.inputs = [Inputs(each, max_nodes=_MAX_NODES, built=built) for each in partitions]

    def means(self, odds: list[OddsOverTime], schedule: Schedule) -> Floats:
        """Return the effects, averaged over a schedule, and their errors (2, effect, component)."""
        tolerances = np.repeat([_TOLERANCE, _ANY_ERROR], len(Effects._fields) * self._count)

        def rows(stretches: Ints, times: Floats) -> Floats:
            values, errors = self.read(odds, stretches, times)
            # A value that is lost in its own error must not be followed into its noise.
            return np.array([values + errors / _TOLERANCE, errors]).reshape(len(tolerances), -1)

        found = np.array(means_over(rows, schedule.lengths, self.inputs[1].fastest, tolerances, odds[1].breaks()))
        (raised, errors), (spread, _) = found.reshape(2, 2, len(Effects._fields), -1)
        return np.array([np.maximum(raised - errors / _TOLERANCE, 0), errors + spread])

    def read(self, odds: list[OddsOverTime], stretches: Ints, times: Floats) -> Floats:
        """Return the effects and their errors (2, effect, component, time).

        Under negation two of them may change sign, so what they are differences of stands in their places.
        """
        system, probe = (each.crossings for each in self.inputs)
        self._work += (2 * system.work + probe.work) * self._count * len(times)
        if self._work > _MAX_WORK:
            raise TooLargeError("the components and their schedules are too many to take one by one")
        parts = []
        for some in (slice(first, first + _CASES) for first in range(0, len(times), _CASES)):
            real, shown = (each.inputs_after(stretches[some], times[some]) for each in odds)
            size = len(times[some])
            held_down = self._each_thrown(system, real, size, others=1, rising=self._holding)
            own = self._each_thrown(probe, shown, size, others=0, rising=self._passing)
            top = Odds(
                *np.array(system.solve(real | self._at_rest(size, 1), size, False))[:, None].repeat(self._count, 1)
            )
            if self.is_coherent:
                let_through = self._each_thrown(system, real, size, others=1, rising=self._passing)
                changes = [(each.rise, each.rise_error) for each in (held_down, let_through)]
            else:
                if_down = self._each_thrown(system, real, size, others=1, rising=self._holding, is_held_down=True)
                changes = [(each.down, each.error) for each in (if_down, top)]
            pairs = [(own.rise, own.rise_error), *changes, (held_down.down, held_down.error), (top.down, top.error)]
            values, errors = zip(*pairs, strict=True)
            parts.append(np.maximum(np.array([values, errors]), 0))
        return np.concatenate(parts, axis=-1)

    def _each_thrown(
        self,
        sweep: Crossings,
        inputs: Mapping[int, Odds],
        size: int,
        others: int,
        rising: range,
        is_held_down: bool = False,
    ) -> Odds:
        """Return the odds (component, time) with each held up in turn, or down, and the rise as a switch closes."""
        parts, step = [], max(_CASES // size, 1)
        for first in range(0, self._count, step):
            some = range(first, min(first + step, self._count))
            tiled = {id(each): Odds(*np.tile(each, len(some))) for each in {id(e): e for e in inputs.values()}.values()}
            cases = {node: tiled[id(each)] for node, each in inputs.items()} | self._at_rest(len(some) * size, others)
            for place in some:
                is_own = np.repeat(np.array(some) == place, size).astype(float)
                rest = cases[self._passing[place]]
                cases[self._passing[place]] = rest._replace(down=(down := rest.down * (1 - is_own)), up=1 - down)
                cases[rising[place]] = cases[rising[place]]._replace(rise=is_own)
                if is_held_down:
                    cases[self._holding[place]] = cases[self._holding[place]]._replace(down=is_own, up=1 - is_own)
            parts.append(np.reshape(sweep.solve(cases, len(some) * size, True), (len(Odds._fields), len(some), size)))
        return Odds(*np.concatenate(parts, axis=1))

    def _at_rest(self, cases: int, passing: int) -> dict[int, Odds]:
        """Return the switches, with none held down, and with all failures let through or none."""
        zero, one = np.zeros(cases), np.ones(cases)
        is_open = Odds(zero, one, zero, zero, zero)
        return dict.fromkeys(self._holding, is_open) | dict.fromkeys(
            self._passing, is_open.flipped() if passing else is_open
        )

"""The sampling methods for systems: plain, multilevel and multilevel quasi-Monte Carlo."""

import math
from dataclasses import replace

from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.driver import InfiniteSampleError, Stop
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.schemes import POINT_SETS, RandomScheme, Scheme, quasi_scheme
from reliamc.question import Quantity
from reliamc.result import Result
from reliamc.simulation.engine import UnfinishedError
from reliamc.solvers.asking import require_coherent
from reliamc.solvers.exact.diagram import may_last_for_ever
from reliamc.solvers.forms import direct_form
from reliamc.solvers.plain.histories import DynamicDesigner, surely_may_last
from reliamc.solvers.plain.lifetimes import DirectDesigner
from reliamc.solvers.plain.steps import cycle_design
from reliamc.solvers.task import Task

_PATIENCES = (1, 4, 16, 64)


def sample(task: Task, system: System, effort: Effort, points: str | None = None) -> Result:
    if points not in (None, *POINT_SETS):
        raise OptionError(f"--points must be {' or '.join(POINT_SETS)}, not {points!r}")
    if task.method != "mc" or task.textbook:
        require_coherent(system, "--textbook" if task.method == "mc" else task.method)
    run = _Run(task, system, effort.aiming(2e-2 if task.question.is_probability else 1e-3), points)
    try:
        return run.result()
    except UnfinishedError as error:
        return task.unfinished(error, effort)


class _Run:
    def __init__(self, task: Task, system: System, effort: Effort, points: str | None) -> None:
        self._task, self._system, self._effort, self._points = task, system, effort, points

    def result(self) -> Result:
        task, question = self._task, self._task.question
        direct = direct_form(self._system, question)
        if not (direct or self._system.has_lifetimes):
            return self._steps()
        lasting = may_last_for_ever(direct.structure, direct.lives) if direct else surely_may_last(self._system)
        if lasting and question.is_unbounded:
            return self._infinite()
        if direct:
            design = self._design(DirectDesigner(direct, question, self._effort))
            return task.sample(design, self._scheme(design), self._effort)
        if question.is_long_run:
            return self._long_run()
        designer = DynamicDesigner(self._system, question, self._effort, self._effort.clock(task.started))
        return self._histories(designer, self._design(designer))

    def _steps(self) -> Result:
        task, effort = self._task, self._effort
        if task.method != "mc" or task.textbook:
            method = "--textbook" if task.method == "mc" else task.method
            raise UnsuitableError(f"{method} does not take a step model with renewals; use mc, rare or exact")
        return task.sample(cycle_design(self._system, effort.seed, effort.clock(task.started)), RandomScheme(), effort)

    def _histories(self, designer: DynamicDesigner, design: Design) -> Result:
        try:
            return self._task.sample(design, self._scheme(design), self._effort)
        except InfiniteSampleError:
            # On a coarse level, a history that never fails proves nothing about the system.
            if len(design.sampler.levels) > 1:
                return self._histories(designer, designer.single_level(published=False))
            if self._task.question.quantity == Quantity.MTTF:
                return self._infinite()
            raise

    def _long_run(self) -> Result:
        """Start again with a longer burn-in for as long as its second half differs from what follows."""
        task, effort = self._task, self._effort
        for patience in _PATIENCES:
            design = self._design(
                DynamicDesigner(self._system, task.question, effort, effort.clock(task.started), patience)
            )
            tally, stop = task.drive(design, self._scheme(design), effort)
            drift = abs(float(tally.means[:, -1].sum()))
            if drift <= 4 * math.sqrt(tally.noise[:, -1].sum()):
                return task.conclude(design, tally, stop, effort)
            if stop is not Stop.CONVERGED:
                break
        result = task.conclude(design, tally, stop, effort, bias=drift)
        doubt = "the histories had not settled by the end of their burn-in; `bias` holds the drift that was left"
        return replace(result, converged=False, warnings=(*result.warnings, doubt))

    def _design(self, designer: DirectDesigner | DynamicDesigner) -> Design:
        published = self._task.textbook
        return designer.single_level(published) if self._task.method == "mc" else designer.multilevel(published)

    def _scheme(self, design: Design) -> Scheme:
        if self._points is None:
            return RandomScheme()
        clock = self._effort.clock(self._task.started)
        return quasi_scheme(design.sampler, self._points, self._effort.seed, self._task.textbook, clock)

    def _infinite(self) -> Result:
        task, effort = self._task, self._effort
        if not task.question.curve:
            return task.infinite(replace(task.certain(0), seed=effort.seed, confidence=effort.confidence))
        curve_effort = replace(effort, eps=None if effort.samples else 1e-3, rel_eps=None)
        return task.infinite(sample(task.curve_only(), self._system, curve_effort, self._points))

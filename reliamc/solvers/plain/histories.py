"""Setting up the sampler for a system whose histories must be simulated event by event."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.proof_test import time_hidden
from reliamc.deadline import Deadline
from reliamc.expressions import NotANumberError
from reliamc.measures import (
    FailureProbability,
    LongRunUnavailability,
    LostProduction,
    MeanDownTime,
    MeanLife,
    Measure,
    MissionUnavailability,
    PointUnavailability,
)
from reliamc.measures.base import Window
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design, InfiniteSampleError
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import Level, NestedSampler, RatioSampler, Reading, Term, block_size
from reliamc.montecarlo.schemes import Scheme
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result, biased
from reliamc.simulation.engine import Engine, Record, Watch
from reliamc.simulation.islands import influencers, relevant_part
from reliamc.simulation.lifetimes import BLOCK_COST, DRAW_COST
from reliamc.solvers.base import (
    ANY_REACTION,
    COHERENT_GATES,
    OF_DOWNTIME,
    OF_OUTAGES,
    OF_THE_LIFE,
    OF_THE_STATE,
    Refusal,
)
from reliamc.solvers.exact.diagram import may_last_for_ever
from reliamc.solvers.fail_safe.bounds import surely_may_last
from reliamc.solvers.pilot import root_mean_square
from reliamc.solvers.plain import textbook
from reliamc.solvers.plain.last_failure import integrable_cut_sets
from reliamc.solvers.plain.levels import Ladder, Pilot, Rung, build_rungs, leading_cut_sets
from reliamc.solvers.plain.losses import LossReader, constant_loss
from reliamc.solvers.plain.method import PlainSolver, design_for, scheme_for, with_target
from reliamc.solvers.plain.pair_levels import pair_design
from reliamc.solvers.plain.tails import Tail, hidden_tail
from reliamc.solvers.plain.warm_up import after_warm_up, has_long_cycle, window_shares
from reliamc.solvers.task import Task
from reliamc.structure.circuit import Circuit, Evaluator, circuit_of

_CELLS = 1 << 23
_PILOT = 256
_MANY_EVENTS = 200  # in a history, beyond which a guess at their number is as good as a pilot
_FIRST_ROUND, _FIRST_EVENTS = 2048, 1 << 22  # histories, or fewer if they would hold more events than that
_BLOCK_EVENTS = 1.4e6  # which one segment of time can hold
_LOCK_STEP = 2048  # histories, below which a step or a lone component costs about the same however few they are
_LADDER_PILOT = 2048
_LADDER_REACH = 12  # mean lives, after which a rung that still stands is of no use
_CUT_OFF = "histories that were still running were left out, and long ones are likelier to be, so the mean may be low"


class HistoryKernel:
    """For the long run, `windows` are the one to average over, and an earlier one to compare it with."""

    def __init__(self, system: System, measure: Measure, windows: Sequence[Window] = ()) -> None:
        self._system, self._measure = system, measure
        if measure.reads_downtime:
            windows = windows or measure.windows
        horizon = max([*([end for _, end in windows] or [measure.horizon]), *measure.curve])
        is_staggered = measure.is_long_run and has_long_cycle(system)
        self._survival = () if isinstance(measure, PointUnavailability) else measure.curve
        self.watch = Watch(horizon, windows, lives=not windows or bool(self._survival), is_staggered=is_staggered)
        self._engines: dict[Evaluator, Engine] = {}
        self.losses = LossReader(system.capacity) if system.capacity and type(measure) is LostProduction else None

    def engine(self, evaluator: Evaluator) -> Engine:
        if evaluator not in self._engines:
            self._engines[evaluator] = Engine(self._system, evaluator, at_failure=not self.watch.windows)
        return self._engines[evaluator]

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        if self.losses:
            return [[*window_shares(self.losses.lost(self.engine(evaluator), self.watch, source), self.watch.windows)]]
        return self.read(self.engine(evaluator).run(self.watch, source))

    def read(self, record: Record) -> list[list[Array]]:
        if not self.watch.windows:
            return [self._measure.outputs(life) for life in record.lives]
        rows = (self._measure.of_windows(record.observed(i, self.watch.windows)) for i in range(len(record.lives)))
        return [
            [first, *(life > t for t in self._survival), *others]
            for life, (first, *others) in zip(record.lives, rows, strict=True)
        ]

    def per_outage(self, evaluator: Evaluator, source: Source) -> list[Array]:
        """Return the measure's numerator, the number of outages, and any drift."""
        record = self.engine(evaluator).run(self.watch, source)
        [[total, *drift]] = self.read(record)
        return [total, record.outages[0, 0], *drift]


class DynamicDesigner:
    """Chooses the levels and the sizes of their blocks. `windows` are those of a long run."""

    def __init__(
        self, system: System, measure: Measure, effort: Effort, deadline: Deadline, windows: Sequence[Window] = ()
    ) -> None:
        self._system, self._measure, self._effort, self._deadline = system, measure, effort, deadline
        self._kernel = HistoryKernel(system, measure, windows)
        self._whole = self._kernel.losses.circuit if self._kernel.losses else circuit_of(system.structure)
        self._records: dict[Evaluator, Record] = {}

    @cached_property
    def tail(self) -> Tail:
        if self._measure.is_probability or self._measure.reads_downtime:
            return Tail()
        return hidden_tail(self._system, self._measure, self._pilot(self._whole).lives[0], is_direct=False)

    def single_level(self, published: bool) -> Design:
        if self._measure.is_per_outage:
            return self._per_outage()
        return self._design(textbook.single_level(self._system.structure) if published else [Term(self._whole)])

    def multilevel(self, published: bool) -> Design:
        structure, seed = self._system.structure, self._effort.seed
        if self._measure.is_per_outage:
            return replace(
                self._per_outage(),
                notes=("Plain Monte Carlo was used: multilevel sampling does not apply to this quantity.",),
            )
        if self._kernel.losses:
            note = "Plain Monte Carlo was used: multilevel sampling does not apply to production."
            return replace(self.single_level(published), notes=(note,))
        if published:
            distributions, rng = _own_lives(self._system), stream(seed, Purpose.LEVELS)
            terms = textbook.nested_levels(structure, distributions, rng, draw_all=False)
            return replace(self._design(terms), first_levels=textbook.FIRST_LEVELS, annotate=_warn_of_missing_levels)
        if self.tail.variance:
            return self.single_level(published)
        if design := self._pairs():
            return design
        ladder = self._ladder()
        design = self._design(ladder.terms)
        return replace(design, notes=(*design.notes, *ladder.notes), rates=ladder.rates)

    def _design(self, terms: Sequence[Term]) -> Design:
        levels = list(map(self._level, terms))
        levels[0] = replace(levels[0], least_variance=self.tail.variance)
        sampler = NestedSampler(self._kernel.outputs, [term.evaluator for term in terms], levels, self._unseen())
        design = Design(sampler, f"histories: {list(self._kernel.watch.windows)}", is_binary=self._measure.is_binary)
        cut_off = _CUT_OFF if self._kernel.watch.horizon == math.inf else None
        return replace(design, cut_off=cut_off, has_short_arrays=True)

    def _per_outage(self) -> Design:
        windows, unseen = self._kernel.watch.windows, self._unseen()
        # The guess need only be of the right order.
        guess = unseen if type(self._measure) is MeanDownTime else windows[0][1] - windows[0][0]
        cycle, level = partial(self._kernel.per_outage, self._whole), self._level(Term(self._whole))
        sampler = RatioSampler(cycle, [level], unseen, guess or 1.0, Reading.PER_EVENT)
        return Design(sampler, f"histories, per outage: {list(windows)}", has_short_arrays=True)

    def _level(self, term: Term) -> Level:
        engine, watch = self._kernel.engine(term.evaluator), self._kernel.watch
        if not watch.windows or (events := engine.event_rate * watch.horizon) < _MANY_EVENTS:
            events = self._pilot(term.evaluator).events / _PILOT
        cost = DRAW_COST * engine.rows + engine.event_cost * events
        affordable = _FIRST_EVENTS / (events or 1) if watch.windows else math.inf
        cells = engine.rows * (3 if self._system.dependencies else 0.75)
        most = max(BLOCK_COST / cost, 4 * _LOCK_STEP) if engine.has_short_arrays else _BLOCK_EVENTS / (events or 1)
        block = block_size(min(1 << 16, _CELLS / cells, max(most, _LOCK_STEP)))
        return Level(
            cost=cost,
            block=block,
            least_block=max(_LOCK_STEP, block // 2) if engine.has_short_arrays else 0,
            warm_up=block_size(min(max(affordable, _PILOT), _FIRST_ROUND)),
            coordinates=range(engine.rows),
            key=term.key,
            cut_sets=term.cut_sets,
        )

    def _pairs(self) -> Design | None:
        windows, part = self._kernel.watch.windows, relevant_part(self._system)
        is_share = type(self._measure) in (MissionUnavailability, LongRunUnavailability) and not self._measure.curve
        if not is_share or not (cut_sets := integrable_cut_sets(part)):
            return None
        plain = self._level(Term(self._whole))
        return pair_design(part, cut_sets, windows, plain, self._unseen(), partial(self._source, _PILOT))

    def _pilot(self, evaluator: Evaluator) -> Record:
        if evaluator not in self._records:
            self._records[evaluator] = self._run(self._kernel.engine(evaluator), self._kernel.watch, _PILOT)
        return self._records[evaluator]

    def _run(self, engine: Engine, watch: Watch, size: int) -> Record:
        return engine.run(watch, self._source(size))

    def _source(self, size: int) -> Source:
        return RandomSource(size, stream(self._effort.seed, Purpose.SCALE, size), self._deadline.expired)

    def _unseen(self) -> float:
        if windows := self._kernel.watch.windows:
            return self._measure.one_outage(_longest_outage(self._system), windows[0][1] - windows[0][0])
        if self._measure.is_probability:
            return 1.0
        return max(root_mean_square(self._kernel.read(self._pilot(self._whole))[0][0]), self.tail.peak) or 1.0

    def _ladder(self) -> Ladder:
        record, watch = self._pilot(self._whole), self._kernel.watch
        values = self._kernel.read(record)[0][0].astype(float)
        duration = watch.horizon if watch.windows else float(np.minimum(record.lives[0], watch.horizon).mean())
        if watch.horizon == math.inf:
            watch = replace(watch, horizon=_LADDER_REACH * duration)
        if not np.isfinite(values).all() or not self._is_long(values, watch.horizon / (duration or 1)):
            return Ladder(
                [Term(self._whole)], ("Plain Monte Carlo was used: at this accuracy it is faster than multilevel.",)
            )
        rungs = self._rungs(duration)
        trial = self._run(Engine(self._system, Circuit([rung.structure for rung in rungs])), watch, _LADDER_PILOT)
        ends = np.minimum(trial.lives, watch.horizon) if not watch.windows else np.full((len(rungs), 1), duration)
        if watch is not self._kernel.watch:
            ends[np.isinf(trial.lives).any(axis=1)] = math.inf
            ends[-1] = duration
        rates = np.array(
            [0 if isinstance(life, Demand) else 1 / (life.mean or duration) for life in self._system.lives]
        )
        whole = influencers(self._system, self._whole.components)

        def cost(pair: Sequence[int]) -> float:
            """A level simulates only what its fine rung needs, but until its coarse rung fails."""
            part = influencers(self._system, rungs[pair[0]].structure.support)
            events = record.events / _PILOT * rates[part].sum() / rates[whole].sum() * ends[pair[-1]].mean() / duration
            each = self._kernel.engine(self._whole).event_cost
            return float(DRAW_COST * len(part) + each * events)

        try:
            return Pilot(rungs, [rows[0] for rows in self._kernel.read(trial)], cost).merge()
        except NotANumberError:
            return Ladder.single(rungs[-1])

    def _is_long(self, values: Floats, stretch: float) -> bool:
        """Whether plain sampling would take ten times what it costs to try out the levels."""
        tolerance = self._effort.tolerance(float(values.mean()))
        return bool(values.var() > tolerance**2 * 10 * _LADDER_PILOT * max(stretch, 4))

    def _rungs(self, duration: float) -> list[Rung]:
        system, distributions = self._system, _own_lives(self._system)
        chances = [Demand(_chance_down(system, index, life, duration)) for index, life in enumerate(distributions)]
        rng = stream(self._effort.seed, Purpose.CUT_SETS)
        leading = leading_cut_sets(system.structure, chances, FailureProbability(), rng)
        bounded = self._measure.is_probability or self._measure.reads_downtime
        return build_rungs(
            system.structure, leading, lambda rung: bounded or not may_last_for_ever(rung, distributions)
        )


def _warn_of_missing_levels(result: Result, tally: Tally) -> Result:
    warning = (
        f"the published method stopped at {len(tally.moments)} of {len(tally.terms.levels)} levels, and it orders "
        "the cut sets as if nothing were repaired, so those left out may matter most; drop --textbook"
    )
    return result if tally.has_every_level else biased(result, warning)


def _own_lives(system: System) -> list[Distribution]:
    """A rough life for each node of the structure: for a component with modes, that of its weakest."""
    weakest = {
        c: min((system.lives[m] for m in modes), key=lambda life: life.mean) for c, modes in system.modes.items()
    }
    return [weakest.get(index, life) for index, life in enumerate(system.lives)]


def _chance_down(system: System, index: int, life: Distribution, duration: float) -> float:
    """Roughly, at a typical moment of a history."""
    chance = float(life.cdf(np.array(min(duration, _outage(system, index) / 2))))
    repair, is_revealed = system.components[index].repair, not time_hidden(system, index)
    return repair.mean / (repair.mean + life.mean) if is_revealed and repair and 0 < life.mean < math.inf else chance


def _outage(system: System, index: int) -> float:
    """How long a component or a mode may well stay down."""
    repair, owner = system.components[index].repair, system.owner(index)
    periods = [timer.wait.mean for each in system.acting_on(owner) for timer in each.renewing_timers]
    scales = [each.time_scale() for each in system.acting_on(owner)]
    hidden = max(time_hidden(system, way) for way in (index, *system.modes.get(index, ())))
    failed = hidden + 2 * (repair.mean + sum(scale.lead.mean for scale in scales)) if repair else hidden or math.inf
    return min([max([failed, *(2 * scale.planned.mean for scale in scales)]), *periods])


def _longest_outage(system: System) -> float:
    # A dynamic gate is down only while some of its basic events are.
    own = (index for index, each in enumerate(system.components) if not (index in system.modes or each.is_gate))
    return max(_outage(system, index) for index in own)


class HistorySolver(PlainSolver):
    """Good for any behaviour and any distribution. Its cost grows with the events in a history."""

    title = "discrete-event simulation"
    behaviours = ANY_REACTION
    gates = COHERENT_GATES
    under_negation = OF_THE_STATE
    measures = (*OF_THE_LIFE, *OF_DOWNTIME, *OF_OUTAGES, LostProduction)

    def obstacle(self, task: Task) -> Refusal | None:
        is_unpublished = task.options.textbook and type(task.measure) is LostProduction
        return Refusal("the published method does not give production") if is_unpublished else None

    def solve(self, task: Task) -> Result:
        task = with_target(task)
        if task.measure.is_unbounded and surely_may_last(task.system):
            return self.infinite(task)
        if type(task.measure) is LostProduction and (loss := constant_loss(task.system)) is not None:
            return task.certain(loss)
        if task.measure.is_long_run:
            return after_warm_up(task, partial(self._over, task))
        designer = DynamicDesigner(task.system, task.measure, task.effort, task.effort.deadline())
        return self._sample(task, designer, design_for(task, designer))

    def _over(self, task: Task, windows: Sequence[Window]) -> tuple[Design, Scheme]:
        designer = DynamicDesigner(task.system, task.measure, task.effort, task.effort.deadline(), windows)
        return (design := design_for(task, designer)), scheme_for(task, design)

    def _sample(self, task: Task, designer: DynamicDesigner, design: Design) -> Result:
        try:
            return designer.tail.checked(task.sample(design, scheme_for(task, design)))
        except InfiniteSampleError:
            # On a coarse level, a history that never fails proves nothing about the system.
            if len(design.sampler.levels) > 1:
                return self._sample(task, designer, designer.single_level(published=False))
            if type(task.measure) is MeanLife:
                return self.infinite(task)
            raise

"""Setting up the sampler for a system whose histories must be simulated event by event."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.dependencies import Induces, Renewal, Standby
from reliamc.expressions import NotANumberError
from reliamc.model.distributions import Demand, Distribution
from reliamc.model.kinds import System
from reliamc.montecarlo.design import Design
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import Level, NestedSampler, Term
from reliamc.montecarlo.source import Deadline, Purpose, RandomSource, stream
from reliamc.question import Quantity, Question
from reliamc.simulation.engine import Engine, Record, Watch
from reliamc.simulation.islands import influencers
from reliamc.simulation.kernel import HistoryKernel
from reliamc.solvers.exact.diagram import may_last_for_ever
from reliamc.solvers.pilot import root_mean_square
from reliamc.solvers.plain import textbook
from reliamc.solvers.plain.levels import Ladder, Pilot, Rung, build_rungs, leading_cut_sets
from reliamc.solvers.plain.warm_up import long_run_windows
from reliamc.structure.circuit import Circuit, Evaluator, circuit_of, is_down

_PILOT = 256
_LADDER_PILOT = 2048
_LADDER_REACH = 12  # mean lives, after which a rung that still stands is of no use
_CUT_OFF = "histories that were still running were left out, and long ones are likelier to be, so the mean may be low"


class DynamicDesigner:
    """`patience` stretches the burn-in of a long run."""

    def __init__(
        self, system: System, question: Question, effort: Effort, clock: Deadline, patience: float = 1
    ) -> None:
        self._system, self._question, self._effort, self._clock = system, question, effort, clock
        windows = long_run_windows(system, patience) if question.is_long_run else ()
        self._kernel = HistoryKernel(system, question, windows)
        self._whole = circuit_of(system.structure)
        self._records: dict[Evaluator, Record] = {}

    def single_level(self, published: bool) -> Design:
        return self._design(textbook.single_level(self._system.structure) if published else [Term(self._whole)])

    def multilevel(self, published: bool) -> Design:
        structure, seed = self._system.structure, self._effort.seed
        if published:
            distributions, rng = _own_lives(self._system), stream(seed, Purpose.LEVELS)
            terms = textbook.nested_levels(structure, distributions, rng, draw_all=False)
            return replace(self._design(terms), first_levels=textbook.FIRST_LEVELS)
        ladder = self._ladder()
        design = self._design(ladder.terms)
        return replace(design, notes=(*design.notes, *ladder.notes), rates=ladder.rates)

    def _design(self, terms: Sequence[Term]) -> Design:
        levels = []
        for term in terms:
            engine = self._kernel.engine(term.evaluator)
            cost = 16 * engine.calendar.rows + engine.event_cost * self._pilot(term.evaluator).events / _PILOT
            block, rows = self._kernel.block(term.evaluator, cost), range(engine.calendar.rows)
            levels.append(Level(cost=cost, block=block, warm_up=2048, coordinates=rows, cut_sets=term.cut_sets))
        sampler = NestedSampler(self._kernel.outputs, [term.evaluator for term in terms], levels, self._surprise())
        design = Design(sampler, binary=self._question.quantity == Quantity.UNRELIABILITY)
        if self._question.is_long_run:
            start, end = self._kernel.watch.windows[0]
            return replace(design, notes=(f"Each history is averaged from time {start:.3g} to {end:.3g}.",))
        return replace(design, cut_off=_CUT_OFF) if self._kernel.watch.horizon == math.inf else design

    def _pilot(self, evaluator: Evaluator) -> Record:
        if evaluator not in self._records:
            self._records[evaluator] = self._run(self._kernel.engine(evaluator), self._kernel.watch, _PILOT)
        return self._records[evaluator]

    def _run(self, engine: Engine, watch: Watch, size: int) -> Record:
        source = RandomSource(size, stream(self._effort.seed, Purpose.SCALE, size))
        source.expired = self._clock.expired
        return engine.run(watch, source)

    def _surprise(self) -> float:
        if not self._question.is_probability:
            return root_mean_square(self._kernel.read(self._pilot(self._whole))[0][0]) or 1.0
        if not self._kernel.watch.windows:
            return 1.0
        start, end = self._kernel.watch.windows[0]
        return min(_longest_outage(self._system) / (end - start), 1.0)

    def _ladder(self) -> Ladder:
        record, watch = self._pilot(self._whole), self._kernel.watch
        values = self._kernel.read(record)[0][0].astype(float)
        duration = watch.horizon if watch.windows else float(np.minimum(record.lives[0], watch.horizon).mean())
        if watch.horizon == math.inf:
            watch = replace(watch, horizon=_LADDER_REACH * duration)
        if not np.isfinite(values).all() or not self._is_long(values, watch.horizon / (duration or 1)):
            return Ladder([Term(self._whole)], ("The run is too short for levels to pay, so there is one.",))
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
            each = self._kernel.engine(self._whole).event_cost - 3 * (len(whole) - len(part))
            return float(16 * len(part) + each * events)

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
        leading = leading_cut_sets(system.structure, chances, Question(Quantity.PROBABILITY), rng)
        bounded = self._question.is_probability
        return build_rungs(
            system.structure, leading, lambda rung: bounded or not may_last_for_ever(rung, distributions)
        )


def surely_may_last(system: System) -> bool:
    """Whether the system can stay up for ever, even if all else that could fail were to."""
    exposed = {target for rule in system.rules(Induces) for target in rule.targets}
    exposed.update(member for group in system.rules(Standby) for member in group.members)
    exposed.update(index for index, life in enumerate(system.lives) if life.never == 0)
    exposed |= {system.owner(index) for index in exposed}
    return not is_down(system.structure, [index in exposed for index in range(len(system.components))])


def _own_lives(system: System) -> list[Distribution]:
    """A rough life for each node of the structure: for a component with modes, that of its weakest."""
    weakest = {
        c: min((system.lives[m] for m in modes), key=lambda life: life.mean) for c, modes in system.modes.items()
    }
    return [weakest.get(index, life) for index, life in enumerate(system.lives)]


def _chance_down(system: System, index: int, life: Distribution, duration: float) -> float:
    """Roughly, at a typical moment of a history."""
    chance = float(life.cdf(np.array(min(duration, _outage(system, index) / 2))))
    repair = system.components[index].repair
    return repair.mean / (repair.mean + life.mean) if repair and 0 < life.mean < math.inf else chance


def _outage(system: System, index: int) -> float:
    """How long a component or a mode may well stay down."""
    repair, owner = system.components[index].repair, system.owner(index)
    periods = [group.every for group in system.rules(Renewal) if group.every and owner in group.members]
    return min([2 * repair.mean if repair else math.inf, *periods])


def _longest_outage(system: System) -> float:
    return max(_outage(system, index) for index in range(len(system.components)) if index not in system.modes)

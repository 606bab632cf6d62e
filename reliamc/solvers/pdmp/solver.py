"""The probability that a hybrid system fails: crude, or by tuned importance sampling."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from reliamc.arrays import Array
from reliamc.deadline import UnfinishedError
from reliamc.measures import FailureProbability
from reliamc.model.kinds import Hybrid
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.result import Result
from reliamc.solvers.base import Solver
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.paths import simulate
from reliamc.solvers.pdmp.policies import ByFaults, Mixture
from reliamc.solvers.pdmp.sequences import failing_paths, likeliest_sequences
from reliamc.solvers.pdmp.state import Trace
from reliamc.solvers.pdmp.tuning import PATHS, tune
from reliamc.solvers.task import Task

_PROBE, _STEP_COST = 32, 200  # paths that count the steps; counted work of one row in a step
_RECORDED_CELLS = 1 << 23  # in a round of tuning


@dataclass(frozen=True)
class PathSampler:
    layout: Layout
    mixture: Mixture
    levels: Sequence[Level]
    unseen: float
    curve: Sequence[float]

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        trace = simulate(self.layout, self.mixture, source)
        return [(trace.failures <= t) * trace.weights for t in (self.layout.model.horizon, *self.curve)]


class HybridSolver(Solver):
    """It samples paths as they are for `mc`, and otherwise by importance sampling tuned by cross-entropy."""

    title = "sampling of hybrid paths"
    measures = (FailureProbability,)

    def solve(self, task: Task) -> Result:
        assert isinstance(task.model, Hybrid)
        try:
            return task.aiming().sample(_design(task, Layout(task.model)))
        except UnfinishedError as error:
            reason = "the time ran out before the first paths of the estimate were done; raise --max-seconds"
            return replace(task.unfinished(error), warnings=(*task.model.warnings, reason))


def _design(task: Task, layout: Layout) -> Design:
    effort, deadline = task.effort, task.effort.deadline()

    def run(mixture: Mixture, size: int, key: int, record: bool) -> Trace:
        source = RandomSource(size, stream(effort.seed, Purpose.LEVELS, key))
        source.expired = deadline.expired
        return simulate(layout, mixture, source, record)

    fair, width = Mixture([ByFaults(0, layout.fault_change)], [1]), 8 + len(layout.source) + len(layout.model.initial)
    steps = max(run(fair, _PROBE, 0, record=False).steps / _PROBE, 1)
    level = Level(cost=steps * _STEP_COST * width, block=block_size(min(1 << 15, (1 << 19) / width)), warm_up=2048)
    sampler = PathSampler(layout, fair, [level], 1.0, task.measure.curve)
    if task.command == "mc":
        return Design(sampler, "hybrid paths", is_binary=True)
    size = int(min(max(_RECORDED_CELLS / steps / width, PATHS / 8), PATHS))
    tuned = tune(layout, lambda mixture, number: run(mixture, size, number + 1, record=True), task.options.textbook)
    weights = tuned.trace.weights[tuned.trace.failed]
    typical = float(weights @ (weights / weights.sum())) if weights.any() else 1.0
    sequences, paths = likeliest_sequences(layout, tuned.trace), failing_paths(layout, tuned.trace)
    return Design(
        replace(sampler, mixture=tuned.mixture, unseen=typical),
        "hybrid paths",
        is_weighted=bool(weights.any()),
        annotate=lambda result, _: replace(result, tuning=tuned.rounds, sequences=sequences, paths=paths),
    )

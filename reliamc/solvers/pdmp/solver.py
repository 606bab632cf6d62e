"""The probability that a hybrid system fails: crude, or by tuned importance sampling."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from reliamc.arrays import Array
from reliamc.deadline import UnfinishedError
from reliamc.measures import FailureProbability
from reliamc.model.kinds import Hybrid
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, block_size
from reliamc.montecarlo.source import Purpose, RandomSource, Source, stream
from reliamc.montecarlo.tally import Tally
from reliamc.result import Result, biased
from reliamc.solvers.base import Solver
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.mixture import Mixture
from reliamc.solvers.pdmp.paths import simulate
from reliamc.solvers.pdmp.sequences import failing_paths, likeliest_sequences
from reliamc.solvers.pdmp.state import Trace
from reliamc.solvers.pdmp.tuning import PATHS, RouteSearch, Tuned, lower_bound, tune_published, untilted
from reliamc.solvers.task import Task

_PROBE, _STEP_COST = 32, 200  # paths that count the steps; counted work of one row in a step
_RECORDED_CELLS = 1 << 23  # in a round of tuning
_BLIND_BLOCK = 1 << 13  # paths, each of which is weighed against every blind tilt
_AUDIT_KEY = 100  # the first stream of the search that checks --textbook
_FEWEST_EFFECTIVE = 20  # samples in the last round of tuning
_DISAGREEMENT, _ROUNDING = 3, 1e-9  # errors of the estimate; a share of the probability
_LETDOWN = 30  # times fewer effective samples than tuning led one to expect
_EARLIER_BIAS = (
    "the checkpoint's samples came from an earlier sampler that could overlook a way to fail, "
    "so the estimate may be too low; start again without the checkpoint"
)
_UNCHECKED = "the time ran out in the check for ways to fail that --textbook overlooks; raise --max-seconds"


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

    title = "simulation of a hybrid system"
    measures = (FailureProbability,)

    def solve(self, task: Task) -> Result:
        assert isinstance(task.model, Hybrid)
        try:
            return task.aiming().sample(_design(task, Layout(task.model)))
        except UnfinishedError as error:
            reason = "the time ran out before the first histories of the estimate were done; raise --max-seconds"
            return replace(task.unfinished(error), warnings=(*task.model.warnings, reason))


def _design(task: Task, layout: Layout) -> Design:
    effort, deadline = task.effort, task.effort.deadline()

    def run(mixture: Mixture, size: int, key: int, record: bool = True) -> Trace:
        source = RandomSource(size, stream(effort.seed, Purpose.LEVELS, key), deadline.expired)
        return simulate(layout, mixture, source, record)

    def search(first_key: int) -> Tuned:
        rng, halfway = stream(effort.seed, Purpose.RANDOMISATION), (effort.started + effort.ends) / 2
        return RouteSearch(layout, steps, rng).tune(
            lambda mixture, number: run(mixture, size, first_key + number),
            effort.tolerance,
            lambda: time.perf_counter() > halfway,
        )

    width = 8 + len(layout.source) + len(layout.model.initial)
    steps = max(run(untilted(layout), _PROBE, 0, record=False).steps / _PROBE, 1)
    level = Level(cost=steps * _STEP_COST * width, block=block_size(min(1 << 15, (1 << 19) / width)), warm_up=2048)
    sampler = PathSampler(layout, untilted(layout), [level], 1.0, task.measure.curve)
    if task.command == "mc":
        return Design(sampler, "hybrid paths", is_binary=True)
    size = int(min(max(_RECORDED_CELLS / steps / width, PATHS / 8), PATHS))
    if not task.options.textbook:
        tuned = search(1)
        sampler = replace(sampler, levels=[replace(level, block=min(level.block, _BLIND_BLOCK))])
        design = _weighted(sampler, tuned, lambda result: tuned.warnings or _shortfall(result, tuned))
        return replace(design, name="hybrid paths with blind tilts", earlier_bias=_EARLIER_BIAS)
    published = tune_published(layout, lambda mixture, number: run(mixture, size, number + 1))
    try:
        found = search(_AUDIT_KEY)
        policies, shares = [*published.mixture.policies, *found.mixture.policies], [0, *found.mixture.shares]
        audit = run(Mixture(policies, shares, found.mixture.blind), size, _AUDIT_KEY - 1, record=False)
    except UnfinishedError:
        return _weighted(sampler, published, lambda _: [_UNCHECKED])
    return _weighted(sampler, published, lambda result: found.warnings or _overlooked(result, audit))


def _weighted(sampler: PathSampler, tuned: Tuned, reasons: Callable[[Result], Iterable[str]]) -> Design:
    """Return the design of a tuned mixture. `reasons` gives those why a result of it may be too low."""
    weights, layout = tuned.trace.weights[tuned.trace.failed], sampler.layout
    typical = float(weights @ (weights / weights.sum())) if weights.any() else 1.0
    sequences, paths = likeliest_sequences(layout, tuned.trace), failing_paths(layout, tuned.trace)

    def annotate(result: Result, _: Tally) -> Result:
        return reduce(biased, reasons(result), replace(result, tuning=tuned.rounds, sequences=sequences, paths=paths))

    sampler = replace(sampler, mixture=tuned.mixture, unseen=typical)
    # The released sampler read an empty `faulty` as absent.
    released = all(unit.faulty or not unit.lists_faulty for unit in layout.model.units)
    name = "hybrid paths" if released else "hybrid paths with empty faulty"
    return Design(sampler, name, is_weighted=bool(weights.any()), annotate=annotate)


def _shortfall(result: Result, tuned: Tuned) -> Iterator[str]:
    """Yield a warning if tuning has not left weights that can be trusted, or has found more than the estimate has."""
    last = tuned.rounds[-1]
    if not last.estimate or tuned.mixture.blind is None:
        return
    promised = last.effective_samples / last.paths * result.samples
    if last.effective_samples < _FEWEST_EFFECTIVE or (result.effective_samples or math.inf) < promised / _LETDOWN:
        yield "the trial runs found no way to sample all the failures evenly, so the estimate may be too low"
    elif (
        found := max(map(lower_bound, tuned.rounds))
    ) - result.estimate > _DISAGREEMENT * result.rmse + _ROUNDING * found:
        yield f"the trial runs found a probability of at least {found:.3g}, so the estimate may be too low"


def _overlooked(result: Result, audit: Trace) -> Iterator[str]:
    """Yield a warning if failures that matter are too unlikely under the audit's first policy for the run to meet.

    Those are the paths of which a single one would have moved the estimate by more than its error.
    """
    unlikely = -audit.log_ratios[0] > math.log(result.samples * result.rmse or math.inf)
    if (missed := float((audit.weights * audit.failed * unlikely).mean())) > result.rmse:
        yield (
            f"the published method hardly ever samples ways to fail of probability {missed:.2g}, "
            "so the estimate may be too low; run without --textbook"
        )

"""The plain and multilevel methods. Each keyword is the command-line option of that name."""

from collections.abc import Callable
from os import PathLike

from reliamc.api.kinds import as_system, refuse_options
from reliamc.model.kinds import Hybrid, LimitState, Model
from reliamc.montecarlo.effort import Effort
from reliamc.result import Progress, Result
from reliamc.solvers.asking import Curve, ask, ask_failure
from reliamc.solvers.plain.sampling import sample
from reliamc.solvers.task import Task


def mc(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    curve: Curve | None = None,
    eps: float | None = None,
    rel_eps: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = 0.95,
    textbook: bool = False,
    interval: str | None = None,
    steps: int | None = None,
    variance_kept: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Plain Monte Carlo."""
    effort = Effort(eps, rel_eps, samples, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    if isinstance(model, LimitState):
        from reliamc.solvers.timevar import solver as timevar

        refuse_options(model, at=at, of=of)
        task = Task("mc", model, ask_failure(model.horizon, curve, quantity), textbook, interval)
        resolution = timevar.Resolution(steps, None, variance_kept)
        return timevar.crude(task, model, task.resuming(effort, checkpoint, resolution), resolution)
    refuse_options(model, steps=steps, variance_kept=variance_kept)
    if isinstance(model, Hybrid):
        from reliamc.solvers.pdmp.solver import sample_paths

        refuse_options(model, at=at, of=of)
        task = Task("mc", model, ask_failure(model.horizon, curve, quantity), textbook, interval)
        return sample_paths(task, model, task.resuming(effort, checkpoint))
    system = as_system(model, "mc")
    task = Task("mc", system, ask(system, quantity, at, of, curve), textbook, interval)
    return sample(task, system, task.resuming(effort, checkpoint))


def mlmc(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    curve: Curve | None = None,
    eps: float | None = None,
    rel_eps: float | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Multilevel Monte Carlo over nested collections of cut sets."""
    effort = Effort(eps, rel_eps, None, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    system = as_system(model, "mlmc")
    task = Task("mlmc", system, ask(system, quantity, at, of, curve), textbook)
    return sample(task, system, task.resuming(effort, checkpoint))


def mlqmc(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    curve: Curve | None = None,
    eps: float | None = None,
    rel_eps: float | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    points: str = "lattice",
) -> Result:
    """The levels of `mlmc`, on randomised `lattice` or `sobol` points."""
    effort = Effort(eps, rel_eps, None, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    system = as_system(model, "mlqmc")
    task = Task("mlqmc", system, ask(system, quantity, at, of, curve), textbook)
    return sample(task, system, task.resuming(effort, checkpoint, points), points)

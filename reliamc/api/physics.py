"""The methods for models that are written in expressions."""

from collections.abc import Callable
from os import PathLike

from reliamc.api.kinds import as_kind
from reliamc.model.kinds import Hybrid, LimitState, Model
from reliamc.montecarlo.effort import Effort
from reliamc.result import Progress, Result
from reliamc.solvers.asking import Curve, ask_failure
from reliamc.solvers.pdmp.solver import sample_paths
from reliamc.solvers.task import Task
from reliamc.solvers.timevar.solver import Resolution, multilevel


def timevar(
    model: Model,
    *,
    curve: Curve | None = None,
    steps: int | None = None,
    coarse_steps: int | None = None,
    variance_kept: float | None = None,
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
    """The chance that a limit state reaches zero, by levels of time steps and importance sampling."""
    effort = Effort(eps, rel_eps, None, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    state = as_kind(model, LimitState, "timevar")
    task = Task("timevar", state, ask_failure(state.horizon, curve), textbook)
    resolution = Resolution(steps, coarse_steps, variance_kept)
    return multilevel(task, state, task.resuming(effort, checkpoint, resolution), resolution)


def pdmp(
    model: Model,
    *,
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
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The chance that a hybrid system fails, by importance sampling tuned by cross-entropy."""
    effort = Effort(eps, rel_eps, samples, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    hybrid = as_kind(model, Hybrid, "pdmp")
    task = Task("pdmp", hybrid, ask_failure(hybrid.horizon, curve), textbook)
    return sample_paths(task, hybrid, task.resuming(effort, checkpoint))

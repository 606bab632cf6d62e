"""The methods for failures that are too rare to wait for."""

from collections.abc import Callable
from os import PathLike

from reliamc.api.kinds import as_system
from reliamc.model.kinds import Model
from reliamc.montecarlo.effort import Effort
from reliamc.result import Progress, Result
from reliamc.solvers.asking import ask
from reliamc.solvers.rare.solver import sample_rare
from reliamc.solvers.task import Task


def rare(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    eps: float | None = None,
    rel_eps: float | None = None,
    samples: int | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: float = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Importance sampling, without bias."""
    effort = Effort(eps, rel_eps, samples, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    system = as_system(model, "rare")
    task = Task("rare", system, ask(system, quantity, at, None, None))
    return sample_rare(task, system, task.resuming(effort, checkpoint))

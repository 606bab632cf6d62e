"""Extrapolation from weakened systems."""

from collections.abc import Callable
from os import PathLike

from reliamc.api.kinds import as_system
from reliamc.model.kinds import Model
from reliamc.montecarlo.effort import Effort
from reliamc.result import Progress, Result
from reliamc.solvers.asking import ask
from reliamc.solvers.extrapolation.settings import Settings
from reliamc.solvers.extrapolation.solver import extrapolate
from reliamc.solvers.task import Task


def fit_lambda(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    family: str = "auto",
    weights: str = "interval",
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    lambdas: int = 10,
    replicates: int = 10,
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
    """Sample the system with each probability q raised to q^lambda, and extrapolate to lambda = 1."""
    effort = Effort(None, None, None, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    settings = Settings(family.lower(), weights.lower(), lambda_min, lambda_max, lambdas, replicates)
    system = as_system(model, "fit-lambda")
    task = Task("fit-lambda", system, ask(system, quantity, at, None, None), textbook)
    return extrapolate(task, system, settings, task.resuming(effort, checkpoint, settings, max_samples))

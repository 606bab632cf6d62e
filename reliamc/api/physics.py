"""The methods for models that are written in expressions."""

from collections.abc import Callable

from reliamc.api.kinds import as_kind
from reliamc.estimate.asking import Curve, ask_failure
from reliamc.estimate.conclusion import Task
from reliamc.estimate.effort import Effort, seed_or_fresh
from reliamc.estimate.pdmp import sample_paths
from reliamc.estimate.timevar import Resolution, multilevel
from reliamc.model import Hybrid, LimitState, Model
from reliamc.result import Progress, Result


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
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The chance that a limit state reaches zero, by levels of time steps and importance sampling."""
    effort = Effort(eps, rel_eps, None, max_seconds, max_samples, seed_or_fresh(seed), workers, confidence, progress)
    state = as_kind(model, LimitState, "timevar")
    task = Task("timevar", state, ask_failure(state.horizon, curve), textbook)
    return multilevel(task, state, effort, Resolution(steps, coarse_steps, variance_kept))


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
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The chance that a hybrid system fails, by importance sampling tuned by cross-entropy."""
    effort = Effort(eps, rel_eps, samples, max_seconds, max_samples, seed_or_fresh(seed), workers, confidence, progress)
    hybrid = as_kind(model, Hybrid, "pdmp")
    return sample_paths(Task("pdmp", hybrid, ask_failure(hybrid.horizon, curve), textbook), hybrid, effort)

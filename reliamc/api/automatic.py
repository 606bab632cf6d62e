"""Picking the method."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

from reliamc.api.estimates import mc, mlmc, mlqmc
from reliamc.api.kinds import as_system, refuse_options
from reliamc.api.physics import pdmp, timevar
from reliamc.api.rarity import rare
from reliamc.api.solving import exact
from reliamc.errors import UnsuitableError
from reliamc.model.kinds import Hybrid, LimitState, Model, System
from reliamc.montecarlo.effort import Effort
from reliamc.question import Question
from reliamc.result import Progress, Result
from reliamc.solvers.asking import Curve, ask, ask_failure
from reliamc.solvers.forms import direct_form
from reliamc.solvers.rarity import looks_rare

Method = Callable[..., Result]


def run(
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
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Answer by the method that suits the model best. The first of the result's `notes` says why."""
    effort = Effort(eps, rel_eps, None, max_seconds, max_samples, seed, workers, confidence, progress, scheduler)
    options: dict[str, Any] = effort.keywords() | {"checkpoint": checkpoint}
    if isinstance(model, LimitState | Hybrid):
        refuse_options(model, at=at, of=of)
        ask_failure(model.horizon, curve, quantity)
        method: Method = timevar if isinstance(model, LimitState) else pdmp
        return _because(f"it is the method for `kind: {model.kind}`", method(model, curve=curve, **options))
    system = as_system(model, "run")
    question = ask(system, quantity, at, of, curve)
    options |= {"quantity": quantity, "at": at}
    try:
        return _because("this model needs no sampling", exact(system, quantity=quantity, at=at, of=of, curve=curve))
    except UnsuitableError as error:
        why = f"`exact` is out, as {str(error).rpartition('; use')[0] or error}"
    if of is None and curve is None and looks_rare(system, question):
        try:
            return _because(f"{why}; and failures are rare", rare(system, **options))
        except UnsuitableError:
            why += "; `rare` does not take this model"
    method, reason = _sampler(system, question)
    return _because(f"{why}; {reason}", method(system, of=of, curve=curve, **options))


def _sampler(system: System, question: Question) -> tuple[Method, str]:
    if not system.structure.coherent or (system.recovers and not system.has_lifetimes):
        return mc, "levels do not apply"
    if direct_form(system, question) and not question.is_probability:
        return mlqmc, "each life is a function of a few draws, which suits quasi-random points"
    return mlmc, "levels are kept only where they pay"


def _because(reason: str, result: Result) -> Result:
    return replace(result, notes=(f"Chose `{result.method}`: {reason}.", *result.notes))

"""The public methods. Each keyword is the command-line option of that name, and all go into one `Options`.

A time, a rate or a share may be text with a unit, such as `at="10y"` or `rel_eps="1%"`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

from reliamc.model.kinds import Model
from reliamc.result import Comparison, Progress, Result, Sequences, Study, Uncertainty
from reliamc.solvers.idle_time import without_idle_time
from reliamc.solvers.option_units import Typed, options_for, without_units
from reliamc.solvers.options import Options
from reliamc.solvers.select import choose, solve

TypedCurve = Sequence[Typed] | Literal["auto"]


def _solve(command: str, model: Model, **keywords: Any) -> Result:
    model, keywords = without_idle_time(model, keywords)
    options = options_for(model, **keywords)
    result = choose(model, options) if command == "run" else solve(command, model, options)
    return replace(result, notes=(*result.notes, *model.notes))


def run(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    curve: TypedCurve | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Answer by the method that suits the model best. The first of the result's `notes` says why."""
    return _solve("run", **locals())


def exact(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    curve: TypedCurve | None = None,
) -> Result:
    """Solve without sampling, by decision diagram, Markov chain and quadrature.

    Where the diagram is too large, `interval` holds rigorous bounds, and `converged` says whether they are close.
    """
    return _solve("exact", bounds="any", **locals())


def mc(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    curve: TypedCurve | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    samples: int | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    interval: str | None = None,
    steps: int | None = None,
    variance_kept: Typed | None = None,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate by plain Monte Carlo."""
    return _solve("mc", **locals())


def mlmc(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    curve: TypedCurve | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate by multilevel Monte Carlo over nested collections of cut sets."""
    return _solve("mlmc", **locals())


def mlqmc(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    curve: TypedCurve | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    points: str = "lattice",
) -> Result:
    """Estimate over the levels of `mlmc`, on randomised `lattice` or `sobol` points."""
    return _solve("mlqmc", **locals())


def rare(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    samples: int | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate by importance sampling, without bias."""
    return _solve("rare", **locals())


def fit_lambda(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    family: str = "auto",
    weights: str = "interval",
    lambda_min: float | None = None,
    lambda_max: float | None = None,
    lambdas: int = 10,
    replicates: int = 10,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Sample the system with each probability q raised to q^lambda, and extrapolate to lambda = 1."""
    return _solve("fit-lambda", **locals())


def timevar(
    model: Model,
    *,
    curve: TypedCurve | None = None,
    steps: int | None = None,
    coarse_steps: int | None = None,
    variance_kept: Typed | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate the chance that a limit state reaches zero, by levels of time steps and importance sampling."""
    return _solve("timevar", **locals())


def pdmp(
    model: Model,
    *,
    curve: TypedCurve | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    samples: int | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    textbook: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Estimate the chance that a hybrid system fails, by importance sampling tuned by cross-entropy."""
    return _solve("pdmp", **locals())


def compare(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    methods: Sequence[str] | None = None,
    textbook: bool = False,
    eps: Sequence[Typed] | None = None,
    rel_eps: Sequence[Typed] | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Run each method that fits at each tolerance. The budgets are those of one run."""
    keywords = {name: value for name, value in locals().items() if name not in ("model", "methods")}
    model, keywords = without_idle_time(model, keywords)
    shared = without_units(model, keywords)
    from reliamc.studies import compare as study

    absolute, relative = shared.pop("eps"), shared.pop("rel_eps")
    return study.compare(model, Options(**shared), methods, absolute, relative)


def study(
    model: Model,
    *,
    at: Typed | None = None,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    samples: int | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Study:
    """Find every quantity that applies, up to `at` or in the long run, and what causes the loss.

    The target is for the unavailability. Whatever has an exact route is exact.
    """
    keywords = {name: value for name, value in locals().items() if name != "model"}
    from reliamc.studies import ram

    return ram.study(model, options_for(model, quantity="unavailability", **keywords))


def sequences(
    model: Model,
    *,
    at: Typed | None = None,
    quantity: str | None = None,
    paths: bool = False,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Sequences:
    """Find the probability and the frequency of each outcome of an event tree and, with `paths`, of each path.

    Barriers that change with time are taken at `at`, or else in the long run. With a `quantity` of "pfd" or
    "unavailability", the values are means up to `at`. The target is for each probability, and the budgets are shared.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("model", "paths")}
    from reliamc.studies import sequences as study

    return study.sequences(model, paths, keywords)


def uncertainty(
    model: Model,
    *,
    quantity: str | None = None,
    at: Typed | None = None,
    of: str | None = None,
    require: Sequence[str] | None = None,
    sensitivity: bool = True,
    eps: Typed | None = None,
    rel_eps: Typed | None = None,
    samples: int | None = None,
    max_seconds: Typed | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    confidence: Typed = 0.95,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Uncertainty:
    """Find how a quantity spreads over the random parameters, and which of them matter.

    The target is for the mean. Each of `require`, such as `"sil >= 2"`, gets the chance that it is met.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("model", "require", "sensitivity")}
    from reliamc.studies.requirements import Requirement, implied_quantity
    from reliamc.studies.uncertainty import analysis

    requirements = list(map(Requirement.parse, [require] if isinstance(require, str) else require or ()))
    if quantity is None and of is None:
        keywords["quantity"] = implied_quantity(requirements)
    model, keywords = without_idle_time(model, keywords)
    return analysis.uncertainty(model, options_for(model, **keywords), requirements, sensitivity)

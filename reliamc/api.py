"""The public methods. Each keyword is the command-line option of that name, and all go into one `Options`."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any

from reliamc.model.kinds import Model
from reliamc.result import Comparison, Progress, Result, Study
from reliamc.solvers.options import Curve, Options
from reliamc.solvers.select import choose, solve


def _solve(command: str, model: Model, **keywords: Any) -> Result:
    return choose(model, Options(**keywords)) if command == "run" else solve(command, model, Options(**keywords))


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
    return _solve("run", **locals())


def exact(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    curve: Curve | None = None,
) -> Result:
    """Solve without sampling, by decision diagram, Markov chain and quadrature."""
    return _solve("exact", **locals())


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
    """Estimate by plain Monte Carlo."""
    return _solve("mc", **locals())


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
    """Estimate by multilevel Monte Carlo over nested collections of cut sets."""
    return _solve("mlmc", **locals())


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
    """Estimate over the levels of `mlmc`, on randomised `lattice` or `sobol` points."""
    return _solve("mlqmc", **locals())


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
    """Estimate by importance sampling, without bias."""
    return _solve("rare", **locals())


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
    return _solve("fit-lambda", **locals())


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
    """Estimate the chance that a limit state reaches zero, by levels of time steps and importance sampling."""
    return _solve("timevar", **locals())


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
    """Estimate the chance that a hybrid system fails, by importance sampling tuned by cross-entropy."""
    return _solve("pdmp", **locals())


def compare(
    model: Model,
    *,
    quantity: str | None = None,
    at: float | None = None,
    of: str | None = None,
    methods: Sequence[str] | None = None,
    textbook: bool = False,
    eps: Sequence[float] | None = None,
    rel_eps: Sequence[float] | None = None,
    max_seconds: float | None = None,
    max_samples: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Comparison:
    """Run each method that fits at each tolerance. The budgets are those of one run."""
    shared = {name: value for name, value in locals().items() if name not in ("model", "methods", "eps", "rel_eps")}
    from reliamc.studies import compare as study

    return study.compare(model, Options(**shared), methods, eps, rel_eps)


def study(
    model: Model,
    *,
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
) -> Study:
    """Find every quantity that applies, up to `at` or in the long run, and what causes the loss.

    The target is for the unavailability. Whatever has an exact route is exact.
    """
    keywords = {name: value for name, value in locals().items() if name != "model"}
    from reliamc.studies import ram

    return ram.study(model, Options(**keywords))

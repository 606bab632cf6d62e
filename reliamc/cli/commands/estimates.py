"""The commands that answer a question about a model."""

import reliamc
from reliamc.cli.app import app, compute, sample
from reliamc.cli.options import (
    Asked,
    Chance,
    CoarseSteps,
    FailureCurve,
    GatedBatch,
    Grid,
    Interval,
    Points,
    PointSet,
    Question,
    Samples,
    Sampling,
    Target,
    keywords,
)
from reliamc.cli.wiring import command


@command(app, "systems/", "systems/pumps.yaml --require 'mttf >= 500'")
def run(question: Question, target: Target, chance: Chance, batch: GatedBatch) -> None:
    """Pick the best method for each model, and say why."""
    sample(batch, reliamc.run, **keywords(question, target, chance))


@command(app, "systems/firealarm.yaml --eps 1e-3", "systems/firealarm.yaml --at 5 --samples 1e6")
def mc(
    question: Question,
    target: Target,
    *,
    samples: Samples = None,
    interval: Interval = None,
    grid: Grid,
    sampling: Sampling,
    batch: GatedBatch,
) -> None:
    """Estimate by plain Monte Carlo."""
    sample(batch, reliamc.mc, samples=samples, interval=interval, **keywords(question, target, grid, sampling))


@command(app, "systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --curve auto --format csv")
def mlmc(question: Question, target: Target, sampling: Sampling, batch: GatedBatch) -> None:
    """Estimate by multilevel Monte Carlo over cut sets."""
    sample(batch, reliamc.mlmc, **keywords(question, target, sampling))


@command(app, "systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --of 'min(T, 5)' --points sobol")
def mlqmc(
    question: Question, target: Target, *, points: Points = PointSet.LATTICE, sampling: Sampling, batch: GatedBatch
) -> None:
    """Estimate by multilevel quasi-Monte Carlo."""
    sample(batch, reliamc.mlqmc, points=points.value, **keywords(question, target, sampling))


@command(app, "systems/common-cause.yaml", "systems/high-integrity.yaml --at 1000 --rel-eps 0.01")
def rare(asked: Asked, target: Target, *, samples: Samples = None, chance: Chance, batch: GatedBatch) -> None:
    """Estimate a small probability by importance sampling."""
    sample(batch, reliamc.rare, samples=samples, **keywords(asked, target, chance))


@command(app, "systems/beam.yaml --rel-eps 0.03", "systems/tube.yaml --steps 1280 --curve auto")
def timevar(
    *,
    curve: FailureCurve = None,
    coarse_steps: CoarseSteps = None,
    grid: Grid,
    target: Target,
    sampling: Sampling,
    batch: GatedBatch,
) -> None:
    """Estimate the chance that a limit state reaches zero."""
    sample(batch, reliamc.timevar, curve=curve, coarse_steps=coarse_steps, **keywords(grid, target, sampling))


@command(app, "systems/heated-room.yaml --rel-eps 0.01", "systems/cooling-pool.yaml --rel-eps 0.05 --curve auto")
def pdmp(
    *, curve: FailureCurve = None, target: Target, samples: Samples = None, sampling: Sampling, batch: GatedBatch
) -> None:
    """Estimate the chance that a hybrid system fails."""
    sample(batch, reliamc.pdmp, curve=curve, samples=samples, **keywords(target, sampling))


@command(app, "systems/firealarm.yaml", "systems/firealarm.yaml --at 5 --curve 1,2,4,8")
def exact(question: Question, batch: GatedBatch) -> None:
    """Compute without sampling, by decision diagram and quadrature."""
    compute(batch, reliamc.exact, **keywords(question))

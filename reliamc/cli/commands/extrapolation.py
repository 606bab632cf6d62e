"""The command that extrapolates from weakened systems."""

from dataclasses import dataclass
from typing import Annotated

import reliamc
from reliamc.cli.app import app, sample
from reliamc.cli.options import Asked, GatedBatch, Sampling, keywords, option
from reliamc.cli.values import count
from reliamc.cli.wiring import command


@dataclass(frozen=True)
class Fitting:
    """Where to sample, how much, and what to fit."""

    family: Annotated[str, option("NAME", "auto (the default), powers, linear, quadratic or general.")] = "auto"
    weights: Annotated[str, option("NAME", "interval (the default), empirical, snr, inverse-variance or none.")] = (
        "interval"
    )
    lambda_min: Annotated[float | None, option("X", "The smallest lambda. Default: by a pilot (textbook: 0.1).")] = None
    lambda_max: Annotated[float | None, option("X", "The largest lambda. Default: by a pilot (textbook: 1).")] = None
    lambdas: Annotated[int, option("N", "How many values of lambda. Default: 10.")] = 10
    replicates: Annotated[int, option("N", "Replicates at each lambda. Default: 10.")] = 10
    max_seconds: Annotated[float | None, option("S", "Budget of time for each file. Default: 600.")] = None
    max_samples: Annotated[
        int | None,
        option("N", "Steps or renewal cycles to spend. Default: 1e7, or fewer where they are cycles.", parser=count),
    ] = None


@command(app, "systems/common-cause.yaml", "systems/cascade-2oo3.yaml --textbook --lambda-min 0.2 --family linear")
def fit_lambda(asked: Asked, fitting: Fitting, sampling: Sampling, batch: GatedBatch) -> None:
    """Extrapolate a small probability from weakened systems."""
    sample(batch, reliamc.fit_lambda, **keywords(asked, fitting, sampling))

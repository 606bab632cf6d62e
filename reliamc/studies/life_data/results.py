"""What `fit_life` returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FamilyFit:
    """The maximum-likelihood fit of one family. Its parameters are named as in a model file."""

    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    aic: float
    yaml: str
    curve: tuple[tuple[float, float], ...]
    """Ages across the data, each with the fitted share failed."""
    is_contradicted: bool
    """Whether a test of fit finds that the data rule this family out."""


@dataclass(frozen=True)
class LifeFit:
    """Life distributions fitted to one table. `fits` is in order of AIC, and `refused` says why others are missing."""

    file: str
    time_unit: str | None
    units: int
    failures: int
    confidence: float
    fits: dict[str, FamilyFit]
    refused: dict[str, str]
    positions: tuple[tuple[float, float], ...]
    """Ages, each with the share failed as estimated without a family."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def best(self) -> str:
        return next(iter(self.fits))

    @property
    def yaml(self) -> str:
        """Return the best fit as a model of one component, with the fit's uncertainty in its `parameters`."""
        return self.fits[self.best].yaml

"""The options of an extrapolation."""

from dataclasses import dataclass

from reliamc.errors import OptionError
from reliamc.montecarlo.effort import require_one_of, require_whole

FAMILIES = ("auto", "powers", "linear", "quadratic", "general")
WEIGHTINGS = ("interval", "empirical", "snr", "inverse-variance", "none")
LEAST_POINTS = 3
_MOST = {"lambdas": 100, "replicates": 1000}


@dataclass(frozen=True)
class Settings:
    family: str
    weights: str
    lambda_min: float | None
    lambda_max: float | None
    lambdas: int
    replicates: int

    def __post_init__(self) -> None:
        require_one_of("family", self.family, FAMILIES)
        require_one_of("weights", self.weights, WEIGHTINGS)
        require_whole("lambdas", self.lambdas, LEAST_POINTS)
        require_whole("replicates", self.replicates, 2)
        for name, most in _MOST.items():
            if getattr(self, name) > most:
                raise OptionError(f"--{name} must be at most {most}")
        for flag, value in (("--lambda-min", self.lambda_min), ("--lambda-max", self.lambda_max)):
            if value is not None and not 0 < value <= 1:
                raise OptionError(f"{flag} must be above 0 and at most 1, not {value:g}")
        if (self.lambda_min or 0) >= (self.lambda_max or 1):
            raise OptionError(f"--lambda-min must be below the largest lambda, {self.lambda_max or 1:g}")

"""Mean life and failure probability of engineered systems, to a stated accuracy.

Only the names in `__all__` are public. They load at first use, so that `--help` need not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from reliamc.errors import ModelError, OptionError, ReliamcError, UnsuitableError
from reliamc.result import (
    Comparison,
    CutSets,
    Estimate,
    Importance,
    Interrupted,
    Progress,
    Result,
    Sequences,
    Study,
    SurvivalSignature,
    Uncertainty,
)
from reliamc.version import __version__

if TYPE_CHECKING:
    from reliamc.api import (
        compare,
        exact,
        fit_lambda,
        mc,
        mlmc,
        mlqmc,
        pdmp,
        rare,
        run,
        sequences,
        study,
        timevar,
        uncertainty,
    )
    from reliamc.formats.conversion import convert
    from reliamc.formats.generation import generate
    from reliamc.formats.loading import load, loads
    from reliamc.model.kinds import Model
    from reliamc.studies.life_data.fitting import fit_life
    from reliamc.studies.life_data.results import LifeFit
    from reliamc.studies.minimal_sets import cutsets
    from reliamc.studies.ranking import importance
    from reliamc.studies.signature import signature

_HOMES = {
    "api": [
        "compare",
        "exact",
        "fit_lambda",
        "mc",
        "mlmc",
        "mlqmc",
        "pdmp",
        "rare",
        "run",
        "sequences",
        "study",
        "timevar",
        "uncertainty",
    ],
    "formats.conversion": ["convert"],
    "formats.generation": ["generate"],
    "formats.loading": ["load", "loads"],
    "model.kinds": ["Model"],
    "studies.life_data.fitting": ["fit_life"],
    "studies.life_data.results": ["LifeFit"],
    "studies.minimal_sets": ["cutsets"],
    "studies.ranking": ["importance"],
    "studies.signature": ["signature"],
}

__all__ = [
    "Comparison",
    "CutSets",
    "Estimate",
    "Importance",
    "Interrupted",
    "LifeFit",
    "Model",
    "ModelError",
    "OptionError",
    "Progress",
    "ReliamcError",
    "Result",
    "Sequences",
    "Study",
    "SurvivalSignature",
    "Uncertainty",
    "UnsuitableError",
    "__version__",
    "compare",
    "convert",
    "cutsets",
    "exact",
    "fit_lambda",
    "fit_life",
    "generate",
    "importance",
    "load",
    "loads",
    "mc",
    "mlmc",
    "mlqmc",
    "pdmp",
    "rare",
    "run",
    "sequences",
    "signature",
    "study",
    "timevar",
    "uncertainty",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"reliamc.{home}"), name)
        raise AttributeError(f"module 'reliamc' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

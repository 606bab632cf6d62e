"""From a table of ages to ranked fits."""

import os
import re
from pathlib import Path

import numpy as np

from reliamc.errors import OptionError, UnsuitableError
from reliamc.formats.decoding import read_bytes
from reliamc.formats.life_table import read_life_table
from reliamc.formats.problems import Problems
from reliamc.model.life_records import LifeRecords
from reliamc.studies.life_data.families import LIFE_FAMILIES, LifeFamily
from reliamc.studies.life_data.likelihood import LifeLikelihood, intervals_of
from reliamc.studies.life_data.misfit import is_contradicted
from reliamc.studies.life_data.pasting import as_yaml
from reliamc.studies.life_data.positions import plotting_positions
from reliamc.studies.life_data.results import FamilyFit, LifeFit
from reliamc.wording import listing, quote

_FEWEST_CALIBRATED = 5  # failures
_CLOSE_AIC = 4.0  # a ratio of evidence of about 7
_CURVE_POINTS = 60


def fit_life(
    path: str | os.PathLike[str],
    *,
    family: str | None = None,
    confidence: float = 0.95,
    sheet: str | None = None,
    decimal: str | None = None,
) -> LifeFit:
    """Fit the exponential, Weibull, lognormal and gamma, or one `family`, to a CSV or .xlsx table of ages."""
    check_fit_options(family, confidence, decimal)
    problems = Problems(os.fspath(path))
    records = read_life_table(read_bytes(problems), problems, sheet, decimal)
    if not records.failures:
        raise UnsuitableError(f"there is no failure among the {records.units:,} units, so no life can be fitted")
    if not records.lower.any():
        raise UnsuitableError("no unit is known to have worked at any age, so no life can be fitted")
    name = re.sub(r"\W+", "_", Path(path).stem, flags=re.ASCII).strip("_")[:30]
    fits, refused = {}, {}
    for each in [family] if family else LIFE_FAMILIES:
        try:
            fits[each] = fit_family(LIFE_FAMILIES[each], records, confidence, name if name[:1].isalpha() else "part")
        except UnsuitableError as error:
            refused[each] = str(error)
    reasons = [
        f"no {listing([each for each in refused if refused[each] == reason], 'or')} fit: {reason}"
        for reason in dict.fromkeys(refused.values())
    ]
    if not fits:
        raise UnsuitableError("; ".join(reasons))
    if records.failures < _FEWEST_CALIBRATED:
        reasons.append(
            f"with fewer than {_FEWEST_CALIBRATED} failures, the fit and its intervals are only a rough guide"
        )
    fits = dict(sorted(fits.items(), key=lambda item: item[1].aic))
    if fits[best := next(iter(fits))].is_contradicted:
        reasons.append(
            f"the {best} does not fit these data, so its numbers and intervals may be far off; look at the plot "
            "(--report) for mixed failure modes or batches, a failure-free period, or inspection times given as ages"
        )
    return LifeFit(
        problems.file,
        records.time_unit,
        records.units,
        records.failures,
        confidence,
        fits,
        refused,
        plotting_positions(records),
        (*problems.warnings, *reasons),
        _notes(fits, records),
    )


def check_fit_options(family: str | None, confidence: float, decimal: str | None) -> None:
    if family is not None and family not in LIFE_FAMILIES:
        raise OptionError(f"the family is {listing(LIFE_FAMILIES, 'or')}, not {quote(family)}")
    if not 0.5 <= confidence <= 0.999:
        raise OptionError(f"the confidence of a fit is from 0.5 to 0.999, not {confidence:g}")
    if decimal not in (None, ".", ","):
        raise OptionError("the decimal mark is '.' or ','")


@np.errstate(all="ignore")
def fit_family(family: LifeFamily, records: LifeRecords, confidence: float = 0.95, name: str = "part") -> FamilyFit:
    likelihood = LifeLikelihood(family, records)
    table = likelihood.confidence_distribution()
    shape, location, log_likelihood = likelihood.maximum(table[0])
    parameters = {key: float(value) for key, value in family.parameters(np.array(shape), np.array(location)).items()}
    if not np.isfinite([*parameters.values(), log_likelihood]).all():
        raise UnsuitableError("its parameters are too large to compute with")
    intervals = intervals_of(family, table, confidence)
    last = max(records.lower.max(), records.upper[np.isfinite(records.upper)].max())
    ages = np.geomspace(records.upper.min() / 1.5, last * 1.2, _CURVE_POINTS)
    curve = zip(ages.tolist(), np.exp(family.log_below(np.log(ages) - location, shape)).tolist(), strict=True)
    yaml = as_yaml(name, family, (shape, location), table, records.time_unit)
    contradicted = is_contradicted(records, lambda ages: -family.log_above(np.log(ages) - location, shape))
    aic = 2 * (len(parameters) - log_likelihood)
    return FamilyFit(parameters, intervals, log_likelihood, aic, yaml, tuple(curve), contradicted)


def _notes(fits: dict[str, FamilyFit], records: LifeRecords) -> tuple[str, ...]:
    best, notes = next(iter(fits.values())), []
    if len(close := [name for name, fit in fits.items() if fit.aic < best.aic + _CLOSE_AIC]) > 1:
        notes.append(
            f"The data cannot tell {listing(close, 'and')} apart. They differ most outside the ages seen, and the "
            "intervals leave that out: choose by how the part fails, or try each with --family."
        )
    if best.curve[-1][1] < 0.5:
        notes.append("Most units outlive the ages seen, so the mean life and the scale are extrapolations.")
    if records.time_unit is None:
        notes.append(
            "The table states no unit, so the fit is in that of its ages. A header such as 'time (h)' states one."
        )
    return tuple(notes)

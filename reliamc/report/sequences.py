"""The page of an event tree: its outcomes, and any paths to them."""

import math
from collections.abc import Iterable, Mapping, Sequence

from rich.console import Group, RenderableType

from reliamc.report.digits import percent, rounded_up
from reliamc.report.estimates import effort_line, span_of, when
from reliamc.report.layout import columns, heading, line, notes, page
from reliamc.report.notation import OUTCOME_DIGITS, Notation, frequency_basis, unit_suffix
from reliamc.report.outcomes import rarest_values, required_values, usual_values
from reliamc.result import Estimate, Sequences
from reliamc.studies.requirements import Verdict

_MOST_HEADLINES = 4
_TIGHT = 5e-3  # the relative error beyond which a computed value is shown with its bounds


def sequences_table(found: Sequences) -> RenderableType:
    chances = [values["probability"] for values in found.outcomes.values()]
    cells = {"outcome": list(found.outcomes), "probability": list(map(_alone, chances))}
    if not all(map(_is_exact, chances)):
        cells[f"{percent(found.confidence)} interval"] = list(map(_certainty, chances))
    cells |= _frequencies(found, [values.get("frequency") for values in found.outcomes.values()])
    remark = "Probabilities are given the initiating event." + " All are exact." * all(map(_is_exact, chances))
    return page(
        heading(found.name, f"{found.file}, {sequences_label(found)}"),
        Group(_table(cells), line(remark, "dim")),
        _paths(found) if found.paths else None,
        notes(found.notes),
        effort_line(found, is_sampled=found.samples > 0),
    )


def sequences_headlines(found: Sequences, verdicts: Iterable[Verdict]) -> list[tuple[str, str]]:
    """Return what leads a report: the required outcomes, and all others if they are few. Else it is the rarest."""
    factor, header = frequency_unit(found.time_unit)
    leading, total = required_values(found, verdicts), len(found.outcomes)
    if total <= _MOST_HEADLINES:
        leading += [(name, key) for name, key in usual_values(found).items() if name not in dict(leading)]
        remark = []
    elif leading:
        remark = [("Outcomes", f"{total:,} in all")]
    else:
        leading = rarest_values(found)[: _MOST_HEADLINES - 1]
        remark = [("Outcomes", f"the rarest {len(leading)} of {total:,}")]
    rows = [
        (f"{name}: {header}", written(found.outcomes[name][key].scaled(factor)))
        if key == "frequency"
        else (f"{name}: probability, given the initiating event", written(found.outcomes[name][key]))
        for name, key in leading
    ]
    return rows + remark


def sequences_label(found: Sequences) -> str:
    if not found.is_mean:
        return f"sequences{when(found)}"
    return f"sequences, averaged over {'the long run' if found.at is None else span_of(found)}"


def written(value: Estimate) -> str:
    """Write a value with any error, or its upper bound if it was never seen."""
    if value.estimate == 0 and value.interval[1] > 0:
        return f"< {rounded_up(value.interval[1])}"
    return "unknown" if math.isnan(value.estimate) else Notation(digits=OUTCOME_DIGITS).with_error(value)


def _alone(value: Estimate) -> str:
    """Write a value to the digits that its error leaves, but without that error."""
    return written(value).partition(" ± ")[0]


def frequency_unit(time_unit: str | None) -> tuple[float, str]:
    """Return the factor and the heading for frequencies, which are per year wherever the unit of time is known."""
    factor, unit = frequency_basis(time_unit)
    return factor, f"frequency{unit_suffix(unit, -1)}"


def _is_exact(value: Estimate) -> bool:
    return value.method == "exact" and value.rmse <= _TIGHT * value.estimate


def _certainty(value: Estimate) -> str:
    if _is_exact(value):
        return "exact"
    is_unseen = value.estimate == 0 or math.isnan(value.estimate)
    return f"0 to {rounded_up(value.interval[1])}" if is_unseen else Notation(digits=OUTCOME_DIGITS).interval(value)


def _frequencies(found: Sequences, values: Sequence[Estimate | None]) -> dict[str, list[str]]:
    factor, header = frequency_unit(found.time_unit)
    return {header: [_alone(each.scaled(factor)) if each else "-" for each in values]} if any(values) else {}


def _paths(found: Sequences) -> RenderableType:
    cells = {
        "path": list(map(str, found.paths)),
        "outcome": list(map(found.outcome_of, found.paths)),
        "probability": [written(path.probability) for path in found.paths],
    }
    return _table(cells | _frequencies(found, [path.frequency for path in found.paths]), "Paths")


def _table(cells: Mapping[str, Sequence[str]], title: str = "") -> RenderableType:
    return columns(list(cells), zip(*cells.values(), strict=True), words=("outcome", "path"), title=title)

"""The leading cut sets of a study. They are found for the page only, within a few seconds."""

from reliamc.deadline import Deadline, within
from reliamc.errors import ReliamcError
from reliamc.model.kinds import System
from reliamc.report.digits import counted, integers_of_any_length, significant
from reliamc.report.html.tables import TextTable, remarks
from reliamc.report.outcomes import NO_FAILURE
from reliamc.result import CutSets, Study
from reliamc.studies.minimal_sets import cutsets

_LISTED, _SECONDS, _DIGITS = 10, 4.0, 3
_ROUGH = 0.05  # the relative error of the whole, beyond which shares of it are left out
_MEANING = "A cut set is a smallest group of failures that together take the system down."
_WEIGHED = (
    "Each value is exact, and is what the system's would be if only these failures could happen. Sets overlap, so "
    "their shares need not add up to 100%."
)
_UNWEIGHED = "These are the smallest, which need not be the likeliest. They have no probabilities here, as {}."
_DEPENDENT = "this model's dependencies or repairs allow no exact ones, and a product of unavailabilities would mislead"
_SLOW = "exact ones could not be found in a few seconds"
_NOT_PRODUCTION = "Failures that only reduce the production are not cut sets."


@integers_of_any_length()
def leading_sets(system: System, study: Study) -> list[TextTable]:
    """Return the likeliest sets or else the smallest, or the reason why there are none."""
    try:
        try:
            with within(Deadline(_SECONDS)):
                sets = cutsets(system, limit=_LISTED, sort="probability", quantity="unavailability", at=study.at)
            remark = _WEIGHED
        except (ReliamcError, TimeoutError) as error:
            remark = _UNWEIGHED.format(_SLOW if isinstance(error, TimeoutError) else _DEPENDENT)
            with within(Deadline(_SECONDS)):
                sets = cutsets(system, limit=_LISTED)
    except TimeoutError:
        return [remarks("Left out: they could not be found in a few seconds. `reliamc cutsets` takes longer.")]
    except ReliamcError as error:
        return [remarks(f"Left out: {error}.")]
    count = f"Listed: {len(sets.cut_sets)} of {counted(sets.count, 'cut set')}."
    notes = [note for note in sets.notes if note not in study.notes] + [_NOT_PRODUCTION] * bool(system.capacity)
    return [_table(sets, study), remarks(" ".join([_MEANING, count, remark, *notes]))]


def _table(sets: CutSets, study: Study) -> TextTable:
    cells = {
        "cut set": [", ".join(names) or NO_FAILURE for names in sets.cut_sets],
        "order": [str(len(names)) for names in sets.cut_sets],
    }
    if sets.probabilities:
        header = "average PFD" if "pfd" in study.results else "mean unavailability"
        cells[header] = [significant(chance, _DIGITS) for chance in sets.probabilities]
        if (whole := study.results.get("unavailability")) and whole.rmse < _ROUGH * whole.estimate:
            cells["share"] = [f"{min(chance / whole.estimate, 1):.1%}" for chance in sets.probabilities]
    rows = list(zip(*cells.values(), strict=True))
    return TextTable(rows, list(cells), numeric=[header != "cut set" for header in cells])

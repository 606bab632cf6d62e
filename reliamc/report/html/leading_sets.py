"""The leading cut sets of a study. They are found for the page only, within a few seconds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from reliamc.behaviours import Crew, Maintenance, Restoration, Standby, Stock
from reliamc.deadline import Deadline, within
from reliamc.errors import ReliamcError
from reliamc.model.kinds import System
from reliamc.report.digits import counted, integers_of_any_length, significant
from reliamc.report.html.tables import TextTable, remarks
from reliamc.report.outcomes import NO_FAILURE
from reliamc.result import CutSets, Estimate, Study
from reliamc.studies.minimal_sets import cutsets
from reliamc.wording import listing

_LISTED, _DIGITS = 10, 3
_WITHOUT = {  # what changes no cut set, and the system without it
    Crew: "no repair waited for a crew",
    Stock: "spares never ran out",
    Maintenance: "there were no maintenance",
    Restoration: "every repair were perfect",
    Standby: "standby units ran all the time and so never failed to start",
}
_ROUGH = 0.05  # the relative error of the whole, beyond which shares of it are left out
_MEANING = "A cut set is a smallest group of failures that together take the system down."
_OF_THE_STUDY = (
    "Each value is exact, and is what the system's would be if only these failures could happen. Sets overlap, so "
    "their shares need not add up to 100%."
)
_OF_THE_LONG_RUN = (
    "Each value is the exact share of time in the long run for which all of the set are down. Values over the mission "
    "could not be had in a few seconds, and may differ."
)
_SIMPLIFIED = "They are ranked as if {}. That changes the probabilities, so none is given, and may change the order."
_BY_ORDER = (
    "These are the smallest, which need not be the likeliest: no exact probabilities can be had for this model in a "
    "few seconds, and a product of unavailabilities might mislead."
)
_NOT_PRODUCTION = "Failures that only reduce the production are not cut sets."


class _SetRanking(NamedTuple):
    find: Callable[..., CutSets]
    remark: str
    header: str = ""
    """Of the probabilities, if they are to be shown."""
    whole: Estimate | None = None
    """What they are shares of."""


@integers_of_any_length()
def leading_sets(system: System, study: Study, seconds: float) -> list[TextTable]:
    """Return the likeliest sets or else the smallest, or the reason why there are none."""
    reason = ""
    for attempt in _attempts(system, study):
        try:
            with within(Deadline(seconds)):
                sets = attempt.find(limit=_LISTED)
        except (ReliamcError, TimeoutError) as error:
            reason = str(error) or "they could not be found in a few seconds; `reliamc cutsets` has no such limit"
            continue
        count = f"Listed: {len(sets.cut_sets)} of {counted(sets.count, 'cut set')}."
        notes = [note for note in sets.notes if note not in study.notes] + [_NOT_PRODUCTION] * bool(system.capacity)
        return [_table(sets, attempt), remarks(" ".join([_MEANING, count, attempt.remark, *notes]))]
    return [remarks(f"Left out: {reason}.")]


def _attempts(system: System, study: Study) -> Iterator[_SetRanking]:
    """Yield the ways to rank the sets, the most telling first."""
    likeliest, whole = partial(cutsets, sort="probability"), study.results.get("unavailability")
    header = "average PFD" if "pfd" in study.results else "mean unavailability"
    yield _SetRanking(partial(likeliest, system, quantity="unavailability", at=study.at), _OF_THE_STUDY, header, whole)
    if system.recovers:
        remark, whole = (_OF_THE_STUDY, whole) if study.at is None else (_OF_THE_LONG_RUN, None)
        yield _SetRanking(partial(likeliest, system), remark, "long-run unavailability", whole)
    dropped = [words for kind, words in _WITHOUT.items() if any(isinstance(each, kind) for each in system.dependencies)]
    if dropped and system.as_written is None:
        kept = tuple(each for each in system.dependencies if not isinstance(each, tuple(_WITHOUT)))
        simpler = partial(likeliest, replace(system, dependencies=kept), at=None if system.recovers else study.at)
        yield _SetRanking(simpler, _SIMPLIFIED.format(listing(dropped, "and")))
    yield _SetRanking(partial(cutsets, system), _BY_ORDER)


def _table(sets: CutSets, ranking: _SetRanking) -> TextTable:
    cells = {
        "cut set": [", ".join(names) or NO_FAILURE for names in sets.cut_sets],
        "order": [str(len(names)) for names in sets.cut_sets],
    }
    if sets.probabilities and ranking.header:
        cells[ranking.header] = [significant(chance, _DIGITS) for chance in sets.probabilities]
        if (whole := ranking.whole) and whole.rmse < _ROUGH * whole.estimate:
            cells["share"] = [f"{min(chance / whole.estimate, 1):.1%}" for chance in sets.probabilities]
    rows = list(zip(*cells.values(), strict=True))
    return TextTable(rows, list(cells), numeric=[header != "cut set" for header in cells])

"""Signs that a table whose cells can all be read is still no list of lives."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from reliamc.formats.problems import Problems
from reliamc.formats.tables.cells import TOTALS, Cell, SheetRow
from reliamc.model.life_records import LifeRecords
from reliamc.model.units import HOURS_IN_A_YEAR, hours_in
from reliamc.wording import quote

_SUMMARIES = (*TOTALS, "mean", "average", "avg", "median", "mtbf", "mttf")
_FEWEST_SUMMED = 4  # rows, below which a sum is too often a coincidence
_YEARS = (1950, 2100)
_DATES = ((19500101, 21001231), (36526, 51136))  # as yyyymmdd, and as a spreadsheet counts those from 2000 to 2039


def refuse_summaries(rows: Iterable[SheetRow], problems: Problems) -> None:
    for cell in (cell for row in rows for cell in row.values()):
        if cell.casefold().rstrip(":") in _SUMMARIES:
            problems.stop(cell, f"a row of {quote(cell)} is no unit; remove it")


def warn_of_sum(ages: Sequence[float], problems: Problems) -> None:
    if len(ages) > _FEWEST_SUMMED and math.isclose(ages[-1], sum(ages[:-1])):
        problems.note("the last age is the sum of the others, and is fitted as a unit; remove it if a total")


def warn_of_repeats(names: Iterable[Sequence[Cell]], problems: Problems) -> None:
    """Warn if two rows have the same `names`, which are their cells in the columns that identify a unit."""
    seen = set()
    for cells in filter(None, map(tuple, names)):
        if cells in seen:
            message = (
                f"{quote(cells[0])} is in several rows, and each is fitted as a life from new, in one population; "
                "that is wrong for running totals of one unit's hours, and for different kinds of part"
            )
            problems.warn(cells[0], message)
            return
        seen.add(cells)


def warn_of_dates(records: LifeRecords, problems: Problems) -> None:
    ages = np.concatenate([records.lower, records.upper])
    ages = ages[(ages > 0) & np.isfinite(ages)]
    spans = [_YEARS] * (hours_in(records.time_unit) == HOURS_IN_A_YEAR) if records.time_unit else [_YEARS, *_DATES]
    if ages.size and any(low <= ages.min() and ages.max() <= high for low, high in spans):
        problems.note("the ages look like dates or calendar years; if so, give the time since each unit was new")

"""The part of a study's page that is about a safety function: its SIL, and where its PFD comes from."""

from collections.abc import Iterator

from rich.console import Group, RenderableType

from reliamc.measures.safety import Pfd
from reliamc.report.estimates import sil_notice
from reliamc.report.layout import Filed, PageRole, columns, line
from reliamc.report.notation import READER_DIGITS, Notation, rrf_text, sil_text
from reliamc.report.ranks import Parts, percentages
from reliamc.result import Study

_CAUSES = {
    "independent": "independent failures",
    "common": "common causes",
    "undetected": "undetected by any test",
    "planned": "tests and maintenance",
}
_BY_BLOCK = "The whole is shared out in proportion to the PFD of each alone."
_BY_CAUSE = "Each row is what its cause adds to those above it, so failures of mixed causes count for the last."


def rating(study: Study) -> list[tuple[str, str]]:
    """Return the risk reduction factor and the SIL with their labels, if the study has them."""
    if study.rrf is None:
        return []
    factor = rrf_text(study.rrf, study.results[Pfd.name].estimate)
    return [("Risk reduction factor", factor), (f"SIL in {Pfd.mode}", sil_text(study))]


def pfd_splits(study: Study) -> dict[str, Parts]:
    """Return the parts of the PFD in a reader's words, by what it is split by."""
    causes = {_CAUSES[cause]: values for cause, values in study.pfd_by_cause.items()}
    return {noun: parts for noun, parts in (("block", study.pfd_by_block), ("cause", causes)) if parts}


def safety_tables(study: Study) -> Iterator[RenderableType]:
    if rows := rating(study):
        yield Group(*(line(f"{label}: {text}", "bold") for label, text in rows), sil_notice())
    for noun, parts in pfd_splits(study).items():
        yield Filed(PageRole.RANKING, _split(noun, parts))


def _split(noun: str, parts: Parts) -> RenderableType:
    notation, values = Notation.of(Pfd.name, digits=READER_DIGITS), list(parts.values())
    cells = {noun: list(parts), "PFD": [notation.with_error(each["pfd"]) for each in values]}
    if all("share" in each for each in values):
        cells["share"] = percentages([each["share"].estimate for each in values])
    if noun == "block":
        cells["alone"] = [notation.with_error(each["alone"]) for each in values]
    is_exact = all(value.method == "exact" for each in values for value in each.values())
    accuracy = "The values are exact." if is_exact else "± is one standard error."
    table = columns(list(cells), zip(*cells.values(), strict=True), words=[noun], title=f"PFD, by {noun}")
    remarks = [_BY_BLOCK if noun == "block" else _BY_CAUSE, accuracy]
    for common in (each["of_which_common"] for each in values if "of_which_common" in each):
        remarks.insert(1, f"Of the PFD that no test detects, {notation.with_error(common)} is from common causes.")
    return Group(table, line(" ".join(remarks), "dim"))

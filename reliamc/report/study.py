"""The page of a study, for a reader who has not seen the model: the answers, and what causes the loss."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from rich.console import Group, RenderableType

from reliamc.measures.naming import kinds_named, measure_named
from reliamc.measures.quantile import share_named
from reliamc.report.digits import computed, counted, percent, rounded_up, significant
from reliamc.report.estimates import effort_line, study_label
from reliamc.report.layout import PageRole, columns, filed, heading, line, notes, page
from reliamc.report.notation import (
    READER_DIGITS,
    Notation,
    per_year,
    unit_suffix,
    year_in,
    yearly_span,
)
from reliamc.report.outcomes import NO_ANSWER
from reliamc.report.pfd import rating, safety_tables
from reliamc.report.ranks import SHARES, Parts, Ranked, keys_in, percentages, planned_remark, ranked
from reliamc.result import Estimate, Study

_SPLIT = {"planned-unavailability": "  of which planned", "unplanned-unavailability": "  of which unplanned"}
_SUPPORT = {"spares-used": "Spares used", "spare-wait": "Wait for spares", "crew-wait": "Wait for a crew"}
_LABELS = {
    "pfd": "Average PFD",
    "pfh": "PFH",
    "availability": "Availability",
    "unavailability": "Unavailability",
    **_SPLIT,
    "production": "Production",
    "frequency": "Outage frequency",
    "mdt": "Mean down time",
    "mut": "Mean up time",
    "mttf": "Mean time to first outage",
    "point-availability": "Availability at the end",
    "point-unavailability": "Unavailability at the end",
}
_HEADLINES = ("availability", "production", "frequency", "mdt")
_COUNT_DIGITS = 3
_ROUGH = 0.1  # a count whose relative error is larger is written with that error


class _Figure(NamedTuple):
    label: str
    value: Estimate
    notation: Notation


class _Period(NamedTuple):
    """The stretch of time for which counts and waits are given."""

    factor: float
    words: str


def study_table(study: Study) -> RenderableType:
    period = _period(study)
    return page(
        heading(study.name, f"{study.file}, {study_label(study)}"),
        _figures("", list(_answers(study)), study),
        *safety_tables(study),
        _figures(f"Spares and crews, {period.words}", list(_support(study)), study),
        _percentiles(study),
        *filed(
            PageRole.RANKING,
            _ranking(study, "block", study.blocks),
            _ranking(study, "component", study.components),
            _support_by_component(study),
        ),
        notes(study.notes),
        effort_line(study, is_sampled=study.samples > 0),
    )


def headline_names(study: Study) -> list[str]:
    leading = _HEADLINES if study.sil is None else ("pfd", "pfh")
    return [name for name in leading if name in study.results] or list(study.results)[:1]


def headlines(study: Study) -> list[tuple[str, str]]:
    """Return the few answers that lead a report, each with its label."""
    rows = []
    for name in headline_names(study):
        value = study.results[name]
        own = (result_label(name), Notation.of(name, study.time_unit, READER_DIGITS).with_error(value))
        yearly = per_year(name, value, study.time_unit)
        if name == "availability" and "unavailability" in study.results:  # which has all its digits
            yearly = per_year("unavailability", study.results["unavailability"], study.time_unit)
        rows += [own] if yearly is None or study.sil is not None else [yearly] if name == "frequency" else [own, yearly]
    return [*rows, *rating(study)] or [("Answer", NO_ANSWER)]


def result_label(name: str) -> str:
    if name in _LABELS or not (kinds := kinds_named(name)):
        return _LABELS.get(name, name)
    return measure_named(name, None).heading if share_named(name) else kinds[0].title


def _answers(study: Study) -> Iterator[_Figure]:
    results, year = study.results, year_in(study.time_unit)
    names = [name for name in dict.fromkeys([*_LABELS, *results]) if name in results and name not in _SUPPORT]
    downtime = [name for name in names if name == "unavailability" or name in _SPLIT]
    for name in names:
        notation = Notation.of(name, study.time_unit, READER_DIGITS)
        if name == "unreliability":  # over a long mission, four digits would make it 1
            notation = replace(notation, is_of_working=True)
        yield _Figure(result_label(name), results[name], notation)
        if year and downtime and name == downtime[-1]:
            factor, unit = yearly_span(results[downtime[0]])
            for each in downtime:
                label = _SPLIT.get(each, "Down time a year")
                yield _Figure(label, results[each].scaled(factor), Notation(unit, digits=READER_DIGITS))
        if year and year != 1 and name == "frequency":
            yield _Figure("Outages a year", results[name].scaled(year), Notation(digits=READER_DIGITS))


def _period(study: Study) -> _Period:
    if study.at is not None:
        return _Period(1.0, "in the mission")
    if year := year_in(study.time_unit):
        return _Period(year, "per year")
    return _Period(1.0, unit_suffix(study.time_unit, -1).strip() or "per unit of time")


def _support(study: Study) -> Iterator[_Figure]:
    for name in (name for name in _SUPPORT if name in study.results):
        notation = Notation(unit_suffix(study.time_unit, name.endswith("-wait")), digits=READER_DIGITS)
        yield _Figure(_SUPPORT[name], study.results[name].scaled(_period(study).factor), notation)


def _percentiles(study: Study) -> RenderableType | None:
    figures = [
        _Figure(f"{result_label(name)}, {level.upper()}", value, Notation.of(name, digits=READER_DIGITS))
        for name, levels in study.percentiles.items()
        for level, value in levels.items()
    ]
    table = _figures("From one mission to another", figures, study)
    return table and Group(table, line("One mission in ten falls below P10, and nine in ten below P90.", "dim"))


def _figures(title: str, figures: Sequence[_Figure], study: Study) -> RenderableType | None:
    headers = ("quantity", "estimate", f"{percent(study.confidence)} interval")
    rows = [(each.label, each.notation.estimate(each.value), _certainty(each)) for each in figures]
    return columns(headers, rows, words=headers, title=title) if rows else None


def _certainty(figure: _Figure) -> str:
    if figure.value.method == "exact":
        return "exact"
    low, high = figure.value.interval
    if low < high:
        return replace(figure.notation, unit="").interval(figure.value)  # the unit stands beside it
    return "no spread seen" if low == high else "unknown"


def _ranking(study: Study, noun: str, parts: Parts) -> RenderableType | None:
    shares, counts = keys_in(parts, list(SHARES)), keys_in(parts, ["failures"])
    if not (shares or counts):
        return None
    leaders, others = ranking = ranked(parts, shares or counts)
    is_whole = noun == "component"
    listed = ranking if is_whole else ranking.without_others()
    cells = [listed.labels, *(percentages(listed.shares(parts, key), is_whole) for key in shares)]
    cells += [_counts(parts, key, listed, _period(study).factor) for key in counts]
    headers = (noun, *(SHARES[key] for key in shares), *counts)
    remarks = [_accuracy(study, [parts[name][key] for name in leaders for key in shares if key in parts[name]])]
    remarks += [f"Failures are counted {_period(study).words}."] * len(counts)
    if not is_whole:
        remarks.append("Blocks may overlap or leave components out, so their shares need not add up.")
        remarks += [f"Not listed: {counted(len(others), 'block')}."] * bool(others)
    elif shares:
        hidden = " With hidden failures that is the last to fail, not the cause of the PFD." * (study.sil is not None)
        remarks[:0] = [f"An outage is charged to the component that began it.{hidden}", *planned_remark(study)]
    title = f"Share of the loss, by {noun}" if shares else f"Failures, by {noun}"
    table = columns(headers, zip(*cells, strict=True), words=[noun], title=title)
    return Group(table, line(" ".join(remarks).strip(), "dim"))


def _accuracy(study: Study, shares: Sequence[Estimate]) -> str:
    if all(share.method == "exact" for share in shares):
        return "The shares are exact." if shares else ""
    reach = max(abs(end - share.estimate) for share in shares for end in share.interval)
    level = percent(study.confidence)
    return f"Each share is within {significant(100 * reach, 2)} points, with {level} confidence." if reach else ""


def _support_by_component(study: Study) -> RenderableType | None:
    titles = {"spares_used": "spares used", "spare_wait": "wait for spares", "crew_wait": "wait for a crew"}
    served = {
        name: values
        for name, values in study.components.items()
        if any(values[key].estimate for key in values.keys() & titles)
    }
    if not (keys := keys_in(served, list(titles))):
        return None
    clear = {name: {key: x for key, x in own.items() if x.estimate > x.rmse} for name, own in served.items()}
    listed, period = ranked(clear, ["spare_wait", "spares_used", "crew_wait"]), _period(study)
    rows = zip(listed.labels, *(_counts(served, key, listed, period.factor) for key in keys), strict=True)
    headers = ("component", *(titles[key] for key in keys))
    waits = f"; waits are in {study.time_unit}" if study.time_unit and keys != ["spares_used"] else ""
    table = columns(headers, rows, words=["component"], title="Spares and crews, by component")
    return Group(table, line(f"Counted {period.words}{waits}.", "dim"))


def _counts(parts: Parts, key: str, listed: Ranked, factor: float) -> list[str]:
    """Write each leader's count, and then the sum over any others, to no more digits than the error supports."""

    def total(names: Sequence[str]) -> str:
        values = [parts[name][key] for name in names if key in parts[name]]
        count, error = sum(each.estimate for each in values), max((each.rmse for each in values), default=0)
        count, error = count * factor, error * factor
        if 0 < count <= error:
            return f"< {rounded_up(factor * sum(each.interval[1] for each in values))}"
        if 0 < _ROUGH * count < error:
            return f"{significant(count, 2)} ± {significant(error, 1)}"
        return computed(count, error, max(_COUNT_DIGITS, len(f"{count:.0f}"))) if values else "-"

    return list(map(total, listed.groups))

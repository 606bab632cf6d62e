"""An event tree from left to right, under the headings of its barriers, with the values at the ends of its paths."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, groupby

from markupsafe import Markup

from reliamc.model.event_trees import EventTrees, InitiatingEvent
from reliamc.model.headings import columns_of, headings_for
from reliamc.report.digits import significant
from reliamc.report.html.svg import Picture, Shape, group, label, path, text, width_of
from reliamc.report.sequences import frequency_unit, written
from reliamc.result import EventPath, Sequences

_MOST_TREES = 20
_ROW, _HEADING, _NARROW, _PADDING = 24, 28, 28, 20  # in pixels, as are all lengths
_LONGEST_STATE, _SHORT_STATE = 10, 4  # characters
_MOST_LEVEL_HEADINGS = 9  # with more barriers, their headings stand upright, so that the values stay in view
_CAPTION = "Event tree of {}. A line that passes under a barrier without a fork does not ask it."


def draw_event_trees(model: EventTrees, found: Sequences) -> list[Picture]:
    """Draw the tree of each initiating event whose paths have values."""
    paths = {name: list(own) for name, own in groupby(found.paths, lambda each: each.event)}
    events = [event for event in model.events if event.name in paths]
    pictures = [_picture(event, paths[event.name], model) for event in events[:_MOST_TREES]]
    if len(events) > _MOST_TREES:
        more = f" Only the first {_MOST_TREES} of {len(events):,} trees are drawn."
        pictures[-1] = pictures[-1]._replace(caption=pictures[-1].caption + more)
    return pictures


def _picture(event: InitiatingEvent, paths: Sequence[EventPath], model: EventTrees) -> Picture:
    factor, heading = frequency_unit(model.time_unit)
    values = {"outcome": [each.outcome for each in paths], "probability": [written(each.probability) for each in paths]}
    subject = f"'{event.name}'"
    if event.frequency is not None:
        values[heading] = [written(each.frequency.scaled(factor)) for each in paths if each.frequency]
        subject += f", whose {heading} is {significant(float(event.frequency) * factor, 6)}"
    shape = _TreeDrawing(event, paths, values, model.labels).shape()
    return Picture(shape.svg("Event tree"), _CAPTION.format(subject))


class _TreeDrawing:
    """Each path has a row. The first branch of a fork goes straight on, and the others drop to the rows below."""

    def __init__(
        self,
        event: InitiatingEvent,
        paths: Sequence[EventPath],
        values: Mapping[str, Sequence[str]],
        labels: Mapping[str, str],
    ) -> None:
        self._paths, self._values = paths, values
        barriers = headings_for([[barrier for barrier, _ in each.states] for each in paths], event.barriers)
        self._places = [columns_of([barrier for barrier, _ in each.states], barriers) for each in paths]
        self._headings = [event.name, *(labels.get(name, name) for name in barriers), *values]
        self._first_value, self._is_wide = 1 + len(barriers), len(barriers) > _MOST_LEVEL_HEADINGS
        widths = [width_of(label(name)) + _PADDING for name in self._headings]
        self._top = max(widths[: self._first_value]) if self._is_wide else _HEADING
        if self._is_wide:
            widths[: self._first_value] = [_NARROW] * self._first_value
        for each, places in zip(paths, self._places, strict=True) if not self._is_wide else ():
            for (_, state), place in zip(each.states, places, strict=True):
                widths[1 + place] = max(widths[1 + place], width_of(self._state(state)) + _PADDING)
        for column, cells in enumerate(values.values(), self._first_value):
            widths[column] = max(widths[column], *(width_of(label(cell)) + _PADDING for cell in cells))
        self._edges = [0, *accumulate(widths)]

    def shape(self) -> Shape:
        height = self._level(len(self._paths)) - _ROW / 2
        return group(self._edges[-1], height, [*self._columns(height), *self._branches(), *self._ends()])

    def _columns(self, height: float) -> Iterator[Markup]:
        cell = Markup('<g class="{}"><title>{}</title><rect x="{}" width="{}" height="{}"/>{}</g>')
        for column, name in enumerate(self._headings):
            left, right = self._edges[column : column + 2]
            is_barrier, inside = column < self._first_value, self._centred(name, column, self._top / 2)
            if is_barrier and self._is_wide:
                turned = Markup('<g transform="rotate(-90 {:g} {:g})">{}</g>')
                inside = turned.format((left + right) / 2, self._top / 2, inside)
            yield path(f"M{right} {self._top}V{height:g}", "guide")
            yield cell.format(
                "part" if is_barrier else "named", label(name, 200), left, right - left, self._top, inside
            )

    def _branches(self) -> Iterator[Markup]:
        end = self._edges[self._first_value]
        for row, (each, places) in enumerate(zip(self._paths, self._places, strict=True)):
            y, shared = self._level(row), _shared_steps(self._paths[row - 1], each) if row else 0
            if row and shared < len(places):
                alike = (r for r in range(row) if self._paths[r].states[:shared] == each.states[:shared])
                yield path(f"M{self._edges[1 + places[shared]]} {self._level(next(alike)):g}V{y:g}H{end}")
            else:
                yield path(f"M0 {y:g}H{end}")
            for (_, state), place in list(zip(each.states, places, strict=True))[shared:]:
                words = self._centred(self._state(state), 1 + place, y - _ROW / 3)
                yield Markup('<g class="state"><title>{}</title>{}</g>').format(label(state, 200), words)

    def _ends(self) -> Iterator[Markup]:
        for column, cells in enumerate(self._values.values(), self._first_value):
            yield from (self._centred(cell, column, self._level(row)) for row, cell in enumerate(cells))

    def _state(self, state: str) -> str:
        return state[:_SHORT_STATE] if self._is_wide else label(state, _LONGEST_STATE)

    def _level(self, row: int) -> float:
        return self._top + _ROW * (row + 1)

    def _centred(self, words: str, column: int, y: float) -> Markup:
        return text(label(words), sum(self._edges[column : column + 2]) / 2, y)


def _shared_steps(a: EventPath, b: EventPath) -> int:
    return next((i for i, (x, y) in enumerate(zip(a.states, b.states, strict=False)) if x != y), len(b.states))

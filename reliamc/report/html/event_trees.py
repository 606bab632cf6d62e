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
_ROW, _HEADING, _PADDING = 24, 28, 14  # in pixels, as are all lengths
_LONGEST_STATE = 10  # characters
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
        cells: list[list[str]] = [[] for _ in range(1 + len(barriers))] + [list(map(label, c)) for c in values.values()]
        for each, places in zip(paths, self._places, strict=True):
            for (_, state), place in zip(each.states, places, strict=True):
                cells[1 + place].append(label(state, _LONGEST_STATE))
        widths = (max(map(width_of, [label(name), *own])) for name, own in zip(self._headings, cells, strict=True))
        self._edges = [0, *accumulate(width + _PADDING for width in widths)]
        self._first_value = 1 + len(barriers)

    def shape(self) -> Shape:
        height = _HEADING + _ROW * (len(self._paths) + 0.5)
        return group(self._edges[-1], height, [*self._columns(height), *self._branches(), *self._ends()])

    def _columns(self, height: float) -> Iterator[Markup]:
        cell = Markup('<g class="{}"><title>{}</title><rect x="{}" width="{}" height="{}"/>{}</g>')
        for column, name in enumerate(self._headings):
            left, right = self._edges[column : column + 2]
            style, inside = "part" if column < self._first_value else "named", self._centred(name, column, _HEADING / 2)
            yield path(f"M{right} {_HEADING}V{height:g}", "guide")
            yield cell.format(style, label(name, 200), left, right - left, _HEADING, inside)

    def _branches(self) -> Iterator[Markup]:
        end = self._edges[self._first_value]
        for row, (each, places) in enumerate(zip(self._paths, self._places, strict=True)):
            y, shared = _level(row), _shared_steps(self._paths[row - 1], each) if row else 0
            if row and shared < len(places):
                alike = (r for r in range(row) if self._paths[r].states[:shared] == each.states[:shared])
                yield path(f"M{self._edges[1 + places[shared]]} {_level(next(alike)):g}V{y:g}H{end}")
            else:
                yield path(f"M0 {y:g}H{end}")
            for (_, state), place in list(zip(each.states, places, strict=True))[shared:]:
                words = self._centred(label(state, _LONGEST_STATE), 1 + place, y - _ROW / 3)
                yield Markup('<g class="state">{}</g>').format(words)

    def _ends(self) -> Iterator[Markup]:
        for column, cells in enumerate(self._values.values(), self._first_value):
            yield from (self._centred(cell, column, _level(row)) for row, cell in enumerate(cells))

    def _centred(self, words: str, column: int, y: float) -> Markup:
        return text(label(words), sum(self._edges[column : column + 2]) / 2, y)


def _level(row: int) -> float:
    return _HEADING + _ROW * (row + 1)


def _shared_steps(a: EventPath, b: EventPath) -> int:
    return next((i for i, (x, y) in enumerate(zip(a.states, b.states, strict=False)) if x != y), len(b.states))

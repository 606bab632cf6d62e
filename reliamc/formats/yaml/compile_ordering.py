"""Puts named blocks or gates in an order in which they can be built, and finds cycles among them."""

from collections.abc import Iterator, Mapping

from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.formula import Formula


def build_order(pieces: Mapping[Text, Formula], problems: Problems) -> list[Text]:
    """Each piece after those that it uses, as far as cycles allow."""
    done: dict[Text, None] = {}
    for start in pieces:
        if start not in done:
            _descend(start, pieces, done, problems)
    return list(done)


def _descend(start: Text, pieces: Mapping[Text, Formula], done: dict[Text, None], problems: Problems) -> None:
    """A depth-first search on a stack of our own, since a chain of gates can be very long."""
    path: list[tuple[Text, Iterator[Text]]] = [(start, pieces[start].names())]
    depths = {start: 0}
    reported = 0  # the path up to here is in cycles already printed; overlapping ones would be noise
    while path:
        name = next(path[-1][1], None)
        if name is None:
            finished, _ = path.pop()
            del depths[finished]
            done[finished] = None
            reported = min(reported, len(path))
        elif name in depths:
            if depths[name] >= reported:
                cycle = " -> ".join([*(step for step, _ in path[depths[name] :]), name])
                problems.add(name, f"these definitions form a cycle: {cycle}")
                reported = len(path)
        elif name in pieces and name not in done:
            depths[name] = len(path)
            path.append((name, pieces[name].names()))

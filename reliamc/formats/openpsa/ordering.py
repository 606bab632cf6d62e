"""Puts definitions in an order in which they can be worked out, and finds cycles among them."""

from collections.abc import Iterable

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import Findings


def dependency_order(starts: Iterable[Definition], findings: Findings) -> list[Definition]:
    """The starts and all that they use, each after what it uses, as far as cycles allow."""
    done: dict[Definition, None] = {}
    for start in starts:
        if start not in done:
            _descend(start, done, findings)
    return list(done)


def _descend(start: Definition, done: dict[Definition, None], findings: Findings) -> None:
    """A depth-first search on a stack of our own, since a chain of gates can be very long."""
    path = [(start, iter(start.uses.items()))]
    depths = {start: 0}
    reported = 0  # the path up to here is in cycles already printed
    while path:
        for reference, target in path[-1][1]:
            if target in done:
                continue
            if target not in depths:
                depths[target] = len(path)
                path.append((target, iter(target.uses.items())))
                break
            if depths[target] >= reported:
                cycle = " -> ".join([*(step.name for step, _ in path[depths[target] :]), target.name])
                findings.add(reference, f"these definitions form a cycle: {cycle}")
                reported = len(path)
        else:
            done[path.pop()[0]] = None
            reported = min(reported, len(path))

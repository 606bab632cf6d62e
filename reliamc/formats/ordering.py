"""The order in which named definitions can be built, and the cycles among them."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Defined = TypeVar("Defined")
Reference = TypeVar("Reference")


def topological_order(
    starts: Iterable[Defined],
    uses: Callable[[Defined], Iterator[tuple[Reference, Defined]]],
    report: Callable[[Reference, str], None],
) -> list[Defined]:
    """Return the starts and all that they use, each after what it uses, and report each cycle at a reference.

    The depth-first search keeps its own stack, since a chain of gates can be very long.
    """
    done: dict[Defined, None] = {}
    for start in (each for each in starts if each not in done):
        path, depths = [(start, uses(start))], {start: 0}
        reported = 0  # the path up to here is in cycles already reported; overlapping ones would be noise
        while path:
            for reference, target in path[-1][1]:
                if target in done:
                    continue
                if target not in depths:
                    depths[target] = len(path)
                    path.append((target, uses(target)))
                    break
                if depths[target] >= reported:
                    cycle = [*(step for step, _ in path[depths[target] :]), target]
                    report(reference, f"these definitions form a cycle: {' -> '.join(map(str, cycle))}")
                    reported = len(path)
            else:
                done[path.pop()[0]] = None
                reported = min(reported, len(path))
    return list(done)

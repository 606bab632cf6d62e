"""Networks as graphs, in columns from the source to the target. Points are complex numbers."""

from collections import Counter, defaultdict
from functools import partial
from graphlib import CycleError, TopologicalSorter
from statistics import fmean

from markupsafe import Markup

from reliamc.report.html.svg import Canvas, Shape, box, dot, group, path
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network

_MAX_VERTICES, _MAX_LINKS = 120, 300
_GAP, _ROW, _BEND, _WIDTH = 34, 58, 26, 840
_SHARES = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)
"""The shares of its length at which a link may carry its name, the best first."""


def network_graph(canvas: Canvas, network: Network) -> Shape:
    if len(network.guards) > _MAX_VERTICES or len(network.links) > _MAX_LINKS or canvas.room <= 0:
        return canvas.omit(f"network of {len(network.links):,} links")
    canvas.room -= len(network.guards) // 2
    vertices = [dot() if slot == SOLID else box(canvas.name(network.inputs[slot])) for slot in network.guards]
    tags = {slot: box(canvas.name(network.inputs[slot]), height=18) for *_, slot in network.links if slot != SOLID}
    pitch = max(each.width for each in vertices) + max((each.width for each in tags.values()), default=0) + _GAP
    places = _places(network, pitch, min(2.4, 1 + len(tags) / 12))
    placed = list(zip(vertices, places, strict=True))
    wires, reach = [], max(abs(place.imag) for place in places)
    for (tail, head, slot), control in zip(network.links, _control_points(network, places), strict=True):
        curve = places[tail], control, places[head]
        wires.append(path("M{}Q{} {}".format(*map(_xy, curve))))
        if network.directed:
            wires.append(_arrow(control, places[head], vertices[head]))
        if slot != SOLID:
            spots = (_along(curve, share) for share in _SHARES)
            placed.append((tags[slot], min(spots, key=partial(_overlap, tags[slot], placed))))
        reach = max(reach, *(abs(_along(curve, share).imag) for share in _SHARES))
    boxes = [shape.around(place.real, place.imag) for shape, place in placed]
    lead = vertices[SOURCE].width / 2
    width = lead + places[TARGET].real + vertices[TARGET].width / 2
    return Shape(width, 2 * reach + 30, group(0, 0, wires + boxes).at(lead, reach + 15))


def _along(curve: tuple[complex, complex, complex], share: float) -> complex:
    start, control, end = curve
    return (1 - share) ** 2 * start + 2 * share * (1 - share) * control + share**2 * end


def _overlap(tag: Shape, placed: list[tuple[Shape, complex]], spot: complex) -> float:
    """Return the area that a tag at this spot would share with other shapes, margins included."""
    return sum(
        max(0, (tag.width + shape.width) / 2 + 4 - abs((spot - place).real))
        * max(0, (tag.height + shape.height) / 2 + 3 - abs((spot - place).imag))
        for shape, place in placed
    )


def _places(network: Network, pitch: float, spread: float) -> list[complex]:
    """Place each vertex near its neighbours in earlier columns, which avoids most crossings.

    `spread` makes room for the names on the links, as far as the page is wide.
    """
    neighbours = defaultdict(list)
    for tail, head, _ in network.links:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    depths = _depths(network, neighbours)
    columns = defaultdict(list)
    for vertex in range(TARGET + 1, len(network.guards)):
        columns[depths.get(vertex, 0)].append(vertex)
    pitch, row = max(pitch, min(pitch * spread, _WIDTH / (len(columns) + 1))), _ROW * spread
    places: dict[int, complex] = {}
    for x, column in enumerate([[SOURCE], *(columns[depth] for depth in sorted(columns)), [TARGET]]):
        column.sort(key=lambda vertex: fmean([places[n].imag for n in neighbours[vertex] if n in places] or [0]))
        places |= {vertex: complex(x * pitch, (y - (len(column) - 1) / 2) * row) for y, vertex in enumerate(column)}
    return [places[vertex] for vertex in range(len(network.guards))]


def _depths(network: Network, neighbours: dict[int, list[int]]) -> dict[int, int]:
    """Return each vertex's depth: by longest path if links are directed, so that all point right, else by shortest."""
    depths = {SOURCE: 0}
    if network.directed:
        tails = {head: [tail for tail, other, _ in network.links if other == head] for head in neighbours}
        try:
            for vertex in TopologicalSorter(tails).static_order():
                depths[vertex] = max((depths[tail] + 1 for tail in tails[vertex]), default=0)
            return depths
        except CycleError:
            pass
    for vertex in (queue := [SOURCE]):
        for fresh in [each for each in dict.fromkeys(neighbours[vertex]) if each not in depths and each != TARGET]:
            depths[fresh] = depths[vertex] + 1
            queue.append(fresh)
    return depths


def _control_points(network: Network, places: list[complex]) -> list[complex]:
    """Return each link's Bezier control point, which bends it away from parallel links and around vertices."""
    pairs = [(min(tail, head), max(tail, head)) for tail, head, _ in network.links]
    parallel, seen, controls = Counter(pairs), Counter[tuple[int, int]](), []
    for pair in pairs:
        start, end = (places[vertex] for vertex in pair)
        bend: float = 2 * seen[pair] - (parallel[pair] - 1)
        seen[pair] += 1
        if any(_is_between(place, start, end) for place in places):
            bend += parallel[pair] + 1 + min(abs(end - start) / 250, 3)
        controls.append((start + end) / 2 + 1j * _BEND * bend * (end - start) / abs(end - start))
    return controls


def _is_between(point: complex, start: complex, end: complex) -> bool:
    along = (point - start) / (end - start)
    return 0.01 < along.real < 0.99 and abs(along.imag) * abs(end - start) < 16


def _arrow(start: complex, end: complex, vertex: Shape) -> Markup:
    way = (end - start) / abs(end - start)
    edge = 1 / max(2 * abs(way.real) / vertex.width, 2 * abs(way.imag) / vertex.height)
    tip = end - way * edge
    return path(f"M{_xy(tip)}L{_xy(tip - way * (8 + 3j))}L{_xy(tip - way * (8 - 3j))}Z", "solid")


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"

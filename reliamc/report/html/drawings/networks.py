"""Networks as graphs, in columns from the source to the target. Points are complex numbers."""

from collections import Counter, defaultdict
from graphlib import CycleError, TopologicalSorter
from statistics import fmean

from markupsafe import Markup

from reliamc.report.html.drawings.canvas import Canvas
from reliamc.report.html.drawings.shapes import Shape, box, dot, group, path
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network

_MAX_VERTICES, _MAX_LINKS = 120, 300
_GAP, _ROW, _BEND = 34, 58, 26


def network_graph(canvas: Canvas, network: Network) -> Shape:
    if len(network.guards) > _MAX_VERTICES or len(network.links) > _MAX_LINKS or canvas.room <= 0:
        return canvas.omit(f"network of {len(network.links):,} links")
    canvas.room -= len(network.guards) // 2
    vertices = [dot() if slot == SOLID else box(canvas.name(network.inputs[slot])) for slot in network.guards]
    tags = {slot: box(canvas.name(network.inputs[slot]), height=18) for *_, slot in network.links if slot != SOLID}
    pitch = max(each.width for each in vertices) + max((each.width for each in tags.values()), default=0) + _GAP
    places = _places(network, pitch, _ROW * (1.5 if tags else 1))
    wires, boxes, reach = [], [], max(abs(place.imag) for place in places)
    for (tail, head, slot), pull in zip(network.links, _pulls(network, places, pitch), strict=True):
        start, end = places[tail], places[head]
        wires.append(path(f"M{_xy(start)}Q{_xy(pull)} {_xy(end)}"))
        if network.directed:
            wires.append(_arrow(pull, end, vertices[head]))
        middle = (start + 2 * pull + end) / 4
        reach = max(reach, abs(middle.imag))
        if slot != SOLID:
            boxes.append(tags[slot].around(middle.real, middle.imag))
    boxes += [vertex.around(place.real, place.imag) for vertex, place in zip(vertices, places, strict=True)]
    lead = vertices[SOURCE].width / 2
    width = lead + places[TARGET].real + vertices[TARGET].width / 2
    return Shape(width, 2 * reach + 30, group(0, 0, wires + boxes).at(lead, reach + 15))


def _places(network: Network, pitch: float, row: float) -> list[complex]:
    """Each vertex goes near its neighbours in earlier columns, which avoids most crossings."""
    neighbours = defaultdict(list)
    for tail, head, _ in network.links:
        neighbours[tail].append(head)
        neighbours[head].append(tail)
    depths = _depths(network, neighbours)
    columns = defaultdict(list)
    for vertex in range(TARGET + 1, len(network.guards)):
        columns[depths.get(vertex, 0)].append(vertex)
    places: dict[int, complex] = {}
    for x, column in enumerate([[SOURCE], *(columns[depth] for depth in sorted(columns)), [TARGET]]):
        column.sort(key=lambda vertex: fmean([places[n].imag for n in neighbours[vertex] if n in places] or [0]))
        places |= {vertex: complex(x * pitch, (y - (len(column) - 1) / 2) * row) for y, vertex in enumerate(column)}
    return [places[vertex] for vertex in range(len(network.guards))]


def _depths(network: Network, neighbours: dict[int, list[int]]) -> dict[int, int]:
    """By longest path where links run one way, so that all point right. Otherwise by shortest."""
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


def _pulls(network: Network, places: list[complex], pitch: float) -> list[complex]:
    """The control point of each link. It bends away from its twins, and around vertices in its way."""
    pairs = [(min(tail, head), max(tail, head)) for tail, head, _ in network.links]
    twins, seen, pulls = Counter(pairs), Counter[tuple[int, int]](), []
    for pair in pairs:
        start, end = (places[vertex] for vertex in pair)
        bend = 2 * seen[pair] - (twins[pair] - 1) + 0.0
        seen[pair] += 1
        if any(_is_between(place, start, end) for place in places):
            bend += twins[pair] + 1 + min(abs(end - start) / pitch, 6) / 4
        pulls.append((start + end) / 2 + 1j * _BEND * bend * (end - start) / abs(end - start))
    return pulls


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

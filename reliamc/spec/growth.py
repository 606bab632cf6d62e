"""Random structures, grown from one component and written as YAML. Component i is named `C{i + 1}`.

Only `Random.random` is called, the one method whose results Python keeps from version to version.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import TypeVar

T = TypeVar("T")

_SOURCE, _SINK = 0, 1
_BRIDGE_SHARE = 0.2


@dataclass
class _Block:
    kind: str
    parts: list["int | _Block"] = field(default_factory=list)


def name(component: int) -> str:
    return f"C{component + 1}"


def grow_blocks(size: int, kinds: Sequence[str], rng: Random) -> Iterator[str]:
    """Replace a random component by two, joined in one of these ways, until there are `size`."""
    homes = [_Block(_pick(kinds, rng), [0])]
    blocks = homes[:]
    for new in range(1, size):
        old, kind = _pick(range(new), rng), _pick(kinds, rng)
        if new > 1 and (home := homes[old]).kind != kind:
            homes[old] = home.parts[home.parts.index(old)] = _Block(kind, [old])
            blocks.append(homes[old])
        homes[old].parts.append(new)
        homes.append(homes[old])
    labels = {id(block): f"B{i}" for i, block in enumerate(blocks)}
    for i, block in enumerate(blocks):
        parts = [name(part) if isinstance(part, int) else labels[id(part)] for part in block.parts]
        if i == 1:
            yield "blocks:"
        yield _wrapped(f"{f'  B{i}' if i else 'diagram'}: {{{block.kind}: [{', '.join(parts)}]}}")


def grow_network(size: int, rng: Random) -> Iterator[str]:
    """Split a random link in series or in parallel, or bridge it and a neighbour, until there are `size`.

    Each step keeps every link on some simple path between the terminals, so every component is relevant.
    """
    links, vertices = [(_SOURCE, _SINK)], 2
    neighbours = defaultdict(set, {_SOURCE: {_SINK}, _SINK: {_SOURCE}})

    def join(u: int, v: int) -> tuple[int, int]:
        neighbours[u].add(v)
        neighbours[v].add(u)
        return u, v

    while len(links) < size:
        old = _pick(range(len(links)), rng)
        u, v = _pick([links[old], links[old][::-1]], rng)
        if rng.random() < _BRIDGE_SHARE:
            # A link from terminal to terminal would only be in parallel with all the rest.
            if ends := sorted(w for w in neighbours[v] - neighbours[u] - {u} if max(u, w) > _SINK):
                links.append(join(u, _pick(ends, rng)))
        elif rng.random() < 0.5:
            links.append((u, v))
        else:
            neighbours[u].discard(v)
            neighbours[v].discard(u)
            links[old] = join(u, vertices)
            links.append(join(vertices, v))
            vertices += 1
    return _network(links, vertices)


def _network(links: Sequence[tuple[int, int]], vertices: int) -> Iterator[str]:
    labels = ["source", "sink", *(f"J{i}" for i in range(1, vertices - 1))]
    yield from ("diagram:", "  network:", "    from: source", "    to: sink")
    if vertices > 2:
        yield _wrapped(f"    junctions: [{', '.join(labels[2:])}]")
    yield "    links:"
    yield from (f"      - [{labels[u]}, {labels[v]}, {name(i)}]" for i, (u, v) in enumerate(links))


def _wrapped(line: str) -> str:
    return textwrap.fill(line, 100, subsequent_indent=" " * 6)


def _pick(choices: Sequence[T], rng: Random) -> T:
    return choices[int(rng.random() * len(choices))]

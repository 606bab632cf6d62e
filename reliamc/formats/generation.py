"""Random systems for studies and tests, grown from one component and written as YAML.

Only `Random.random` is called, the one method whose results Python keeps from version to version.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import TypeVar

from reliamc.errors import OptionError
from reliamc.formats.decoding import MAX_COMPONENTS
from reliamc.montecarlo.effort import fresh_seed, require_one_of, require_positive, require_whole

T = TypeVar("T")

_SOURCE, _SINK = 0, 1
_BRIDGE_SHARE = 0.2  # of the steps that grow a network; a change gives every seed another network


@dataclass
class _GrownBlock:
    kind: str
    parts: list["int | _GrownBlock"] = field(default_factory=list)


def name(component: int) -> str:
    return f"C{component + 1}"


def grow_blocks(size: int, kinds: Sequence[str], rng: Random) -> Iterator[str]:
    """Replace a random component by two, joined in one of these ways, until there are `size`."""
    homes = [_GrownBlock(_pick(kinds, rng), [0])]
    blocks = homes[:]
    for new in range(1, size):
        old, kind = _pick(range(new), rng), _pick(kinds, rng)
        if new > 1 and (home := homes[old]).kind != kind:
            homes[old] = home.parts[home.parts.index(old)] = _GrownBlock(kind, [old])
            blocks.append(homes[old])
        homes[old].parts.append(new)
        homes.append(homes[old])
    labels = {id(block): f"B{i}" for i, block in enumerate(blocks)}
    for i, block in enumerate(blocks):
        parts = [name(part) if isinstance(part, int) else labels[id(part)] for part in block.parts]
        if i == 1:
            yield "blocks:"
        kind = block.kind if len(parts) > 1 else "series"  # a 'parallel' of one would get a warning
        yield _wrapped(f"{f'  B{i}' if i else 'diagram'}: {{{kind}: [{', '.join(parts)}]}}")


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


_STRUCTURES = ("bridged", "series-parallel", "series", "parallel")
_LAWS = ("weibull", "uniform")
_SCALES = (2.0, 10.0)
_SHAPES = (0.5, 3.0)


def generate(
    *,
    components: int = 20,
    structure: str = "bridged",
    law: str = "weibull",
    shape: float | Sequence[float] | None = None,
    identical: bool = False,
    seed: int | None = None,
) -> str:
    """Return the YAML of a random system. `shape` is a value or a range. The law does not alter the structure."""
    _check(components, structure, law, seed)
    shapes, seed = _shapes(shape, law), fresh_seed() if seed is None else seed
    rng = Random(seed)
    if structure == "bridged":
        diagram = list(grow_network(components, rng))
    else:
        diagram = list(grow_blocks(components, structure.split("-"), rng))
    lives = [_life(shapes, rng)] * components if identical else [_life(shapes, rng) for _ in range(components)]
    choice = f"--shape {','.join(map(str, dict.fromkeys(shapes)))}" if shapes else f"--law {law}"
    command = f"reliamc generate --components {components} --structure {structure} {choice} --seed {seed}"
    lines = [
        f"name: Random {structure} system of {components}",
        f"description: {command}{' --identical' * identical}",
        "components:",
        *(f"  {name(i)}: {{life: {life}}}" for i, life in enumerate(lives)),
        *diagram,
    ]
    return "\n".join(lines) + "\n"


def _check(components: int, structure: str, law: str, seed: int | None) -> None:
    require_whole("components", components, 1)
    require_whole("seed", seed, 0)
    if components > MAX_COMPONENTS:
        raise OptionError(f"--components must be at most {MAX_COMPONENTS:,}")
    require_one_of("structure", structure, _STRUCTURES)
    require_one_of("law", law, _LAWS)


def _shapes(shape: float | Sequence[float] | None, law: str) -> tuple[float, float] | None:
    """Return the range of Weibull shapes, or None for the uniform law."""
    if law != "weibull":
        if shape is not None:
            raise OptionError(f"--shape does not apply to --law {law}")
        return None
    ends = _SHAPES if shape is None else shape if isinstance(shape, Sequence) else [shape]
    for end in ends:
        require_positive("shape", end)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise OptionError("--shape takes a value, or a range from low to high, such as 0.5,3")
    return float(ends[0]), float(ends[-1])


def _life(shapes: tuple[float, float] | None, rng: Random) -> str:
    scale, shape = _between(*_SCALES, rng), _between(*(shapes or _SHAPES), rng)
    return f"{{weibull: {{shape: {shape}, scale: {scale}}}}}" if shapes else f"{{uniform: {{low: 0, high: {scale}}}}}"


def _between(low: float, high: float, rng: Random) -> float:
    """Return a uniform draw, in few enough digits to read."""
    return min(max(float(f"{low + (high - low) * rng.random():.4g}"), low), high)

"""Random systems, for studies and tests."""

from collections.abc import Sequence
from random import Random

from reliamc.errors import OptionError
from reliamc.estimate.core.effort import fresh_seed, require_positive, require_whole
from reliamc.spec import growth
from reliamc.spec.limits import MAX_COMPONENTS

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
    """The YAML of a random system. `shape` is a value or a range. A seed gives one structure, whatever the law."""
    _check(components, structure, law, seed)
    shapes, seed = _shapes(shape, law), fresh_seed() if seed is None else seed
    rng = Random(seed)
    if structure == "bridged":
        diagram = list(growth.grow_network(components, rng))
    else:
        diagram = list(growth.grow_blocks(components, structure.split("-"), rng))
    lives = [_life(shapes, rng)] * components if identical else [_life(shapes, rng) for _ in range(components)]
    choice = f"--shape {','.join(map(str, dict.fromkeys(shapes)))}" if shapes else f"--law {law}"
    command = f"reliamc generate --components {components} --structure {structure} {choice} --seed {seed}"
    lines = [
        f"name: Random {structure} system of {components}",
        f"description: {command}{' --identical' * identical}",
        "components:",
        *(f"  {growth.name(i)}: {{life: {life}}}" for i, life in enumerate(lives)),
        *diagram,
    ]
    return "\n".join(lines) + "\n"


def _check(components: int, structure: str, law: str, seed: int | None) -> None:
    require_whole("components", components, 1)
    require_whole("seed", seed, 0)
    if components > MAX_COMPONENTS:
        raise OptionError(f"--components must be at most {MAX_COMPONENTS:,}")
    for flag, value, choices in (("--structure", structure, _STRUCTURES), ("--law", law, _LAWS)):
        if value not in choices:
            raise OptionError(f"{flag} must be one of {', '.join(choices)}, not {value!r}")


def _shapes(shape: float | Sequence[float] | None, law: str) -> tuple[float, float] | None:
    """The range of Weibull shapes; None for the uniform law."""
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
    """A uniform draw, in few enough digits to read."""
    return min(max(float(f"{low + (high - low) * rng.random():.4g}"), low), high)

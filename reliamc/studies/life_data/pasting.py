"""A fit as YAML, whose parameters turn two independent normal scores into the fit's confidence distribution."""

import json

import numpy as np

from reliamc.arrays import Floats
from reliamc.model.units import hours_in
from reliamc.studies.life_data.families import LifeFamily
from reliamc.studies.life_data.likelihood import SCORES

_DEGREE = 3
_LIMIT = 3.5  # on a score, beyond which a polynomial is no guide
_NEGLIGIBLE = 2e-3  # a term, as a share of the scatter
_ROUNDING = 1e-12
_MAX_LOCATION = 200  # so that no draw overflows
_CONVERSIONS = {"mean": " * {}", "scale": " * {}", "mu": " + log({})"}


def as_yaml(
    name: str, family: LifeFamily, best: tuple[float, float], table: tuple[Floats, Floats], time_unit: str | None
) -> str:
    """Return a model of one component. `best` is the shape and location at the maximum, `table` their distribution."""
    (shape, location), (log_shapes, locations) = best, table
    has_shape = family.log_shapes is not None
    scores = {f"{name}_u{index}": f"{name}_z{index}" for index in range(1, 2 + has_shape)}
    first, second = f"{name}_u1", f"{name}_u{1 + has_shape}"
    at_means = " and ".join(f"{score} == 0" for score in scores.values())
    shape_name = f"{name}_{'sigma' if 'sigma' in family.formulas else 'shape'}"

    reduced = (locations - location) / family.spread(np.exp(log_shapes))[:, None]
    spread = f" * {family.spread_formula.format(shape_name)}".replace("* 1 /", "/") * has_shape
    drawn = f"{location:.9g} + ({_polynomial(reduced, first, second)}){spread}"
    if np.abs(locations).max() > _MAX_LOCATION:
        drawn = f"min(max({drawn}, -{_MAX_LOCATION}), {_MAX_LOCATION})"
    drawn_shape = f"exp({_polynomial(np.tile(log_shapes[:, None], len(SCORES)), first, second)})"
    estimates = family.parameters(np.array(shape), np.array(location))

    converts = hours_in(time_unit) is not None
    advice = (
        "a model in another unit of time converts the fit" if converts else "paste only into a model with this unit"
    )
    lines = [f"time_unit: {json.dumps(time_unit)}  # {advice}"] if time_unit else []
    lines += ["parameters:", *[f"  {name}_unit: 1 {time_unit}  # that of the data"] * converts]
    lines += ["  # `uncertainty` draws the scores. Other commands put them at 0, and get the best fit."]
    lines += [f"  {score}: {{normal: {{mean: 0, sd: 1}}}}" for score in scores.values()]
    lines += [f"  {held}: min(max({score}, -{_LIMIT}), {_LIMIT})" for held, score in scores.items()]
    for key, formula in family.formulas.items():
        value = formula.format(shape=drawn_shape, location=drawn, shape_name=shape_name)
        conversion = _CONVERSIONS.get(key, "").format(f"{name}_unit") * converts
        lines.append(f"  {name}_{key}: where({at_means}, {estimates[key]:.9g}, {value}){conversion}")
    keys = ", ".join(f"{key}: {name}_{key}" for key in family.formulas)
    return "\n".join(
        [*lines, "components:", f"  {name}: {{life: {{{family.name}: {{{keys}}}}}}}", f"diagram: {name}\n"]
    )


def _polynomial(values: Floats, first: str, second: str) -> str:
    """Return the polynomial in two scores that is nearest to a table of (first, second)."""
    inside = np.abs(SCORES) <= _LIMIT
    values = values[inside][:, inside].ravel()
    u, v = (each.ravel() for each in np.meshgrid(SCORES[inside], SCORES[inside], indexing="ij"))
    weights = np.exp(-(u**2 + v**2) / 6)  # wider than the normal, so that the tails are right too
    powers = [(i, degree - i) for degree in range(_DEGREE + 1) for i in range(degree, -1, -1)]
    design = np.column_stack([weights * u**i * v**j for i, j in powers])
    coefficients = np.linalg.lstsq(design, weights * values, rcond=None)[0]
    least = _NEGLIGIBLE * min((abs(each) for each in coefficients[1:3] if abs(each) > _ROUNDING), default=0)
    terms = [
        " * ".join(
            [f"{each:.6g}", *(name + f"**{n}" * (n > 1) for name, n in zip((first, second), pair, strict=True) if n)]
        )
        for each, pair in zip(coefficients, powers, strict=True)
        if abs(each) > least
    ]
    return " + ".join(terms).replace("+ -", "- ")

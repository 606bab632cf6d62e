"""For exact solvers that take one draw at a time: a fitted surface as level 0, and its error as level 1.

The surface only makes the run cheap. Level 1 samples true solves less the surface, so a poor fit costs time and
biases no mean.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats
from reliamc.deadline import check_time
from reliamc.errors import UnsuitableError
from reliamc.expressions.tree import Call, Node
from reliamc.measures import LifeQuantile
from reliamc.model.distributions import Fixed
from reliamc.model.varying import varying_in
from reliamc.montecarlo.effort import Effort
from reliamc.montecarlo.sampler import Level
from reliamc.montecarlo.source import Purpose, Source, stream
from reliamc.studies.uncertainty.response import Draws, LevelValues, Response
from reliamc.studies.uncertainty.solves import SingleSolves

_SOLVE_COST, _SURFACE_COST = 4e7, 400  # counted work of a typical solve, and of one value of the surface
_BATCH, _MOST_SOLVES = 16, 160  # each batch tests the fit so far, and then joins it
_WIDER = 1.5  # the scores of the fit are spread so much wider, so that it holds in the tails
_GOOD, _CLOSE = 0.01, 0.1  # misfits, as shares of the spread of the values
_WARM_UP, _SOLVES_IF_CLOSE, _SOLVES_OTHERWISE = 1 << 14, 64, 256
_MOST_TERMS, _PATIENCE = 40, 6
_LEAST_UNSEEN = 1e-6  # relative, for the numerical error of the solves themselves
_SWITCHES = {"where", "<", "<=", ">", ">=", "==", "!=", "min", "max"}
_REACH = 1e4  # the factor by which the surface may go beyond the values that it was fitted to

Factor = tuple[str, int]
"""A parameter with a power: 1, -1, or 0 for its logarithm."""


class _LinkFunction(NamedTuple):
    """A function of the value that is fitted as a sum of products, its inverse, and its slope in the logarithm."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


# Rare failures make a chance, or one over a mean life, nearly a polynomial in the rates.
_LINKS = {
    "plain": _LinkFunction(np.asarray, np.asarray, np.asarray),
    "inverse": _LinkFunction(np.reciprocal, np.reciprocal, np.reciprocal),
    "logarithm": _LinkFunction(np.log, np.exp, np.ones_like),
    "odds": _LinkFunction(lambda p: p / (1 - p), lambda odds: odds / (1 + odds), lambda p: p / (1 - p) ** 2),
    "hazard": _LinkFunction(lambda p: -np.log1p(-p), lambda hazard: -np.expm1(-hazard), lambda p: p / (1 - p)),
    "log odds": _LinkFunction(lambda p: np.log(p / (1 - p)), lambda x: 1 / (1 + np.exp(-x)), lambda p: 1 / (1 - p)),
}


@dataclass(frozen=True)
class Surface:
    link: str
    terms: tuple[tuple[Factor, ...], ...]
    coefficients: Floats
    typical: dict[str, float]
    limits: tuple[float, float]
    misfit: float
    """The root-mean-square error of each point, when it is left out of the fit."""

    @np.errstate(all="ignore")
    def __call__(self, draws: Draws) -> Floats:
        factors = {each: _factor(each, draws, self.typical) for each in set(sum(self.terms, ()))}
        total = np.zeros(next(iter(draws.values())).shape)
        for coefficient, term in zip(self.coefficients, self.terms, strict=True):
            total += coefficient * math.prod(factors[each] for each in term)
        return np.nan_to_num(_LINKS[self.link].back(total), nan=self.limits[0]).clip(*self.limits)


class SurfaceResponse(Response):
    """Good for any exact solver, and best for a few parameters on which the value depends smoothly."""

    is_fitted = has_short_arrays = True

    def __init__(self, solves: SingleSolves, effort: Effort) -> None:
        self._solves = solves
        rng, space = stream(effort.seed, Purpose.LEVELS, 1), solves.space
        draws, values, surface = {name: np.empty(0) for name in space.names}, np.empty(0), None
        misfit, spread = math.inf, 0.0
        for _ in range(_MOST_SOLVES // _BATCH):
            new = space.at(_WIDER * rng.standard_normal((len(space.names), _BATCH))).draws
            found = solves.where_possible(new)
            known = np.isfinite(found)
            draws = {name: np.append(each, new[name][known]) for name, each in draws.items()}
            values = np.append(values, found[known])
            if known.sum() < _BATCH / 2:
                solves(new)  # for the solver's own reason
                raise UnsuitableError("this is infinite for many draws, as the system may never fail; ask for --at T")
            scale = partial(_relative, values)
            if surface:
                misfit = float(np.sqrt(np.mean((scale(surface(new)[known]) - scale(found[known])) ** 2)))
            surface, spread = _best_fit(draws, values, solves.measure.bounds), float(scale(values).std()) / _WIDER
            if misfit <= _GOOD * spread + _LEAST_UNSEEN + 2 * solves.noise:
                break
        assert surface
        self._surface, self.name = surface, f"surface of {len(values)}"
        is_smooth, is_near = not _may_jump(solves), misfit <= _CLOSE * spread + _LEAST_UNSEEN + 2 * solves.noise
        self.is_close = is_smooth and is_near and values.min() > 0
        self.unseen = min(max(misfit, _LEAST_UNSEEN), 1.0) if is_smooth and values.any() else 1.0
        first = _SOLVES_IF_CLOSE if self.is_close else _SOLVES_OTHERWISE
        self.levels = [
            Level(cost=_SURFACE_COST, block=_WARM_UP, least_block=_WARM_UP, warm_up=_WARM_UP),
            Level(cost=_SOLVE_COST, block=32, warm_up=first),
        ]
        self.notes = (
            f"For speed, most draws use a formula fitted to {len(values)} {solves.title}. Further ones correct its "
            "error, which the interval allows for.",
        )

    def values(self, level: int, draws: Draws, source: Source) -> LevelValues:
        fitted = self._surface(draws)
        return LevelValues(self._solves(draws, source.expired), [fitted]) if level else LevelValues(fitted)

    def far_out(self, draws: Draws) -> Floats:
        return super().far_out(draws) if self._solves.noise else self._solves.where_possible(draws)


def _may_jump(solves: SingleSolves) -> bool:
    """Tell whether the value may have a step, which a few solves can miss however well the surface fits them."""
    parameters, measure = solves.space.parameters, solves.measure
    template = parameters.template
    times: list[object] = [each.life for each in template.components if type(each.life) is Fixed]
    if measure.is_binary or isinstance(measure, LifeQuantile):  # means over time smooth out the other dates
        times += [*template.dependencies, *(each.repair for each in template.components if type(each.repair) is Fixed)]
    numbers = varying_in((template.components, template.dependencies))
    formulas = [*dict(parameters.definitions).values(), *(each.formula for each in numbers)]
    return any(varying_in(tuple(times))) or any(map(_switches, formulas))


def _switches(formula: Node) -> bool:
    return isinstance(formula, Call) and (formula.operation in _SWITCHES or any(map(_switches, formula.arguments)))


def _relative(known: Floats, values: Floats) -> Floats:
    """Return the values on a scale on which a difference is a relative error."""
    return np.log(values) if known.min() > 0 else values / (np.abs(known).mean() or 1)


@np.errstate(all="ignore")
def _best_fit(draws: Draws, values: Floats, bounds: tuple[float, float]) -> Surface:
    typical = {name: float(np.median(np.abs(each))) or 1.0 for name, each in draws.items()}
    names = [(name, power) for name, each in draws.items() for power in ((1, -1, 0) if each.min() > 0 else (1,))]
    factors = {each: _factor(each, draws, typical) for each in names}
    is_positive, most = values.min() > 0, _REACH * np.abs(values).max()
    limits = (values.min() / _REACH if is_positive else max(-most, bounds[0]), min(most, bounds[1]))

    def fits() -> Iterator[Surface]:
        for name, link in list(_LINKS.items())[: (len(_LINKS) if values.max() < 1 else 3) if is_positive else 1]:
            weights = 1 / link.slope(values) if is_positive else np.ones(len(values))
            for is_in_logarithms in (False, True)[: 1 + name.startswith("log")]:
                own = {
                    f: row for f, row in factors.items() if is_in_logarithms == (not f[1]) or (f[0], 0) not in factors
                }
                terms, coefficients, misfit = _stepwise(own, link.forward(values) * weights, weights)
                yield Surface(name, terms, coefficients, typical, limits, misfit)

    return min(fits(), key=lambda surface: surface.misfit)


def _stepwise(
    factors: dict[Factor, Floats], targets: Floats, weights: Floats
) -> tuple[tuple[tuple[Factor, ...], ...], Floats, float]:
    """Add the product that helps most, one at a time, and return those that best predict a point that is left out."""
    chosen: dict[tuple[Factor, ...], Floats] = {(): weights}
    candidates: dict[tuple[Factor, ...], Floats] = {}
    best, least = 1, math.inf
    while len(chosen) <= min(len(targets) // 2, _MOST_TERMS, best + _PATIENCE):
        check_time()
        basis = np.linalg.qr(np.transpose(list(chosen.values())))[0]
        left = targets - basis @ (basis.T @ targets)
        if (misfit := float(np.sqrt(np.mean((left / (1 - (basis**2).sum(axis=1))) ** 2)))) < least:
            best, least = len(chosen), misfit
        newest, column = next(reversed(chosen.items()))
        candidates |= {tuple(sorted((*newest, factor))): column * row for factor, row in factors.items()}
        whole = np.array(list(candidates.values()))
        fresh = whole - whole @ basis @ basis.T
        sizes = (fresh**2).sum(axis=1)
        gains = np.where(sizes > 1e-16 * (whole**2).sum(axis=1), (fresh @ left) ** 2 / sizes, 0)
        if not (gains := np.nan_to_num(gains)).any():
            break
        term = list(candidates)[gains.argmax()]
        chosen[term] = candidates[term]
    columns = np.transpose(list(chosen.values())[:best])
    norms = np.linalg.norm(columns, axis=0)
    return tuple(chosen)[:best], np.linalg.lstsq(columns / norms, targets, rcond=None)[0] / norms, least


def _factor(factor: Factor, draws: Draws, typical: dict[str, float]) -> Floats:
    name, power = factor
    return (draws[name] / typical[name]) ** power if power else np.log(draws[name] / typical[name])

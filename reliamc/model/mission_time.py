"""Probabilities that are functions of the mission time, and the step that freezes a system at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import NoReturn, Self

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import ModelError, Problem, UnsuitableError
from reliamc.expressions.program import names_in, with_numbers
from reliamc.expressions.tree import Call, Node, Number, Value
from reliamc.model.distributions import Demand, Distribution, Thinned, Weibull
from reliamc.model.kinds import System
from reliamc.model.parameters import RandomParameters, Range
from reliamc.model.varying import (
    CLIPPED,
    FAILED_BY,
    Varying,
    at_means,
    clipped,
    evaluate,
    formula_of,
    on_arrays,
    varying_in,
)

MISSION_TIME = "mission time"
"""Its name in a formula, which no parameter can have."""
_ROUNDING = 1e-12  # by which a probability may leave its range


@dataclass(frozen=True)
class TimedChance(Distribution):
    """The chance that an event holds at each time. It may fall as well as rise, so there is no time of failure."""

    formula: Node
    definitions: tuple[tuple[str, Node], ...] = ()
    """The named parts of the formula that depend on the time, each after those that it uses."""
    inputs: tuple[tuple[str, float], ...] = ()
    """The value of each parameter in them."""
    share: float = 1.0
    """The part of the chance that a common cause leaves to this event."""
    subject: Problem = field(default=Problem("", "a probability"), compare=False)
    """Its place in the file, and what to call it."""

    follows_time = True

    @np.errstate(all="ignore")
    def values(self, t: Floats) -> dict[str, Value]:
        """Return the value of every name in the formula."""
        known: dict[str, Value] = {MISSION_TIME: np.asarray(t, dtype=float), **dict(self.inputs)}
        for name, formula in self.definitions:
            known[name] = evaluate(formula, known)
        return known

    @np.errstate(all="ignore")
    def formulas_at(self, at: float) -> tuple[Node, dict[str, Node]]:
        """Return the formula for one time, and those of its named parts that still depend on a parameter."""
        constants, parts = {MISSION_TIME: at}, {}
        for name, formula in self.definitions:
            if names_in(part := with_numbers(formula, constants)):
                parts[name] = part
            else:
                constants[name] = float(evaluate(part, {}))
        return with_numbers(self.formula, constants), parts

    @np.errstate(all="ignore")
    def cdf(self, t: Floats) -> Floats:
        """Return the chance at each time, or raise `ModelError` where the formula gives no probability."""
        chances, times = np.broadcast_arrays(evaluate(self.formula, self.values(t)), t)
        if (is_wrong := ~(np.abs(chances - 0.5) <= 0.5 + _ROUNDING)).any():
            chance, time = chances[is_wrong][0], times[is_wrong][0]
            found = "has no value" if np.isnan(chance) else f"is {chance:.12g}"
            message = f"{self.subject.message} must be between 0 and 1, but {found} at the mission time {time:g}"
            raise ModelError([replace(self.subject, message=message)])
        return np.asarray(self.share * chances.clip(0, 1) + 0.0)

    def sf(self, t: Floats) -> Floats:
        return 1 - self.cdf(t)

    def thinned(self, share: float) -> Self:
        return replace(self, share=self.share * share)

    def _refuse(self) -> NoReturn:
        raise UnsuitableError(f"{self.subject.message} is a function of the mission time, not a life: give --at T")

    def quantile(self, p: Floats) -> Floats:
        self._refuse()

    def isf(self, q: Floats) -> Floats:
        self._refuse()

    @property
    def mean(self) -> float:
        self._refuse()

    @property
    def never(self) -> float:
        self._refuse()


def frozen(system: System, at: float) -> System:
    """Return the static system whose probabilities are those of this one's events at a time.

    The structure, the numbers of the components and the random parameters stay, and nothing may be repaired.
    A common cause then divides its members' probability. To divide their hazard, `flatten` the system first.
    """
    assert not system.recovers
    chances = {life: Demand(float(life.cdf(np.array(at)))) for life in dict.fromkeys(system.lives)}
    parameters = system.parameters and _frozen_parameters(system.parameters, at)
    return replace(_with_lives(system, chances), parameters=parameters)


def with_draws_clipped(parameters: RandomParameters) -> RandomParameters:
    """Return the parameters of a system in which a probability that a draw puts beyond its range is no error."""
    lives = {
        life: replace(life, formula=Call(CLIPPED, (life.formula, Number(0.0), Number(1.0))))
        for life in parameters.template.lives
        if isinstance(life, TimedChance)
    }
    return replace(parameters, template=_with_lives(parameters.template, lives))


def _with_lives(system: System, lives: Mapping[Distribution, Distribution]) -> System:
    return replace(
        system, components=tuple(replace(each, life=lives.get(each.life, each.life)) for each in system.components)
    )


def _frozen_parameters(parameters: RandomParameters, at: float) -> RandomParameters:
    definitions, ranges = dict(parameters.definitions), list(parameters.ranges)
    chances: dict[Distribution, Distribution] = {}
    for life in dict.fromkeys(parameters.template.lives):
        chance = float(at_means(life).cdf(np.array(at)))
        if isinstance(life, TimedChance) and any(varying_in(life)):
            formula, parts = life.formulas_at(at)
            definitions |= parts
            ranges.append(Range(formula, 0.0, 1.0, True, str(life.subject)))
            chance = clipped(Varying(chance, formula), 0.0, 1.0)
        elif any(varying_in(life)):
            chance = Varying(chance, _chance_by(life, at))
        chances[life] = Demand(chance)
    template = _with_lives(parameters.template, chances)
    return replace(parameters, definitions=tuple(definitions.items()), ranges=tuple(ranges), template=template)


def _chance_by(life: Distribution, at: float) -> Node:
    """Return the formula for the chance that a life with varying numbers is over by a time."""
    match life:
        case Demand(probability):
            return formula_of(probability)
        case Weibull(shape, scale):
            return Call(FAILED_BY, (formula_of((at / scale) ** shape),))
        case Thinned(whole, share):
            return formula_of(1 - (1 - Varying(0.0, _chance_by(whole, at))) ** share)
    kind, numbers = type(life), [getattr(life, each.name) for each in fields(life)]  # type: ignore[arg-type]
    name = on_arrays(f"{kind.__name__} by", np.vectorize(lambda t, *own: kind(*own).cdf(np.array(t)), "d"))
    return Call(name, tuple(map(formula_of, (at, *numbers))))

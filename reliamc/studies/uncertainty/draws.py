"""From normal scores to draws of the parameters, with all that a draw may get wrong."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from reliamc.arrays import Flags, Floats
from reliamc.behaviours import CommonCause
from reliamc.behaviours.checking import Draft
from reliamc.errors import UnsuitableError
from reliamc.model import special
from reliamc.model.parameters import RandomParameters, Range
from reliamc.model.variables import from_score
from reliamc.model.varying import Varying, bound, evaluate, varying_in
from reliamc.montecarlo.source import Source
from reliamc.studies.uncertainty.response import Draws
from reliamc.wording import quote

LEFT_OUT = "draws that give no valid model"
_REMOTE = 5.0  # a score beyond which a draw that gives no model is left out: that has a chance of 3e-7
_BELOW_ONE = 1 - 2.0**-53
_ALPHA_ROUNDING = 1e-3
_MAX_INSPECTED = 8  # parameters at whose extremes in a block the dependencies are checked
_MAX_SHOWN = 4


class CheckedDraws(NamedTuple):
    draws: Draws
    clipped: dict[str, Flags]
    """For each number that any of them had to be moved for, which did."""


def normal_scores(source: Source, coordinates: range) -> Floats:
    """Return standard normal scores (coordinate, sample)."""
    uniforms = np.empty((len(coordinates), source.size))
    for coordinate, row in zip(coordinates, uniforms, strict=True):
        source.fill(coordinate, row)
    return special.ndtri(np.minimum(uniforms, _BELOW_ONE, out=uniforms))


@dataclass(frozen=True)
class ParameterSpace:
    """The random parameters of a system, each as a function of one standard normal score."""

    parameters: RandomParameters

    @property
    def names(self) -> list[str]:
        return list(self.parameters.random)

    def unchecked(self, scores: Floats) -> Draws:
        variables = self.parameters.random.items()
        return self.derived({name: from_score(each, row) for (name, each), row in zip(variables, scores, strict=True)})

    def derived(self, random: Draws) -> Draws:
        return cast("Draws", self.parameters.values(random))

    def at(self, scores: Floats) -> CheckedDraws:
        """Return the draws for scores (parameter, ...). One that gives no valid model is an error, unless remote."""
        return self.checked(self.unchecked(scores), scores)

    def checked(self, draws: Draws, scores: Floats) -> CheckedDraws:
        clipped, wrong = dict(self._clips(draws)), np.zeros(scores.shape[1:], dtype=bool)
        for reason, flags in self._faults(draws):
            if (near := flags & (np.abs(scores).max(axis=0) < _REMOTE)).any():
                raise _refusal(reason, self._one(draws, int(near.argmax())))
            wrong |= flags
        if wrong.any():
            draws = self.derived({n: np.where(wrong, mean, draws[n]) for n, mean in self.parameters.means.items()})
            clipped[LEFT_OUT] = wrong
        self._inspect(draws, scores)
        return CheckedDraws(draws, clipped)

    def is_valid(self, draws: Draws) -> Flags:
        valid = np.ones(next(iter(draws.values())).shape, dtype=bool)
        for _, flags in self._faults(draws):
            valid &= ~flags
        return valid

    def _clips(self, draws: Draws) -> Iterator[tuple[str, Flags]]:
        for each in self.parameters.ranges:
            if each.closed and ((value := _value(each, draws)).min() < each.low or value.max() > each.high):
                yield each.label, (value < each.low) | (value > each.high)
        for group in self.parameters.template.rules(CommonCause):
            if any(varying_in(group.alpha)):
                off = np.abs(sum(bound(group.alpha or (), draws)) - 1) > _ALPHA_ROUNDING
                name = quote(self.parameters.template.components[group.members[0]].name)
                yield from [(f"the alpha factors of {name}, which were scaled to add up to 1", off)] * bool(off.any())

    def _faults(self, draws: Draws) -> Iterator[tuple[str, Flags]]:
        for reason, holds in self._conditions(draws):
            if not np.all(holds):
                yield reason, ~holds

    def _conditions(self, draws: Draws) -> Iterator[tuple[str, Flags]]:
        for each in self.parameters.ranges:
            value = _value(each, draws)
            if each.closed:
                yield f"{each.label} must be a number", ~np.isnan(value)
            else:
                wanted = f"greater than {each.low:g}" + f" and less than {each.high:g}" * (each.high < np.inf)
                yield f"{each.label} must be {wanted}", (value > each.low) & (value < each.high)
        for template, name in self._distributions.items():
            drawn = vars(bound(template, draws))
            for key in (key for key, number in vars(template).items() if isinstance(number, Varying)):
                is_fit = drawn[key] > 0 if key in ("shape", "scale", "sigma") else ~np.isnan(drawn[key])
                yield f"the numbers of {name} must give a distribution", is_fit
            if isinstance(vars(template).get("low"), Varying) or isinstance(vars(template).get("high"), Varying):
                yield f"'high' of {name} must be greater than 'low'", drawn["low"] < drawn["high"]
            if "mode" in drawn:
                within = (drawn["low"] <= drawn["mode"]) & (drawn["mode"] <= drawn["high"])
                yield f"'mode' of {name} must lie between 'low' and 'high'", within

    @cached_property
    def _distributions(self) -> dict[object, str]:
        """Return those that vary and have several numbers, each with something that has it."""
        template = self.parameters.template
        owned = [(quote(each.name), own) for each in template.components for own in (each.life, each.repair)]
        owned += [(quote(each.keyword), own) for each in template.dependencies for own in vars(each).values()]
        return {own: name for name, own in owned if hasattr(own, "cdf") and len(vars(own)) > 1 and any(varying_in(own))}

    def _inspect(self, draws: Draws, scores: Floats) -> None:
        """Put the most extreme draws through the checks that the dependencies make of a file."""
        if all(type(each) is CommonCause for each in self.parameters.template.dependencies):
            return
        flat = scores.reshape(len(scores), -1)
        flat = flat * (np.abs(flat).max(axis=0) < _REMOTE)
        numbers = list(dict.fromkeys(varying_in(self.parameters.template.dependencies)))
        near = flat.any(axis=0)
        rows = [*(np.ravel(bound(each, draws))[near] for each in numbers), *flat[:, near]][:_MAX_INSPECTED]
        with suppress(ValueError):  # there may be no draw that is near
            for place in np.flatnonzero(near)[sorted({int(f(row)) for row in rows for f in (np.argmin, np.argmax)})]:
                self.require_sound(self._one(draws, place))

    def require_sound(self, draw: Mapping[str, float]) -> None:
        """Refuse a draw for which a dependency would be a mistake in a file."""
        system = self.parameters.system_at(draw)
        draft = Draft(dict(enumerate(system.components)), ((e, 0) for e in system.dependencies), system.has_lifetimes)
        for behaviour in system.dependencies:
            listed = {node: system.components[node].name for node in behaviour.affected}
            for fault in behaviour.check(draft, listed):
                if not fault.is_warning and fault.key not in ("alpha", "phi"):
                    raise _refusal(fault.message, draw)

    def _one(self, draws: Draws, place: int) -> dict[str, float]:
        return {name: float(draws[name].flat[place]) for name in self.parameters.random}


@np.errstate(all="ignore")
def _value(number: Range, draws: Draws) -> Floats:
    return np.asarray(evaluate(number.formula, draws))


def _refusal(reason: str, draw: Mapping[str, float]) -> UnsuitableError:
    named = list(draw) if len(draw) <= _MAX_SHOWN else []
    shown = f" ({', '.join(f'{name} = {draw[name]:.4g}' for name in named)})" * bool(named)
    advice = "give its parameters distributions that keep to this, such as a lognormal or one with 'low' and 'high'"
    return UnsuitableError(f"a draw{shown} gives no valid model: {reason}; {advice}")

"""The attributes of a basic event, as a component. Each is used, has no effect, or is refused."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from reliamc.formats.problems import Problems, Text
from reliamc.model.distributions import NEVER, Demand, Distribution, Gamma, Lognormal, Weibull
from reliamc.model.kinds import AsTyped, Component
from reliamc.wording import did_you_mean, listing, nearest, quote

DEFAULT_DORMANCY = 1.0
MAX_PHASES = 10**6

Attributes = Mapping[Text, Text]

_DECIMAL = r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:/({_DECIMAL}))?")
_NOT_ZERO = re.compile(r"[^eE]*[1-9]")


class Domain(NamedTuple):
    words: str
    holds: Callable[[float], bool]


PROBABILITY = Domain("between 0 and 1", lambda x: 0 <= x <= 1)
_ANY = Domain("a number", lambda _: True)
_POSITIVE = Domain("positive", lambda x: x > 0)
_NON_NEGATIVE = Domain("0 or more", lambda x: x >= 0)
_DOMAINS = {
    "lambda": _NON_NEGATIVE,
    "dorm": _NON_NEGATIVE,
    "prob": PROBABILITY,
    "phases": Domain(f"a whole number from 1 to {MAX_PHASES:,}", lambda x: x.is_integer() and 1 <= x <= MAX_PHASES),
    "shape": _POSITIVE,
    "rate": _POSITIVE,
    "mean": _ANY,
    "stddev": _POSITIVE,
    "repair": _NON_NEGATIVE,
    "interval": _NON_NEGATIVE,  # only an inspection reads it, and those are refused
}
# What each means, and the one value at which it has no effect.
_UNSUPPORTED = {"res": ("a restoration factor", 0), "cov": ("a coverage factor", 1), "repl": ("replication", 1)}
_LIVES = (("lambda",), ("prob",), ("shape", "rate"), ("mean", "stddev"))
_LIFE_KEYS = ("phases", *(key for keys in _LIVES for key in keys))
_WAYS = "'lambda', 'prob', 'shape' with 'rate', or 'mean' with 'stddev'"


class BasicEvent(NamedTuple):
    component: Component
    dormancy: float | None
    """It is None if the file gives none."""


def read_number(key: Text, text: Text, domain: Domain, problems: Problems) -> float | None:
    """Return a decimal or a fraction, or None after reporting a mistake."""
    if not (found := _NUMBER.fullmatch(text)):
        found_instead = quote(text) if text else "nothing"
        problems.add(text, f"{quote(key)} must be a number such as 0.5, 1e-5 or 1/4, but found {found_instead}")
    elif not (divisor := float(found[2] or 1)):
        problems.add(text, f"{quote(key)} divides by zero")
    elif _NOT_ZERO.match(found[1]) and not _is_computable(abs(float(found[1]) / divisor)):
        problems.add(text, f"{quote(key)} is too large or too small to compute with")
    elif not domain.holds(value := float(found[1]) / divisor + 0.0):
        problems.add(text, f"{quote(key)} must be {domain.words}, but is {text}")
    else:
        return value
    return None


def read_event(name: Text, attributes: Attributes, problems: Problems) -> BasicEvent | None:
    """Return the basic event, or None after reporting its mistakes."""
    read = {str(key): _attribute(key, text, problems) for key, text in attributes.items()}
    values = {key: value for key, value in read.items() if value is not None}
    is_known = all(key in _DOMAINS or key in _UNSUPPORTED for key in attributes)  # or a life may be misspelt
    if not (is_known and _has_one_life(name, attributes, values, problems)) or len(values) < len(read):
        return None
    try:
        life = _life(values)
    except OverflowError:
        problems.add(name, f"the numbers of {quote(name)} give times too large or too small to compute with")
        return None
    repair = Weibull(1.0, 1 / values["repair"]) if values.get("repair") else None
    if repair and values.get("prob"):
        problems.warn(name, f"a 'prob' is drawn only once, at time 0, so after its repair {quote(name)} stays up")
    failure = ", ".join(f"{key} {text}" for key, text in attributes.items() if key in _LIFE_KEYS)
    typed = AsTyped(failure, f"repair rate {attributes[Text('repair')]}" if repair else "")
    return BasicEvent(Component(str(name), life, repair=repair, typed=typed), values.get("dorm"))


def _attribute(key: Text, text: Text, problems: Problems) -> float | None:
    if key in _DOMAINS:
        return read_number(key, text, _DOMAINS[key], problems)
    if key not in _UNSUPPORTED:
        advice = did_you_mean(nearest(key, _DOMAINS)) or f"; a basic event takes {listing(_DOMAINS, 'and')}"
        problems.add(key, f"unknown attribute {quote(key)}{advice}")
        return None
    meaning, neutral = _UNSUPPORTED[key]
    if (value := read_number(key, text, _ANY, problems)) in (None, neutral):
        return value
    problems.add(key, f"{quote(key)} ({meaning}) is not supported, except as {key}={neutral}, which has no effect")
    return None


def _has_one_life(name: Text, attributes: Attributes, values: Mapping[str, float], problems: Problems) -> bool:
    given = [(keys, own) for keys in _LIVES if (own := [key for key in attributes if key in keys])]
    if not given:
        problems.add(name, f"{quote(name)} does not say how it fails; give it {_WAYS}")
    elif len(given) > 1:
        first, second = (own[0] for _, own in given[:2])
        problems.add(second, f"{quote(second)} does not go with {quote(first)}; a basic event has one of {_WAYS}")
    elif missing := [key for key in given[0][0] if key not in attributes]:
        problems.add(given[0][1][0], f"{quote(given[0][1][0])} needs {quote(missing[0])} beside it")
    elif values.get("phases", 1) != 1 and "lambda" not in attributes:
        problems.add(attributes[Text("phases")], "'phases' goes only with 'lambda'")
    else:
        return True
    return False


def _life(values: Mapping[str, float]) -> Distribution:
    """Raise `OverflowError` unless the times of the life are of a size to compute with."""
    life: Distribution
    if "prob" in values:
        return Demand(values["prob"])
    if "shape" in values:
        life = Weibull(values["shape"], values["rate"])
    elif "mean" in values:
        life = Lognormal(values["mean"], values["stddev"])
    elif not values["lambda"]:
        return NEVER
    else:
        phases, scale = values.get("phases", 1.0), 1 / values["lambda"]
        life = Weibull(1.0, scale) if phases == 1 else Gamma(phases, scale)
    if not (_is_computable(life.mean) and _is_computable(math.exp(values.get("mean", 0)))):
        raise OverflowError
    return life


def _is_computable(size: float) -> bool:
    return 0 < size < math.inf and 1 / size < math.inf

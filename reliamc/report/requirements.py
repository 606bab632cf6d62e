"""Limits that a result must meet, and whether it does."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Self

from reliamc.errors import OptionError
from reliamc.measures.naming import kinds_named, names
from reliamc.measures.quantile import share_named
from reliamc.result import Result, Study
from reliamc.wording import did_you_mean, listing, nearest

ANY_QUANTITY = "estimate"
STUDY_QUANTITIES = ("planned-unavailability", "unplanned-unavailability", "spares-used", "spare-wait", "crew-wait")
"""The results of a study that `--quantity` cannot ask for."""
_NAMES = (*names(), *STUDY_QUANTITIES, ANY_QUANTITY)
_SIGNS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FORM = re.compile(r"\s*([\w.-]+)\s*([<>]=?)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*")


class Finding(StrEnum):
    MET = auto()
    VIOLATED = auto()
    STRADDLES = auto()
    UNKNOWN = auto()
    BIASED = auto()
    INAPPLICABLE = auto()
    UNCHECKED = auto()


_MEANINGS = {
    Finding.MET: "met",
    Finding.VIOLATED: "violated",
    Finding.STRADDLES: "not met: the interval straddles the limit",
    Finding.UNKNOWN: "not met: the estimate is unknown",
    Finding.BIASED: "not met: the result may be biased",
    Finding.INAPPLICABLE: "not met: the result is another quantity",
    Finding.UNCHECKED: "not met: there is no result to check",
}


@dataclass(frozen=True)
class Verdict:
    requirement: str
    finding: Finding

    @property
    def met(self) -> bool:
        return self.finding is Finding.MET

    def __str__(self) -> str:
        return f"{self.requirement}: {_MEANINGS[self.finding]}"


@dataclass(frozen=True)
class Requirement:
    quantity: str
    sign: str
    limit: str  # as it was typed

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _FORM.fullmatch(text.lower())
        if found is None or math.isinf(float(found[3])):
            raise OptionError(
                f"--require takes a quantity, one of < <= > >=, and a number, in quotes, as in 'mttf >= 6'; "
                f"not {text!r}"
            )
        if found[1] not in _NAMES and not kinds_named(found[1]):
            advice = did_you_mean(nearest(found[1], _NAMES)) or f"; expected {listing(_NAMES, 'or')}"
            raise OptionError(f"--require knows no quantity {found[1]!r}{advice}")
        return cls(*found.groups())

    def __str__(self) -> str:
        return f"{self.quantity} {self.sign} {self.limit}"

    def is_about(self, quantity: str) -> bool:
        """Tell whether it names this quantity, in any spelling: `median` is `b50`."""
        share = share_named(quantity)
        return self.quantity == quantity or (share is not None and share == share_named(self.quantity))

    def judge(self, outcome: object) -> Verdict:
        if isinstance(outcome, Study):
            name = next(filter(self.is_about, outcome.results), None)
            return self.judge(_single(outcome, name)) if name else Verdict(str(self), Finding.INAPPLICABLE)
        return Verdict(str(self), self._find(outcome) if isinstance(outcome, Result) else Finding.UNCHECKED)

    def _find(self, result: Result) -> Finding:
        if self.quantity != ANY_QUANTITY and not self.is_about(result.quantity):
            return Finding.INAPPLICABLE
        ends = (result.estimate,) if math.isinf(result.estimate) else (result.estimate, *result.interval)
        if any(map(math.isnan, ends)):
            return Finding.UNKNOWN
        holds = [_SIGNS[self.sign](end, float(self.limit)) for end in ends]
        if all(holds):
            return Finding.BIASED if result.may_be_biased else Finding.MET
        return Finding.STRADDLES if any(holds) else Finding.VIOLATED


def _single(study: Study, quantity: str) -> Result:
    """Return one of a study's values as a result of its own, so that one rule judges both."""
    value = study.results[quantity]
    shared = ("file", "name", "at", "time_unit", "confidence", "converged", "may_be_biased", "samples", "seed")
    return Result(
        **{field: getattr(study, field) for field in shared},
        method=value.method,
        quantity=quantity,
        estimate=value.estimate,
        std_error=value.rmse,
        bias=0.0,
        interval=value.interval,
        seconds=study.seconds,
    )

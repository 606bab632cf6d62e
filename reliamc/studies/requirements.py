"""Limits that a result must meet, and whether it does."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Self

from reliamc.errors import OptionError
from reliamc.measures.naming import kinds_named, names
from reliamc.measures.quantile import share_named
from reliamc.measures.safety import RRF, SAFETY_MEASURES, SIL, Pfd, risk_reduction
from reliamc.model.units import TIME_UNITS, Dimension, UnitError, parse_amount
from reliamc.result import Estimate, Result, Sequences, Study
from reliamc.solvers.option_units import ANY_TIME_UNIT, dimensions_of
from reliamc.wording import did_you_mean, listing, nearest

ANY_QUANTITY = "estimate"
STUDY_QUANTITIES = {
    "planned-unavailability": (Dimension.SHARE, Dimension.SHARE),
    "unplanned-unavailability": (Dimension.SHARE, Dimension.SHARE),
    "spares-used": (None, Dimension.RATE),
    "spare-wait": (Dimension.TIME, Dimension.SHARE),
    "crew-wait": (Dimension.TIME, Dimension.SHARE),
}
"""The results of a study that `--quantity` cannot ask for, with their dimensions over a mission and in the long run."""
READ_FROM = {SIL: tuple(SAFETY_MEASURES), RRF: (Pfd.name,)}
"""What a result holds beside its estimate, with the quantities that have it, the usual one first."""
_NAMES = (*names(), *READ_FROM, *STUDY_QUANTITIES, ANY_QUANTITY)
_SIGNS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FORM = re.compile(r"\s*([\w.-]+)\s*([<>]=?)(.*)", re.DOTALL)


class Finding(StrEnum):
    MET = auto()
    VIOLATED = auto()
    STRADDLES = auto()
    UNKNOWN = auto()
    BIASED = auto()
    INAPPLICABLE = auto()
    ABSENT = auto()
    UNCHECKED = auto()
    UNCONVERTED = auto()


_MEANINGS = {
    Finding.MET: "met",
    Finding.VIOLATED: "violated",
    Finding.STRADDLES: "not met: the interval straddles the limit",
    Finding.UNKNOWN: "not met: the estimate is unknown",
    Finding.BIASED: "not met: the result may be biased",
    Finding.INAPPLICABLE: "not met: the result is another quantity",
    Finding.ABSENT: "not met: the event tree gives no such value",
    Finding.UNCHECKED: "not met: there is no result to check",
    Finding.UNCONVERTED: f"not met: the limit's unit must suit the quantity, and needs a 'time_unit' of {TIME_UNITS}",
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
        found = _FORM.fullmatch(text)
        amount = parse_amount(found[3].strip()) if found else None
        if found is None or amount is None or math.isinf(float(amount.digits)):
            raise OptionError(
                "--require takes a quantity, one of < <= > >=, and a number, in quotes, as in 'mttf >= 6', "
                f"'mttf >= 5y' or 'availability >= 99.9%'; not {text!r}"
            )
        quantity = found[1].lower()
        if quantity not in _NAMES and not kinds_named(quantity):
            advice = did_you_mean(nearest(quantity, _NAMES)) or f"; expected {listing(_NAMES, 'or')}"
            raise OptionError(f"--require knows no quantity {quantity!r}{advice}")
        requirement = cls(quantity, found[2], amount.text if amount.scale else amount.text.lower())
        try:
            limit = requirement.limit_on(quantity, ANY_TIME_UNIT)
        except UnitError as error:
            raise OptionError(f"--require: a limit on {quantity} {error}") from None
        if quantity == SIL and limit not in range(len(Pfd.limits) + 1):
            raise OptionError(f"--require: a SIL is 0, 1, 2, 3 or 4, not {requirement.limit}")
        return requirement

    def limit_on(self, quantity: str, time_unit: str | None, is_long_run: bool | None = None) -> float:
        """Return the limit in a model's own units. Raise `UnitError` if its unit suits not the quantity or model."""
        amount, kinds = parse_amount(self.limit), kinds_named(quantity)
        assert amount is not None
        if self.quantity in READ_FROM:
            return amount.value(time_unit)
        if both := STUDY_QUANTITIES.get(quantity):
            return amount.value(time_unit, *filter(None, both if is_long_run is None else [both[is_long_run]]))
        if not kinds:
            return amount.value(time_unit, *Dimension)
        return amount.value(kinds[0].fixed_time_unit or time_unit, *dimensions_of(kinds[0]))

    def __str__(self) -> str:
        return f"{self.quantity} {self.sign} {self.limit}"

    def is_about(self, quantity: str) -> bool:
        """Tell whether it names this quantity, in any spelling (`median` is `b50`), or is read from it."""
        share, own = share_named(quantity), READ_FROM.get(self.quantity, (self.quantity,))
        return quantity in own or (share is not None and share == share_named(self.quantity))

    def as_bound(self, quantity: str, time_unit: str | None) -> tuple[str, float]:
        """Return it as a sign and a limit on the quantity itself. Raise `UnitError` if it does not suit that."""
        if self.quantity != ANY_QUANTITY and not self.is_about(quantity):
            raise UnitError(f"is not on the {quantity}")
        limit = self.limit_on(quantity, time_unit)
        if self.quantity == SIL:
            edges = (math.inf, *SAFETY_MEASURES[quantity].limits, -math.inf)
            return "<" if ">" in self.sign else ">=", edges[int(limit) + (self.sign in (">", "<="))]
        if self.quantity == RRF:
            return self.sign.translate(str.maketrans("<>", "><")), 1 / limit if limit > 0 else math.inf
        return self.sign, limit

    def judge(self, outcome: object) -> Verdict:
        if isinstance(outcome, Study):
            name = next(filter(self.is_about, outcome.results), None)
            if name is None:
                return Verdict(str(self), Finding.INAPPLICABLE)
            return self.judge(single_result(outcome, name, outcome.results[name]))
        return Verdict(str(self), self._find(outcome) if isinstance(outcome, Result) else Finding.UNCHECKED)

    def _find(self, result: Result) -> Finding:
        if self.quantity != ANY_QUANTITY and not self.is_about(result.quantity):
            return Finding.INAPPLICABLE
        try:
            limit = self.limit_on(result.quantity, result.time_unit, is_long_run=result.at is None)
        except UnitError:
            return Finding.UNCONVERTED
        ends = (result.estimate,) if math.isinf(result.estimate) else (result.estimate, *result.interval)
        if any(map(math.isnan, ends)):
            return Finding.UNKNOWN
        holds = [_SIGNS[self.sign](end, limit) for end in self._read(ends, result)]
        if self.quantity == SIL and any(holds) and result.may_be_biased:
            return Finding.BIASED
        if all(holds):
            return Finding.BIASED if result.may_be_biased else Finding.MET
        return Finding.STRADDLES if any(holds) else Finding.VIOLATED

    def _read(self, ends: Sequence[float], result: Result) -> Sequence[float]:
        """Return the values of what it names, given those of the result's own quantity."""
        if self.quantity == SIL:
            stated = [] if result.sil is None else [result.sil]
            return [*map(SAFETY_MEASURES[result.quantity].sil, ends), *stated]
        return list(map(risk_reduction, ends)) if self.quantity == RRF else ends


def implied_quantity(requirements: Sequence[Requirement]) -> str | None:
    """Return the quantity that requirements on a safety function ask for, where no option names one."""
    named = [each for each in requirements if each.quantity != ANY_QUANTITY]
    return next((name for name in SAFETY_MEASURES if named and all(each.is_about(name) for each in named)), None)


def single_result(study: Study | Sequences, quantity: str, value: Estimate) -> Result:
    """Return one of a study's values as a result of its own, so that one rule judges both."""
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

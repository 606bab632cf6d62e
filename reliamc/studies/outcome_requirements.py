"""Limits on the outcomes of an event tree."""

import re
from dataclasses import dataclass
from typing import Self

from reliamc.errors import OptionError
from reliamc.model.units import Dimension, parse_amount
from reliamc.result import Sequences
from reliamc.studies.requirements import Finding, Requirement, Verdict, single_result

_FORM = re.compile(r"\s*(.+?)(?:\.((?i:probability|frequency)))?\s*([<>]=?)([^<>]*)", re.DOTALL)


@dataclass(frozen=True)
class OutcomeRequirement:
    """A limit on an outcome's frequency or, unless it says so, on its probability given the initiating event."""

    outcome: str
    on_value: Requirement

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _FORM.fullmatch(text)
        if found is None or (amount := parse_amount(found[4].strip())) is None:
            raise OptionError(
                "--require takes an outcome, one of < <= > >=, and a number, in quotes, as in 'loss <= 1e-3' for its "
                f"probability or 'loss.frequency <= 1e-4/y'; not {text!r}"
            )
        outcome, quantity, sign, limit = found.groups()
        if quantity is None and amount.dimension is Dimension.RATE:
            raise OptionError(
                f"--require: an outcome alone is its probability; write '{outcome}.frequency {sign} {limit.strip()}'"
            )
        return cls(outcome, Requirement.parse(f"{quantity or 'probability'} {sign} {limit}"))

    def __str__(self) -> str:
        return f"{self.outcome}.{self.on_value}"

    def judge(self, outcome: object) -> Verdict:
        if not isinstance(outcome, Sequences):
            return Verdict(str(self), Finding.UNCHECKED)
        quantity = self.on_value.quantity
        if (value := outcome.outcomes.get(self.outcome, {}).get(quantity)) is None:
            return Verdict(str(self), Finding.ABSENT)
        return Verdict(str(self), self.on_value.judge(single_result(outcome, quantity, value)).finding)

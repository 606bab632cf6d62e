"""One run of a batch: its outcome, the settings that led to it, and the verdicts on it."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from reliamc.report.outcomes import Failure, Outcome, Skipped
from reliamc.report.requirements import Verdict
from reliamc.result import Comparison, Result


@dataclass(frozen=True)
class Entry:
    outcome: Outcome
    settings: Mapping[str, str] = field(default_factory=dict)
    verdicts: tuple[Verdict, ...] = ()

    @property
    def has_result(self) -> bool:
        return not isinstance(self.outcome, Failure | Skipped)

    @property
    def fell_short(self) -> bool:
        return isinstance(self.outcome, Result | Comparison) and not self.outcome.converged

    @property
    def passed(self) -> bool:
        return all(verdict.met for verdict in self.verdicts)

    @property
    def values(self) -> dict[str, str | float]:
        """The settings, with numbers as numbers."""
        return {path: _typed(text) for path, text in self.settings.items()}

    def qualified(self, text: str) -> str:
        """The text, followed by any settings."""
        settings = ", ".join(f"{path}={value}" for path, value in self.settings.items())
        return f"{text} (with {settings})" if settings else text


def _typed(text: str) -> str | float:
    with suppress(ValueError, OverflowError):
        number: float = json.loads(text)
        if type(number) in (int, float) and math.isfinite(number):
            return number
    return text

"""What a caller learns of a run that has not ended."""

from dataclasses import dataclass

from reliamc.result.estimates import Result
from reliamc.result.studies import Comparison, Sequences, Study


@dataclass(frozen=True)
class Progress:
    """A run so far, as passed to a `progress` callback."""

    estimate: float
    rmse: float
    samples: int
    fraction: float
    """Of the work that the run now expects to do."""
    seconds_left: float | None
    stage: str = "sampling"
    """What is being done. A slow stage before the sampling is reported too, with an estimate and error of NaN."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run. `result` holds what it had found."""

    def __init__(self, result: Result | Comparison | Study | Sequences) -> None:
        super().__init__(result)
        self.result = result

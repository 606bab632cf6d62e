"""What a method settles before its run starts."""

from collections.abc import Callable
from dataclasses import dataclass

from reliamc.montecarlo.sampler import Sampler
from reliamc.montecarlo.tally import Tally
from reliamc.result import Rates, Result


@dataclass(frozen=True)
class Design:
    """A sampler, and what its designer has to say about it."""

    sampler: Sampler
    binary: bool = False
    """Whether the finest level's values are all 0 or 1."""
    weighted: bool = False
    """Whether it is importance sampling."""
    first_levels: int | None = None
    """How many levels to start with, if the others are to be added only as the bias demands."""
    notes: tuple[str, ...] = ()
    rates: Rates | None = None
    """From a pilot, for when merging leaves too few levels to fit any."""
    cut_off: str | None = None
    """A warning for when the run is stopped in the middle of a block."""
    annotate: Callable[[Result, Tally], Result] | None = None
    """Adds what only this method knows."""

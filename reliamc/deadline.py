"""The time by which work must stop, and word of its progress, for work that cannot tell how long it will take."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from reliamc.arrays import Floats

_QUIET_SECONDS = 0.5  # for which a stage goes unreported, so that short runs report only their sampling
_REPORT_SECONDS = 0.1


class Deadline:
    """A time of day, which other machines share."""

    def __init__(self, seconds: float) -> None:
        self._end = time.time() + seconds

    def expired(self) -> bool:
        report_stage()
        return time.time() > self._end

    @property
    def seconds_left(self) -> float:
        return self._end - time.time()

    def stop(self) -> None:
        self._end = 0.0


class BlockTimeoutError(TimeoutError):
    """A block gave up for lack of time. A plain `TimeoutError` from a worker means only that it is still busy."""


class UnfinishedError(BlockTimeoutError):
    """The time ran out in the middle of a block. `lives` are lower bounds for the histories still `running`."""

    def __init__(self, lives: Floats, running: int, steps: int) -> None:
        super().__init__(lives, running, steps)
        self.lives, self.running, self.steps = lives, running, steps

    def __reduce__(self) -> tuple[type, tuple[Floats, int, int]]:
        return type(self), (self.lives, self.running, self.steps)


@dataclass
class _Phase:
    deadline: Deadline | None
    report: Callable[[], None] | None
    next_report: float


_current: ContextVar[_Phase | None] = ContextVar("phase", default=None)


@contextmanager
def within(deadline: Deadline | None, report: Callable[[], None] | None = None) -> Iterator[None]:
    """Put a deadline in force for `check_time`, in place of any other, and have `report` called now and then."""
    outer = _current.get()
    token = _current.set(_Phase(deadline, report or (outer.report if outer else None), time.time() + _QUIET_SECONDS))
    try:
        yield
    finally:
        _current.reset(token)


def within_share(share: float) -> AbstractContextManager[None]:
    """Leave only a share of the time that is left, to work that must keep the rest for what follows it."""
    outer = phase.deadline if (phase := _current.get()) else None
    return within(outer and Deadline(share * outer.seconds_left))


def lift_deadline() -> None:
    """Let what is left of the work run to its end, once there are samples that a time-out would lose."""
    if phase := _current.get():
        phase.deadline = phase.report = None


def report_stage() -> None:
    if (phase := _current.get()) and phase.report and (now := time.time()) > phase.next_report:
        phase.next_report = now + _REPORT_SECONDS
        phase.report()


def check_time() -> None:
    """Raise `TimeoutError` if the deadline in force has passed."""
    if (phase := _current.get()) and phase.deadline and phase.deadline.expired():
        raise TimeoutError

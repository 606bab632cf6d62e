"""The time by which work must stop, for work that cannot tell in advance how long it will take."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Deadline:
    """It goes by the time of day, which other machines share."""

    def __init__(self, seconds: float) -> None:
        self._end = time.time() + seconds

    def expired(self) -> bool:
        return time.time() > self._end

    def stop(self) -> None:
        self._end = 0.0


_in_force: ContextVar[tuple[Deadline, ...]] = ContextVar("deadlines", default=())


@contextmanager
def within(deadline: Deadline) -> Iterator[None]:
    """Put a deadline in force for `check_time`, beside any that already is."""
    token = _in_force.set((*_in_force.get(), deadline))
    try:
        yield
    finally:
        _in_force.reset(token)


def check_time() -> None:
    """Raise `TimeoutError` if a deadline that is in force has passed."""
    for deadline in _in_force.get():
        if deadline.expired():
            raise TimeoutError

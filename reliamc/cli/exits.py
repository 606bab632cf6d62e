"""Exit codes."""

from collections.abc import Collection
from enum import IntEnum


class Exit(IntEnum):
    """In order of precedence."""

    INTERRUPTED = 130
    BAD_INPUT = 2
    NOT_MET = 1
    NOT_CONVERGED = 3
    DONE = 0


def worst(codes: Collection[Exit]) -> Exit:
    return next((code for code in Exit if code in codes), Exit.DONE)

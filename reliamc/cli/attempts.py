"""Work on one file, whose failure must not stop the others."""

import os
from collections.abc import Callable

from reliamc.cli.exits import Exit
from reliamc.cli.sources import Source
from reliamc.errors import ReliamcError, UnsuitableError
from reliamc.report.outcomes import Failure, Outcome, Skipped
from reliamc.result import Interrupted

NO_RESULT_YET = "interrupted before there was a result"


def attempt(source: Source, work: Callable[[], Outcome]) -> tuple[Outcome, Exit]:
    """What the work gives, or why it gave nothing."""
    try:
        return work(), Exit.DONE
    except Interrupted as interrupt:
        return interrupt.result, Exit.INTERRUPTED
    except KeyboardInterrupt:
        return Failure.of(source.name, NO_RESULT_YET), Exit.INTERRUPTED
    except ReliamcError as error:
        if isinstance(error, UnsuitableError) and source.folder is not None:
            return Skipped(source.name, str(error)), Exit.DONE
        return Failure.of(source.name, error), Exit.BAD_INPUT
    except Exception as error:
        return Failure.of(source.name, describe_crash(error)), Exit.BAD_INPUT


def describe_crash(error: Exception) -> str:
    """Left alone, a bug would lose the other files and exit with 1, which pipelines read as a verdict."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if os.environ.get("RELIAMC_DEBUG"):
        raise error
    return f"internal error, please report it (RELIAMC_DEBUG=1 shows where): {error!r}"

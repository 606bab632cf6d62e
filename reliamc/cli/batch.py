"""The loop over files that every model command shares."""

import os
import sys
from collections.abc import Callable
from functools import partial

import reliamc
from reliamc.cli.exits import Exit, worst
from reliamc.cli.options import Batch
from reliamc.errors import ReliamcError
from reliamc.model import Model
from reliamc.report.outcomes import Failure, Outcome
from reliamc.report.printer import Printer
from reliamc.result import Comparison, Interrupted, Result

Method = Callable[[Model], Outcome]


def run_files(batch: Batch, method: Method, printer: Printer) -> Exit:
    """Print what the method makes of each file. Only Ctrl-C or a closed pipe stops the loop."""
    codes = set()
    for file in batch.files:
        outcome, code = attempt(file, partial(_load_and_run, file, batch, method))
        codes.add(code)
        try:
            printer.print(outcome)
        except BrokenPipeError:
            _discard_output()
            break
        if code is Exit.INTERRUPTED:
            break
    return worst(codes)


def with_progress(sampler: Callable[..., Outcome]) -> Method:
    """The sampling method, with a progress bar if someone is watching."""
    if not sys.stderr.isatty():
        return sampler
    from reliamc.report.progress import progress_bar

    def watched(model: Model) -> Outcome:
        with progress_bar(model.name) as update:
            return sampler(model, progress=update)

    return watched


def _load_and_run(file: str, batch: Batch, method: Method) -> Outcome:
    return method(reliamc.load(file, with_files=batch.with_files or (), top=batch.top))


def attempt(file: str, work: Callable[[], Outcome]) -> tuple[Outcome, Exit]:
    """What the work on this file gives, or a `Failure` that says why it gave nothing."""
    try:
        outcome = work()
    except Interrupted as interrupt:
        return interrupt.result, Exit.INTERRUPTED
    except KeyboardInterrupt:
        return Failure.of(file, "interrupted before there was a result"), Exit.INTERRUPTED
    except ReliamcError as error:
        return Failure.of(file, error), Exit.BAD_INPUT
    except MemoryError:
        return Failure.of(file, "out of memory"), Exit.BAD_INPUT
    except Exception as error:
        # Left alone, a bug would lose the other files and exit with 1, which pipelines read as a verdict.
        if os.environ.get("RELIAMC_DEBUG"):
            raise
        message = f"internal error, please report it (RELIAMC_DEBUG=1 shows where): {error!r}"
        return Failure.of(file, message), Exit.BAD_INPUT
    fell_short = isinstance(outcome, Result | Comparison) and not outcome.converged
    return outcome, Exit.NOT_CONVERGED if fell_short else Exit.DONE


def write_text(text: str) -> None:
    """Print the content of a file, which is UTF-8 whatever the terminal's encoding."""
    try:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        _discard_output()


def _discard_output() -> None:
    """The reader has gone, and Python would complain when it flushes stdout at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

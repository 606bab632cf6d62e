"""The model files that the paths on a command line stand for, and the errors of working on one."""

import glob
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from reliamc.cli.app import Exit
from reliamc.errors import OptionError, ReliamcError, UnsuitableError
from reliamc.files import cause_of
from reliamc.formats.decoding import STDIN, read_bytes
from reliamc.formats.problems import Problems
from reliamc.memory import MEBIBYTE, memory_in_words, memory_left
from reliamc.report.outcomes import Failure, Outcome, Skipped
from reliamc.result import Interrupted
from reliamc.wording import listing

YAML_SUFFIXES = (".yaml", ".yml")
_SUFFIXES = (*YAML_SUFFIXES, ".xml", ".dft")
_NEARLY_NO_MEMORY = 32 * MEBIBYTE

NO_FILE_FITS = "no file fits this command, so nothing was done"
NO_RESULT_YET = "interrupted before there was a result"


@dataclass(frozen=True)
class ModelFile:
    path: str
    folder: str | None = None
    """The folder in which the file was found, or None if it was named itself."""
    error: str | None = None
    """The reason why the path gives no file, if it gives none."""

    @property
    def name(self) -> str:
        return "<stdin>" if self.path == STDIN else self.path

    def require_file(self) -> None:
        if self.error:
            raise ReliamcError(self.error)

    def read(self) -> bytes:
        self.require_file()
        return read_bytes(Problems(self.path))


def find_sources(paths: Iterable[str], suffixes: tuple[str, ...] = _SUFFIXES) -> list[ModelFile]:
    sources = []
    for path in (match for pattern in paths for match in _matches(pattern)):
        sources += _search(path, suffixes) if _is_folder(path) else [ModelFile(path)]
    if sources.count(ModelFile(STDIN)) > 1:
        raise OptionError("stdin holds one model, so give - only once")
    return sources


def _matches(pattern: str) -> list[str]:
    """Expand wildcards, which the shells of Windows leave to the program. A file of that very name comes first."""
    if os.path.lexists(pattern) or glob.escape(pattern) == pattern:
        return [pattern]
    return sorted(glob.glob(pattern, recursive=True)) or [pattern]  # noqa: PTH207


def _is_folder(path: str) -> bool:
    try:
        return path not in (STDIN, "") and Path(path).is_dir()
    except OSError:  # reading it will say what is wrong
        return False


def _search(folder: str, suffixes: tuple[str, ...]) -> list[ModelFile]:
    try:
        files = sorted(_model_files(folder, suffixes), key=lambda file: Path(file).parts)
    except OSError as error:
        return [ModelFile(folder, error=f"cannot read {error.filename}: {cause_of(error)}")]
    return [ModelFile(file, folder) for file in files] or [
        ModelFile(folder, error=f"no {listing(suffixes, 'or')} file is in here")
    ]


def _model_files(folder: str, suffixes: tuple[str, ...]) -> Iterable[str]:
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for name in names:
            if name.lower().endswith(suffixes) and not name.startswith((".", "~$")):
                yield str(Path(parent, name))


def _raise(error: OSError) -> NoReturn:
    raise error


def identity(path: Path) -> object:
    """Return a key that is equal for any two paths to one file, links included."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return path.absolute()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()  # some drives number no files


def attempt(source: ModelFile, work: Callable[[], Outcome]) -> tuple[Outcome, Exit]:
    """Return the outcome and exit code of the work on one file, whose failure must not stop the others."""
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
    """Describe an unexpected error, which uncaught would exit with 1, the code of an unmet requirement."""
    # At the limit, a library that cannot load or a thread that cannot start raises an error of its own.
    if isinstance(error, MemoryError) or memory_left() < _NEARLY_NO_MEMORY:
        return f"out of memory: this needs more than {memory_in_words()}; allow it more, or use fewer --workers"
    if os.environ.get("RELIAMC_DEBUG"):
        raise error
    return f"internal error, please report it (RELIAMC_DEBUG=1 shows where): {error!r}"

"""The model files that the paths on a command line stand for."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from reliamc.errors import OptionError, ReliamcError
from reliamc.formats.decoding import STDIN, read_bytes
from reliamc.formats.problems import Problems

YAML_SUFFIXES = (".yaml", ".yml")
_SUFFIXES = (*YAML_SUFFIXES, ".xml")


@dataclass(frozen=True)
class Source:
    path: str
    folder: str | None = None
    """The one it was found in, unless it was named."""
    fault: str | None = None
    """Why the path gives no file."""

    @property
    def name(self) -> str:
        return "<stdin>" if self.path == STDIN else self.path

    def require_sound(self) -> None:
        if self.fault:
            raise ReliamcError(self.fault)

    def read(self) -> bytes:
        self.require_sound()
        return read_bytes(Problems(self.path))


def find_sources(paths: Iterable[str]) -> list[Source]:
    sources = []
    for path in paths:
        sources += _search(path) if _is_folder(path) else [Source(path)]
    if sources.count(Source(STDIN)) > 1:
        raise OptionError("stdin holds one model, so give - only once")
    return sources


def _is_folder(path: str) -> bool:
    try:
        return path not in (STDIN, "") and Path(path).is_dir()
    except OSError:  # reading it will say what is wrong
        return False


def _search(folder: str) -> list[Source]:
    try:
        files = sorted(_model_files(folder), key=lambda file: Path(file).parts)
    except OSError as error:
        return [Source(folder, fault=f"cannot read {error.filename}: {error.strerror}")]
    return [Source(file, folder) for file in files] or [Source(folder, fault="no .yaml, .yml or .xml file is in here")]


def _model_files(folder: str) -> Iterable[str]:
    for parent, folders, names in os.walk(folder, onerror=_raise):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for name in names:
            if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                yield str(Path(parent, name))


def _raise(error: OSError) -> NoReturn:
    raise error

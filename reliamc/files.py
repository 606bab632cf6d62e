"""Writing files so that a reader, or a crash, never meets half of one."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from reliamc.errors import OptionError

T = TypeVar("T")

_LOCK_PAUSES = (0.01, 0.03, 0.06, 0.1, 0.3, 0.5, 1.0)  # seconds
_FILE_CAUSES = {
    errno.ENOENT: "there is no such file or folder",
    errno.ENOTDIR: "a part of the path is a file, not a folder",
    errno.EISDIR: "it is a folder",
    errno.EEXIST: "a file of that name is in the way",
    errno.ENOSPC: "the disk is full",
    errno.EROFS: "the drive is read-only",
    errno.ENAMETOOLONG: "the name is too long",
    errno.ELOOP: "its links lead in a circle",
}


def write_atomically(path: Path, content: str | bytes, *, wait: bool = True) -> None:
    """Put the content on the disk under this name. With `wait`, outlast a brief lock on the old file."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(path):
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data, wait)
    except OSError as error:
        raise _cannot_write(path, cause_of(error)) from None


def require_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before a run whose result would be lost."""
    try:
        if path.is_dir():
            raise _cannot_write(path, "it is a folder")
        if not _is_stream(path):
            draft = _draft(path.resolve())
            draft.touch(exist_ok=False)
            _remove(draft)
    except OSError as error:
        raise _cannot_write(path, cause_of(error)) from None


def cause_of(error: OSError) -> str:
    """Return why a file could not be used. The rarer causes are in the words of the operating system."""
    return _FILE_CAUSES.get(error.errno or 0) or (error.strerror or "the system gives no cause").lower()


def when_unlocked(action: Callable[[], T]) -> T:
    """Try for two seconds to act on a file. On Windows, virus scanners and backups lock each new one for a moment."""
    for pause in _LOCK_PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def _replace(target: Path, data: bytes, wait: bool) -> None:
    draft = _draft(target)
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no old file, and some shared drives have no modes
            shutil.copymode(target, draft)
        try:
            when_unlocked(lambda: draft.replace(target)) if wait else draft.replace(target)
        except PermissionError as error:
            raise PermissionError(error.errno, "it is open in another program, or protected") from None
    finally:
        _remove(draft)
    _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    """Make a renaming outlast a power cut. Windows cannot open a folder, and some file systems cannot sync one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(draft: Path) -> None:
    with suppress(OSError):  # a stray draft is no reason to stop
        when_unlocked(draft.unlink)


def _cannot_write(path: Path, reason: str) -> OptionError:
    return OptionError(f"cannot write {path}: {reason}")


def _is_stream(path: Path) -> bool:
    """Return whether it is a device or a pipe, such as /dev/stdout, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.tmp")

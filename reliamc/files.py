"""Writing files so that a reader, or a crash, never meets half of one."""

import os
import secrets
import shutil
from pathlib import Path

from reliamc.errors import OptionError


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(path):
            path.write_bytes(data)
            return
        target = path.resolve()
        draft = _draft(target)
        try:
            with draft.open("xb") as file:
                file.write(data)
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise OptionError(f"cannot write {path}: {error.strerror}") from None


def require_writable(path: Path) -> None:
    """Refuse a path that cannot be written, before a run whose result would be lost."""
    try:
        if path.is_dir():
            raise OptionError(f"cannot write {path}: it is a folder")
        if not _is_stream(path):
            draft = _draft(path.resolve())
            draft.touch(exist_ok=False)
            draft.unlink()
    except OSError as error:
        raise OptionError(f"cannot write {path}: {error.strerror}") from None


def _is_stream(path: Path) -> bool:
    """Return whether it is a device or a pipe, such as /dev/stdout, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _draft(target: Path) -> Path:
    return target.with_name(f".{target.name[:64]}.{secrets.token_hex(4)}.tmp")

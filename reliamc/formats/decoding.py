"""From a path to text, however an editor saved it, within the limits that bound what any file can cost."""

import codecs
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from reliamc.files import cause_of
from reliamc.formats.problems import Placed, Problems, Text
from reliamc.model.origin import SourceFile

MAX_BYTES = 20 * 2**20
MAX_COMPONENTS = 100_000
MAX_NESTING = 200
MAX_NODES = 1_000_000
CHARACTERS_PER_NODE = 100  # long text counts as many nodes, or aliases could multiply it for free
MAX_KEY_LENGTH = 1024  # YAML's own limit for ordinary keys

TOO_MANY_BYTES = f"the file is larger than {MAX_BYTES // 2**20} MB"
TOO_DEEP = f"more than {MAX_NESTING} levels of inline nesting; name the inner parts under 'blocks' or 'gates'"
TOO_MANY_NODES = f"the file has more than {MAX_NODES:,} nodes once its aliases are expanded"
TOO_MANY_COMPONENTS = f"the model has more than {MAX_COMPONENTS:,} components"

STDIN = "-"

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Other scripts show as runs of accented letters, and damaged UTF-8 as pairs that start alike.
_NOT_WESTERN = re.compile("[\xa1-\uffff]{4}|[\xc2\xc3][\xa0-\xbf]")


_files_read: ContextVar[list[SourceFile] | None] = ContextVar("files_read", default=None)


@contextmanager
def recording_files() -> Iterator[list[SourceFile]]:
    """Yield a list of the files that are read meanwhile, whichever reader asks for them."""
    files: list[SourceFile] = []
    token = _files_read.set(files)
    try:
        yield files
    finally:
        _files_read.reset(token)


def is_plain_file(path: Path) -> bool:
    """Tell a plain file from a pipe or a device, which might never end."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def read_bytes(problems: Problems) -> bytes:
    """Return the content of `problems.file`, up to just beyond the size limit."""
    content = _content(problems)
    if (files := _files_read.get()) is not None:
        files.append(SourceFile.of(problems.file, content))
    return content


def _content(problems: Problems) -> bytes:
    path = Path(problems.file)
    try:
        if problems.file == STDIN:
            return sys.stdin.buffer.read(MAX_BYTES + 1) if sys.stdin else b""
        with path.open("rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        problems.stop(None, "no such file")
    except OSError as error:
        problems.stop(None, f"cannot read the file: {'it is a folder' if path.is_dir() else cause_of(error)}")
    except ValueError:
        problems.stop(None, "not a valid file name")


def decode(content: str | bytes, problems: Problems) -> str:
    """Return printable text, with plain line ends and spaces."""
    if len(content) > MAX_BYTES:
        problems.stop(None, TOO_MANY_BYTES)
    text = content if isinstance(content, str) else _decode_bytes(content, problems)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    # Text pasted from a web page is indented with no-break spaces, which YAML takes for letters.
    text = text.replace("\xa0", " ")
    if found := _UNPRINTABLE.search(text):
        message = f"this is not a text file: it holds the control character U+{ord(found[0]):04X}"
        problems.stop(_place(found), message)
    return text


def _decode_bytes(content: bytes, problems: Problems) -> str:
    marked = _marked_encoding(content)
    with suppress(UnicodeDecodeError):
        return content.decode(marked or "UTF-8")
    try:
        text = content.decode(marked or "Windows-1252")
    except UnicodeDecodeError:
        problems.stop(None, f"this is not a text file in {marked or 'UTF-8, UTF-16 or Windows-1252'}")
    if found := _NOT_WESTERN.search(text):
        message = "read as Windows-1252, but this looks like another encoding; save the file as UTF-8"
        problems.warn(_place(found), message)
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of its first character.
    if len(content) > 1 and content[:2].count(0) == 1:
        return "UTF-16-BE" if content[0] == 0 else "UTF-16-LE"
    return None


def _place(found: re.Match[str]) -> Placed:
    before = found.string[: found.start()]
    return Text().at(before.count("\n") + 1, len(before) - before.rfind("\n"))

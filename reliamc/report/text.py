"""Text for stdout and stderr. Names are escaped, since the reader of a report may not have written the model."""

import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, TextIO

_CONTROLS = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # terminal escapes and line breaks
    r"\u2028-\u202e\u2066-\u2069"  # separators, and overrides that reorder the text around them
    r"\ufffe\uffff"  # not allowed in XML
    r"\ud800-\udfff]"  # the undecodable bytes of a file name
)
_FORMULA_STARTS = ("=", "+", "-", "@")

_COLOURS = {"error": "1;31", "warning": "1;33"}


def escaped(text: str) -> str:
    """Return the text on one line, with control characters spelled out."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode("ascii"), text)


def escaped_cell(text: str) -> str:
    """Return the escaped text, with a leading quote where a spreadsheet would see a formula."""
    text = escaped(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text


def print_message(kind: Literal["error", "warning"], file: str, message: str) -> None:
    """Write `file:line:column: error: what` to stderr. The message may start with its own place in the file."""
    placed = re.fullmatch(rf"({re.escape(file)}(?::\d+)*): (.*)", message, re.DOTALL)
    place, what = placed.groups() if placed else (file, message)
    label = f"\x1b[{_COLOURS[kind]}m{kind}:\x1b[0m" if _takes_colour() else f"{kind}:"
    with _until_closed(sys.stderr):
        print(escaped(place) + ":", label, escaped(what), file=sys.stderr, flush=True)


def _takes_colour() -> bool:
    # An old Windows console would show the codes as text. Newer terminals announce themselves.
    knows_codes = sys.platform != "win32" or any(name in os.environ for name in ("WT_SESSION", "TERM", "TERM_PROGRAM"))
    is_wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return sys.stderr.isatty() and knows_codes and is_wanted


def choose_encodings() -> None:
    """Make redirected text UTF-8, unless the user has chosen otherwise. Windows would use a code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_settled = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            # A name that it cannot encode is still printed.
            stream.reconfigure(encoding=stream.encoding if is_settled else "utf-8", errors="backslashreplace")


def write_text(text: str, *, is_data: bool = True) -> bool:
    """Print the text, and return False if the reader turns out to have closed the pipe.

    Data are the same bytes everywhere: UTF-8, with bare line feeds. Other text follows the stream's settings.
    """
    with _until_closed(sys.stdout):
        if is_data and hasattr(sys.stdout, "buffer"):  # a caller may have put a StringIO there
            sys.stdout.buffer.write(text.encode())
        else:
            sys.stdout.write(text)
        sys.stdout.flush()
        return True
    return False


def is_closed_pipe(error: OSError) -> bool:
    """Return whether a write failed because its reader has gone, which Windows calls an invalid argument."""
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL


def discard(stream: TextIO) -> None:
    """Send a stream to the null device, or Python would report its failure again when it flushes at exit."""
    with Path(os.devnull).open("wb") as null:
        os.dup2(null.fileno(), stream.fileno())


@contextmanager
def _until_closed(stream: TextIO) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard(stream)

"""Text for stdout and stderr. Names are escaped, since the reader of a report may not have written the model."""

import os
import re
import sys
from typing import Literal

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
    print(escaped(place) + ":", label, escaped(what), file=sys.stderr, flush=True)


def _takes_colour() -> bool:
    return sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def write_text(text: str) -> None:
    """Print the content of a file, which is UTF-8 whatever the terminal's encoding."""
    try:
        sys.stdout.buffer.write(text.encode())
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        discard_output()


def discard_output() -> None:
    """Send stdout to the null device, or Python would report the closed pipe when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

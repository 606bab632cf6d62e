"""Errors and warnings, as compilers write them: `file:line:column: error: what`, never wrapped."""

import os
import re
import sys
from typing import Literal

from reliamc.report.text import inert

_COLOURS = {"error": "1;31", "warning": "1;33"}


def say(kind: Literal["error", "warning"], file: str, message: str) -> None:
    """Write to stderr. The message may start with its own place in the file."""
    placed = re.fullmatch(rf"({re.escape(file)}(?::\d+)*): (.*)", message, re.DOTALL)
    place, what = placed.groups() if placed else (file, message)
    label = f"\x1b[{_COLOURS[kind]}m{kind}:\x1b[0m" if _takes_colour() else f"{kind}:"
    print(inert(place) + ":", label, inert(what), file=sys.stderr, flush=True)


def _takes_colour() -> bool:
    return sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"

"""Pictures, and users' text made fit for them."""

import unicodedata
from typing import NamedTuple

from markupsafe import Markup

from reliamc.report.text import inert


class Picture(NamedTuple):
    svg: Markup
    caption: str


def label(text: str, limit: int = 28) -> str:
    """A long name loses its middle, since copies and modes differ at the end."""
    text = inert(text)
    tail = limit // 3
    return text if len(text) <= limit else f"{text[: limit - tail - 1]}…{text[-tail:]}"


def cells(text: str) -> int:
    """The width in a monospaced font."""
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)

"""Users' text made harmless. Names come from files that the reader of a report may not have written."""

import re

_CONTROLS = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # terminal escapes and line breaks
    r"\u2028-\u202e\u2066-\u2069"  # separators, and overrides that reorder the text around them
    r"\ufffe\uffff"  # not allowed in XML
    r"\ud800-\udfff]"  # the undecodable bytes of a file name
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def inert(text: str) -> str:
    """The text on one line, with control characters spelled out."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode("ascii"), text)


def inert_cell(text: str) -> str:
    """The same, with a leading quote where a spreadsheet would see a formula."""
    text = inert(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text

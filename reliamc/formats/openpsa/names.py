"""Names that MEF allows: XML names with no dot, in which a dash stands only between other characters."""

import re
from collections.abc import Collection
from itertools import count

# The letters that every edition of XML takes: Latin, Greek, Cyrillic, kana, Han and Hangul.
_LETTERS = (
    "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u0131\u0134-\u013e\u0141-\u0148\u014a-\u017e"
    "\u0391-\u03a1\u03a3-\u03ce\u0410-\u044f\u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
)
_ILLEGAL = re.compile(f"[^{_LETTERS}0-9-]|(?<![^-])-|-\\Z")


def legal(name: str) -> str:
    mended = _ILLEGAL.sub("_", name)
    return f"_{mended}" if not mended or mended[0].isdigit() else mended


def legal_names(names: Collection[str]) -> dict[str, str]:
    """A distinct legal name for each. A name that is legal stays."""
    chosen = {name: name for name in names if legal(name) == name}
    taken = set(chosen)
    numbers = count(2)
    for name in names:
        if name not in chosen:
            stem = candidate = legal(name)
            while candidate in taken:
                candidate = f"{stem}_{next(numbers)}"
            chosen[name] = candidate
            taken.add(candidate)
    return chosen

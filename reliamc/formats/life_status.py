"""What a cell says of a unit: that it failed, or was suspended. A key in the header comes before the usual meanings."""

import re

from reliamc.formats.tables.cells import FULL_WIDTH
from reliamc.wording import quote

_STATUSES = {
    "failed": "f|fail|fails|failed|failure|failures|event|dead|broken|exact|uncensored",
    "suspended": (
        "s|c|rc|susp|suspended|suspension|suspensions|censored|rightcensored|right|running|stillrunning|survived|"
        "survivor|survivors|working|operating|inservice|alive|ok|unfailed|notfailed|runout"
    ),
    "left": "lc|left(censored)?",
    "interval": "i|ic|interval(censored)?",
}
_FLAGS = dict.fromkeys(("1", "1.0", "yes", "y", "true"), True) | dict.fromkeys(("0", "0.0", "no", "n", "false"), False)
_OPPOSITE = {"failed": "suspended", "suspended": "failed"}
_MEANS = r" ?(?:[=:]|\bif\b) ?"
_ENTRY = re.compile(rf"(\w+){_MEANS}(.*?)[ ,;/]*(?=\b\w+{_MEANS}|$)")


def read_status(cell: str, role: str, key: str | None) -> str:
    """Return the status, or raise `ValueError`. `role` is the column's, and `key` what its header has in brackets."""
    text = cell.translate(FULL_WIDTH).casefold().removeprefix("'")
    entries = {code: _meaning(words, role) for code, words in _ENTRY.findall(key or "")}
    if text in _FLAGS:
        meanings = {
            meaning if _FLAGS[code] == _FLAGS[text] else _OPPOSITE.get(meaning or "")
            for code, meaning in entries.items()
            if code in _FLAGS
        }
        if _FLAGS.keys() >= set(re.findall(r"\w+", key or "")) - {"or"} and not entries:  # no key, or one like 0/1
            meanings = {_meaning(text, role)}
        if len(meanings) == 1 and (status := meanings.pop()):
            return status
        raise ValueError(
            f"{quote(text)} is ambiguous, as it could mean failed or suspended; "
            "name the column just 'failed' or 'censored', or write F and S"
        )
    if status := entries[text] if text in entries else _meaning(text, role):
        return status
    because = " by the key in the header" * (text in entries)
    raise ValueError(f"{quote(text)} is not a status{because}; write F or failed, S or suspended, or left")


def _meaning(text: str, role: str) -> str | None:
    if text in _FLAGS:
        return None if role == "status" else role if _FLAGS[text] else _OPPOSITE[role]
    if text == "f" and role == "suspended":  # it may stand for false
        return None
    word = re.sub(r"[\s_.()-]", "", text)
    return next((status for status, pattern in _STATUSES.items() if re.fullmatch(pattern, word)), None)

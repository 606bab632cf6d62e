"""Names as MEF allows them, and the attributes that keep what had to change."""

import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement

from reliamc.formats.openpsa.elements import ORIGINAL_NAME

# MEF allows XML names with no dot, in which a dash stands only between other characters.
# The letters that every edition of XML takes: Latin, Greek, Cyrillic, kana, Han and Hangul.
_LETTERS = (
    "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u0131\u0134-\u013e\u0141-\u0148\u014a-\u017e"
    "\u0391-\u03a1\u03a3-\u03ce\u0410-\u044f\u3041-\u3094\u30a1-\u30fa\u4e00-\u9fa5\uac00-\ud7a3"
)
_ILLEGAL = re.compile(f"[^{_LETTERS}0-9-]|(?<![^-])-|-\\Z")


def describe_as(
    element: Element, name: str, legal_name: str, label: str | None, notes: Mapping[str, str | None]
) -> None:
    element.set("name", legal_name)
    if label and not label.isspace():
        SubElement(element, "label").text = label
    extras = {ORIGINAL_NAME: None if name == legal_name else name, **notes}
    if entries := [Element("attribute", name=key, value=value) for key, value in extras.items() if value]:
        SubElement(element, "attributes").extend(entries)


def legal(name: str) -> str:
    mended = _ILLEGAL.sub("_", name)
    return f"_{mended}" if not mended or mended[0].isdigit() else mended

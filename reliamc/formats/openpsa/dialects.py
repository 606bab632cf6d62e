"""The spellings of XFTA and of older versions of the standard, turned into today's."""

from reliamc.formats.openpsa.elements import Element

_HOLD_FORMULAS = (
    "define-gate",
    "define-house-event",
    "collect-formula",
    "hypothesis",
    "target",
    "set-gate",
    "set-house-event",
)


def standardise(root: Element) -> None:
    """Respell a file in place."""
    if root.tag == "open-psa":  # whose root says how the file was made
        root.tag, root.attributes = "opsa-mef", {key: text for key, text in root.attributes.items() if key == "name"}
    waiting = [(root, False)]
    while waiting:
        element, is_formula = waiting.pop()
        if element.tag == "mission-time":
            element.tag = "system-mission-time"
        elif element.tag in ("true", "false"):
            element.attributes["value"] = element.tag
            element.tag = "constant" if is_formula else "bool"
        elif element.tag in ("bool", "constant"):
            element.tag = "constant" if is_formula else "bool"
        if element.children:
            is_formula = element.tag in _HOLD_FORMULAS or is_formula
            waiting += [(child, is_formula) for child in element.children]

"""The attributes that elements may have, and the parts of the standard that are refused."""

from reliamc.formats.openpsa.elements import Element, Findings

# Our own <attribute>s, which carry what MEF has no place for.
OURS = "reliamc-"
TRUE_NAME = OURS + "name"
TIME_UNIT = OURS + "time-unit"
MEMBER_NAME = OURS + "name-"  # on a CCF group, followed by the number of the member
MEMBER_LABEL = OURS + "label-"

NOTES = ("label", "attributes")
BETA_FACTOR = "beta-factor"

_REFUSED = {
    "define-substitution": "substitutions (delete terms, recovery rules, exchange events) are not read",
    "define-alignment": "mission phases are not read",
    "include": "give the other file with --with",
    "periodic-test": "the chance that it gives rises and falls with time",
    **dict.fromkeys(
        ("define-extern-library", "define-extern-function", "extern-function"), "a model file never runs code"
    ),
    **dict.fromkeys(
        (
            "define-event-tree",
            "define-initiating-event",
            "define-initiating-event-group",
            "define-consequence",
            "define-consequence-group",
            "define-rule",
            "test-initiating-event",
            "test-functional-event",
        ),
        "it belongs to event trees, and only fault trees are read",
    ),
}

_ATTRIBUTES = {
    **{tag: {"name"} for tag in ("opsa-mef", "define-fault-tree", "gate", "basic-event", "house-event")},
    **{f"define-{kind}": {"name", "role"} for kind in ("component", "gate", "basic-event", "house-event")},
    **{tag: {"value"} for tag in ("constant", "bool", "int", "float")},
    "define-parameter": {"name", "role", "unit"},
    "define-CCF-group": {"name", "role", "model"},
    "factor": {"level"},
    "parameter": {"name", "unit"},
    "system-mission-time": {"unit"},
    "event": {"name", "type"},
    "attribute": {"name", "value", "type"},
    "atleast": {"min"},
    "cardinality": {"min", "max"},
}
_NONE: set[str] = set()


def refuse(element: Element, place: str, valid: list[str], findings: Findings) -> None:
    """Report an element that is not among those valid in its place."""
    if reason := _REFUSED.get(element.tag):
        named = f" {element.attributes['name']!r}" if "name" in element.attributes else ""
        findings.add(element, f"<{element.tag}>{named} is not supported: {reason}")
    else:
        findings.unknown(element, f"<{element.tag}> is not supported {place}", element.tag, valid)


def check_markup(root: Element, findings: Findings) -> None:
    """Report text and attributes that would otherwise be passed over."""
    waiting = [root]
    while waiting:
        element = waiting.pop()
        if element.tag in _REFUSED:
            continue
        waiting += element.children
        if element.tag == "label":
            if element.children:
                findings.add(element.children[0], "a <label> holds only text")
        elif element.tag == "attributes" and any(inner.tag != "attribute" for inner in list(element.walk())[1:]):
            findings.add(element, "<attributes> holds only <attribute> elements")
        elif element.text:
            findings.add(element, f"<{element.tag}> cannot hold text, but has {element.text[:60]!r}")
        valid = _ATTRIBUTES.get(element.tag, _NONE)
        for name in element.attributes:
            if name not in valid and "}" not in name:  # those of other namespaces, such as xsi, mean nothing here
                findings.unknown(element, f"<{element.tag}> has no attribute {name!r}", name, valid)

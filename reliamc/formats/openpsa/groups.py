"""The parts of a <define-CCF-group>. Only the beta-factor model is read."""

from dataclasses import dataclass, replace

from reliamc.formats.openpsa.elements import TWO_OR_MORE, Element, Findings, attribute, exactly
from reliamc.formats.openpsa.vocabulary import BETA_FACTOR, MEMBER_LABEL, MEMBER_NAME, NOTES, TRUE_NAME, refuse

_PARTS = ["members", "distribution", "factor", "factors"]


@dataclass(frozen=True)
class GroupParts:
    members: list[Element]  # each as the <define-basic-event> that it amounts to
    beta: Element


def read_group(group: Element, findings: Findings) -> GroupParts | None:
    """None if the group is wrong, which then has been reported."""
    model = findings.required(group, "model")
    if model not in (None, BETA_FACTOR):
        subject = f"<{group.tag}> {group.attributes['name']!r} is not supported"
        findings.add(group, f"{subject}: its model is {model!r}, and only {BETA_FACTOR!r} is read")
    if model != BETA_FACTOR:
        return None
    for child in group.children:
        if child.tag not in (*_PARTS, *NOTES):
            refuse(child, f"in <{group.tag}>", _PARTS, findings)
    members, distribution = _part(group, "members", findings), _part(group, "distribution", findings)
    factor = _factor(group, findings)
    distribution, beta = _expression(distribution, findings), _expression(factor, findings)
    if not (members and factor and distribution and beta and _are_events(members, findings)):
        return None
    size = len(members.children)
    if (level := factor.attributes.get("level", str(size))).strip() != str(size):
        findings.add(factor, f"the 'level' of a beta factor is {size}, the number of members, but is {level!r}")
    return GroupParts(
        [_event(group, number, each, distribution) for number, each in enumerate(members.children, 1)], beta
    )


def _part(parent: Element, tag: str, findings: Findings) -> Element | None:
    found = [child for child in parent.children if child.tag == tag]
    if len(found) != 1:
        findings.add(parent, f"<{parent.tag}> takes one <{tag}>, but has {len(found)}")
    return found[0] if found else None


def _factor(group: Element, findings: Findings) -> Element | None:
    """It may stand in a <factors> or on its own."""
    factors = []
    for child in group.children:
        factors += child.children if child.tag == "factors" else [child] if child.tag == "factor" else []
    for stray in (each for each in factors if each.tag != "factor"):
        refuse(stray, "in <factors>", ["factor"], findings)
    return _part(replace(group, children=factors), "factor", findings)


def _expression(holder: Element | None, findings: Findings) -> Element | None:
    return holder.children[0] if holder and findings.has_arity(holder, exactly(1)) else None


def _are_events(members: Element, findings: Findings) -> bool:
    strays = [each for each in members.children if each.tag != "basic-event"]
    for stray in strays:
        refuse(stray, "in <members>", ["basic-event"], findings)
    bare = [findings.has_arity(each, exactly(0)) for each in members.children]
    return findings.has_arity(members, TWO_OR_MORE) and all(bare) and not strays


def _event(group: Element, number: int, member: Element, distribution: Element) -> Element:
    """With the label and the true name that an export has left with the group."""
    label = replace(member, tag="label", text=attribute(group, f"{MEMBER_LABEL}{number}") or "")
    true_name = {"name": TRUE_NAME, "value": attribute(group, f"{MEMBER_NAME}{number}") or ""}
    notes = replace(member, tag="attributes", children=[replace(member, tag="attribute", attributes=true_name)])
    return replace(member, tag="define-basic-event", children=[label, notes, distribution])

"""The markup of a CCF group: its members, their distribution and its factors."""

from dataclasses import dataclass, replace

from reliamc.formats.openpsa.elements import (
    ALPHA_FACTOR,
    BETA_FACTOR,
    MEMBER_LABEL,
    MEMBER_NAME,
    MGL,
    NOTES,
    ORIGINAL_NAME,
    PHI_FACTOR,
    TWO_OR_MORE,
    Element,
    MefProblems,
    attribute,
    exactly,
    factor_levels,
    only_child,
    refuse,
)
from reliamc.wording import listing

_PARTS = ["members", "distribution", "factor", "factors"]
_MODELS = [BETA_FACTOR, ALPHA_FACTOR, MGL, PHI_FACTOR]


@dataclass(frozen=True)
class GroupParts:
    members: list[Element]  # each as the <define-basic-event> that it amounts to
    factors: Element


def read_group(group: Element, problems: MefProblems) -> GroupParts | None:
    """Return the parts of a group, or None after reporting a mistake."""
    model = problems.required(group, "model")
    if model not in (None, *_MODELS):
        subject = f"<{group.tag}> {group.attributes['name']!r} is not supported"
        known = listing(map(repr, _MODELS), "and")
        problems.add(group, f"{subject}: its model is {model!r}, and only {known} are read")
    if model is None or model not in _MODELS:
        return None
    for child in group.children:
        if child.tag not in (*_PARTS, *NOTES):
            refuse(child, f"in <{group.tag}>", _PARTS, problems)
    members, distribution = only_child(group, "members", problems), only_child(group, "distribution", problems)
    distribution, factors = _expression(distribution, problems), _factors(group, model, problems)
    if not (members and factors and distribution and _are_events(members, problems)):
        return None
    if not (expressions := _by_level(factors, model, len(members.children), problems)):
        return None
    events = [_event(group, number, each, distribution) for number, each in enumerate(members.children, 1)]
    return GroupParts(events, replace(group, tag="factors", children=expressions))


def _factors(group: Element, model: str, problems: MefProblems) -> list[Element]:
    """Return each <factor>, which may stand in a <factors> or on its own."""
    factors = []
    for child in group.children:
        factors += child.children if child.tag == "factors" else [child] if child.tag == "factor" else []
    for stray in (each for each in factors if each.tag != "factor"):
        refuse(stray, "in <factors>", ["factor"], problems)
    factors = [each for each in factors if each.tag == "factor"]
    if model == BETA_FACTOR or not factors:
        factors = list(filter(None, [only_child(replace(group, children=factors), "factor", problems)]))
    expressions = [_expression(each, problems) for each in factors]
    return factors if all(expressions) else []


def _by_level(factors: list[Element], model: str, size: int, problems: MefProblems) -> list[Element]:
    """Return their expressions from the lowest level up, or none after a mistake. A level left out is the next one."""
    levels, found = factor_levels(model, size), dict[int, Element]()
    level = levels.start - 1
    for factor in factors:
        written = factor.attributes.get("level", str(level + 1)).strip()
        level = next((each for each in levels if str(each) == written), 0)
        if not level or level in found:
            allowed = f"a beta factor is {size}" if model == BETA_FACTOR else f"a factor is from {levels[0]} to {size}"
            mistake = f"the 'level' of {allowed}, the number of members, but is {written!r}"
            problems.add(factor, f"two factors have the level {level}" if level else mistake)
            return []
        found[level] = factor.children[0]
    if missing := [each for each in range(levels.start, max(found)) if each not in found]:
        problems.add(factors[0], f"the factor of level {missing[0]} is missing")
        return []
    return [found[each] for each in sorted(found)]


def _expression(holder: Element | None, problems: MefProblems) -> Element | None:
    return holder.children[0] if holder and problems.has_arity(holder, exactly(1)) else None


def _are_events(members: Element, problems: MefProblems) -> bool:
    strays = [each for each in members.children if each.tag != "basic-event"]
    for stray in strays:
        refuse(stray, "in <members>", ["basic-event"], problems)
    bare = [problems.has_arity(each, exactly(0)) for each in members.children]
    return problems.has_arity(members, TWO_OR_MORE) and all(bare) and not strays


def _event(group: Element, number: int, member: Element, distribution: Element) -> Element:
    """Return a member's definition, with the label and the original name that an export left with the group."""
    label = replace(member, tag="label", text=attribute(group, f"{MEMBER_LABEL}{number}") or "")
    original_name = {"name": ORIGINAL_NAME, "value": attribute(group, f"{MEMBER_NAME}{number}") or ""}
    notes = replace(member, tag="attributes", children=[replace(member, tag="attribute", attributes=original_name)])
    return replace(member, tag="define-basic-event", children=[label, notes, distribution])

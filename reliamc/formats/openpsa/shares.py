"""Basic events that stand for the shares of a fork's paths, or of the phases of an alignment.

Shares that exclude each other become a chain of independent events. The i-th share is taken if its event occurs and
none before it has, so that event has the probability p[i] / (1 - p[0] - ... - p[i-1]).
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.deviates import DEVIATES
from reliamc.formats.openpsa.elements import Element
from reliamc.formats.openpsa.instructions import Interpreter, combined, literal

ROUNDING = 1e-12  # of a sum in floating point
_TINY = 1e-300  # in place of a divisor of 0, where the share is 0 too
_DEEPEST_ALIAS = 20  # parameters that are just another one


class NamedShare(NamedTuple):
    name: str
    """For its event."""
    value: Definition


class ShareEvents:
    """Each method returns, for each share, the formulas that are all true with its probability."""

    def __init__(self, interpreter: Interpreter, taken: Iterable[str]) -> None:
        self._interpreter = interpreter
        self._counts = Counter(taken)

    def independent(self, shares: Sequence[NamedShare]) -> list[list[Definition]]:
        return [[self._event(share.name, share.value)] for share in shares]

    def exclusive(self, shares: Sequence[NamedShare], rest: int | None) -> list[list[Definition]]:
        """The share at the index `rest`, if any, takes what the others leave and needs no event."""
        self._interpreter.spend(len(shares) ** 2, shares[0].value.element)
        # The small ones come first, so that no divisor is a difference of nearly equal numbers.
        order = sorted(
            range(len(shares)), key=lambda i: (i == rest, float(self._interpreter.number(shares[i].value) or 0))
        )
        formulas: dict[int, list[Definition]] = {}
        earlier: list[Definition] = []
        not_earlier: list[Definition] = []
        for index in order:
            name, value = shares[index]
            own = [] if index == rest else [self._event(name, _given_none_of(earlier, value))]
            formulas[index] = [*not_earlier, *own]
            earlier.append(value)
            not_earlier += [combined("not", own)] if own else []
        return [formulas[index] for index in range(len(shares))]

    def complement(self, shares: Sequence[NamedShare]) -> int | None:
        """Return the index of a share that is 1 less the others, whatever the draw and the time."""
        constants = [self._interpreter.constant(share.value) for share in shares]
        known = [each for each in constants if each is not None]
        if len(known) == len(shares):
            return known.index(max(known)) if abs(math.fsum(known) - 1) <= ROUNDING else None
        forms = [form_of(share.value.body, share.value) for share in shares]
        for index, share in enumerate(shares):
            if Counter(_taken_from_one(share.value)) == Counter(forms[:index] + forms[index + 1 :]) and len(forms) > 1:
                return index
        return None

    def _event(self, name: str, probability: Definition) -> Definition:
        """Return a formula that is one new basic event."""
        self._counts[name] += 1
        name += f"#{self._counts[name]}" * (self._counts[name] > 1)
        place = probability.element
        event = Definition(
            "basic-event", name, "", place.made("define-basic-event"), probability.body, probability.uses
        )
        reference = place.made("basic-event", name=name)
        return Definition("formula", name, "", reference, reference, {reference: event})


def _given_none_of(earlier: Sequence[Definition], share: Definition) -> Definition:
    """Return a share of what the earlier ones leave. It exceeds 1 only if they all add up to more than 1."""
    if not earlier:
        return share
    left = combined("sub", [literal(1.0, share.element), *earlier])
    nearly_left = combined("min", [share, combined("add", [left, literal(ROUNDING, share.element)])])
    return combined("div", [share, combined("max", [left, nearly_left, literal(_TINY, share.element)])])


def _unaliased(element: Element, owner: Definition) -> tuple[Element, Definition]:
    for _ in range(_DEEPEST_ALIAS):
        if not ((target := owner.uses.get(element)) and target.body):
            break
        element, owner = target.body, target
    return element, owner


def form_of(element: Element | None, owner: Definition, is_whole: bool = True) -> Hashable:
    """Return a key that is equal for two expressions or formulas only if they always have the same value."""
    assert element
    if is_whole:
        element, owner = _unaliased(element, owner)
    if element.tag in DEVIATES or element in owner.uses:
        return owner.uses.get(element, element)
    return element.tag, *element.attributes.items(), *(form_of(child, owner, False) for child in element.children)


def _taken_from_one(expression: Definition) -> list[Hashable]:
    """Return the forms of the terms of `1 - a - b` or `1 - (a + b)`, and none for any other expression."""
    assert expression.body
    element, owner = _unaliased(expression.body, expression)
    if element.tag != "sub" or not element.children:
        return []
    first, *terms = element.children
    if first.tag not in ("int", "float") or float(first.attributes["value"]) != 1:
        return []
    if len(terms) == 1 and terms[0].tag == "add":
        terms = terms[0].children
    return [form_of(term, owner) for term in terms]

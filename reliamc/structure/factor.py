"""A list of cut sets as a small gate graph."""

from collections import Counter
from collections.abc import Iterable

from reliamc.structure.cutsets import CutSet
from reliamc.structure.graph import Builder, Structure


def factor(size: int, cut_sets: Iterable[CutSet]) -> Structure:
    """The structure that fails with any of the cut sets. Common members are pulled out, as in Horner's rule."""
    builder = Builder(size)

    def any_of(sets: list[frozenset[int]]) -> int:
        terms = []
        while sets:
            if not all(sets):
                return builder.always
            [(member, _)] = Counter(member for members in sets for member in sorted(members)).most_common(1)
            holding = [members for members in sets if member in members]
            sets = [members for members in sets if member not in members]
            common = frozenset.intersection(*holding)
            terms.append(builder.all_of([*sorted(common), any_of([members - common for members in holding])]))
        return builder.any_of(terms)

    return builder.build(any_of([frozenset(members) for members in cut_sets]))

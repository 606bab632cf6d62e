"""The minimal cut sets of one or two components, in a form that is quick to look up."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from reliamc.arrays import Ints
from reliamc.errors import TooLargeError
from reliamc.structure.cutsets import CutSet, minimal_sets
from reliamc.structure.graph import Builder, Structure

_MOST_CUT_SETS = 100_000


class ShortCutSets:
    """The minimal cut sets of one or two components. The two of a pair are partners."""

    def __init__(self, size: int, cut_sets: Sequence[CutSet], total: int) -> None:
        self.size, self.count, self.are_all = size, len(cut_sets), len(cut_sets) == total
        self.is_single = np.isin(np.arange(size), [each[0] for each in cut_sets if len(each) == 1])
        pairs = np.array([each for each in cut_sets if len(each) == 2], dtype=np.intp).reshape(-1, 2)
        self._keys = np.sort(np.concatenate([pairs @ [size, 1], pairs @ [1, size]]))
        self.firsts, self.partners = np.divmod(self._keys, size)
        """Each pair both ways round, in order."""
        self.partner_counts = np.bincount(self.firsts, minlength=size)
        self._lowest, self._highest = np.full(size, size), np.full(size, -1)
        np.minimum.at(self._lowest, self.firsts, self.partners)
        np.maximum.at(self._highest, self.firsts, self.partners)

    @classmethod
    def of(cls, structure: Structure, max_nodes: int) -> Self | None:
        """Return those of a structure, unless it has no pair or they are too many to list."""
        try:
            family = minimal_sets(structure, max_nodes=max_nodes)
        except TooLargeError:
            return None
        found = list(itertools.islice(family.cheapest([1] * structure.size, max_order=2), _MOST_CUT_SETS + 1))
        has_pairs = any(len(each) == 2 for each in found)
        return cls(structure.size, found, family.count) if has_pairs and len(found) <= _MOST_CUT_SETS else None

    def paired(self, ones: Ints, others: Ints) -> Ints:
        """Return the places at which these components are partners."""
        near = np.flatnonzero((self._lowest.take(ones) <= others) & (others <= self._highest.take(ones)))
        keys = ones.take(near) * self.size + others.take(near)
        return near.compress(self._keys.take(self._keys.searchsorted(keys), mode="clip") == keys)

    def structure(self) -> Structure:
        """Return the structure that has only these cut sets. Components that have the same partners share a gate."""
        builder, partners_of, trains = Builder(self.size), defaultdict(list), defaultdict(list)
        for one, other in zip(self.firsts.tolist(), self.partners.tolist(), strict=True):
            partners_of[one].append(other)
        for one, others in partners_of.items():
            trains[tuple(others)].append(one)
        gate_of = {member: builder.any_of(members) for members in trains.values() for member in members}
        pairs = {(gate_of[one], gate_of[other]) for one, others in partners_of.items() for other in others}
        both = (builder.all_of(pair) for pair in sorted(pairs) if pair[0] < pair[1])
        return builder.build(builder.any_of([*np.flatnonzero(self.is_single).tolist(), *both]))

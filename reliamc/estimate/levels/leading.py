"""The cut sets that matter most, in order, without listing the others."""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.estimate.pilot import capped, pilot_size, pilot_times
from reliamc.laws import Law
from reliamc.question import Question
from reliamc.simulate.kernels import failure_chances
from reliamc.structure.circuit import circuit_of
from reliamc.structure.critical import MAX_ORDER, critical_cut_sets
from reliamc.structure.cutsets import CutSet, Family, minimal_sets, rarity
from reliamc.structure.graph import Structure

MAX_LEADING = 256
MAX_COUNTING_NODES = 1 << 18


@dataclass(frozen=True)
class Leading:
    cut_sets: Sequence[CutSet]
    total: int | None
    """The number of minimal cut sets, unless their diagram outgrew its cap."""


def leading_cut_sets(
    structure: Structure, laws: Sequence[Law], question: Question, rng: np.random.Generator
) -> Leading:
    """At most half of the cut sets, so that sampling always has a real part of the answer to find."""
    family = _family(structure)
    if family and question.instant is not None:
        likeliest = family.cheapest(rarity(failure_chances(laws, question.instant)))
        leading = itertools.islice(likeliest, min(family.count // 2, MAX_LEADING))
        return Leading([cut_set for cut_set in leading if len(cut_set) <= MAX_ORDER], family.count)
    times = pilot_times(laws, pilot_size(structure), rng)
    found = critical_cut_sets(structure, times)
    wanted = min((family.count if family else len(found)) // 2, MAX_LEADING)
    ranked = _greedy(found[: 2 * MAX_LEADING], times, circuit_of(structure).lives(times)[0], wanted)
    return Leading(ranked, family.count if family else None)


def _family(structure: Structure) -> Family | None:
    try:
        return minimal_sets(structure, max_nodes=MAX_COUNTING_NODES)
    except TooLargeError:
        return None


def _greedy(candidates: Sequence[CutSet], times: Floats, lives: Floats, wanted: int) -> list[CutSet]:
    """Pick each time the cut set that most reduces the squared gap between the bound and the true lives."""
    truth = capped(lives, lives)
    gaps = [(capped(times[list(members)].max(axis=0, initial=0), lives) - truth) ** 2 for members in candidates]
    gap = np.full(len(lives), 1e4)
    picked: list[CutSet] = []
    # A gain can only shrink as others are picked, so a stale one need be refreshed only when it leads.
    queue = [(-np.inf, index) for index in range(len(candidates))]
    while queue and len(picked) < wanted:
        _, index = heapq.heappop(queue)
        gain = float(np.maximum(gap - gaps[index], 0).sum())
        if queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, index))
        else:
            gap = np.minimum(gap, gaps[index])
            picked.append(candidates[index])
    return picked

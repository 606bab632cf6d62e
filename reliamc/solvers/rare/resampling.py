"""The weighted ensemble method (Huber and Kim 1996): histories are binned by state, and each bin gets its share.

No way to fail depends on being foreseen, because half of the effort is spread evenly over all the states that turn up,
however unlikely and however harmless they look. A state is neglected only by a bound that always holds: it cannot add
more to the answer than its own weight.
"""

from typing import NamedTuple

import numpy as np

from reliamc.arrays import Floats, Ints

_HEAVIEST = 4.0  # the weight that a history is allowed to gather, where each started with 1
_EVEN, _GUIDED = 1.0, 0.4  # histories for each that started: spread over all bins, and by the guide at each depth
_FEWEST_BINS = 8
_ONE_HISTORY = 0.3  # a bin that is due this much of a history in an ensemble gets a whole one, and keeps its weight
_BINS_OF_A_KIND = 3.0  # the most that all the bins of one kind count for in the even effort
_MEMORY = 1 << 16
_DEPTHS = 64


class Candidates(NamedTuple):
    """Histories that could go on, an entry each."""

    weight: Floats
    ensemble: Ints
    key: Ints
    """A hash of the state to which it leads."""
    kind: Ints
    """A hash that states share if they differ only in which of some like components are down."""
    stratum: Ints
    """The furthest that any of its repairs has gone into its tail."""
    depth: Ints
    """How many components are down in that state."""
    danger: Floats
    """The guide's chance that the system is down, given that state."""


class Resampler:
    """Chooses among candidates, step after step, for ensembles that started with so many histories in all.

    The ensembles share the plan but no history, and each is resampled without bias, so their scores are uncorrelated.
    """

    def __init__(self, ensembles: int, histories: int, rng: np.random.Generator) -> None:
        self._ensembles, self._histories, self._rng = ensembles, histories, rng
        # The most weight that each bin and each depth has had at one step. Less than that later earns less effort.
        self._keys, self._peaks = np.zeros(_MEMORY, dtype=np.int64), np.zeros(_MEMORY)
        self._depth_peaks = np.zeros(_DEPTHS)
        self.bins = float(_FEWEST_BINS)
        """The most bins that have shared the even effort at one step, each counted by its claim."""

    def choose(self, candidates: Candidates, floor: float) -> tuple[Ints, Floats]:
        """Return the candidates that go on, some several times, and their new weights. None is split below `floor`."""
        labels = candidates.key * self._ensembles + candidates.ensemble
        order = np.argsort(labels)
        labels, weights = labels[order], candidates.weight[order]
        starts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
        totals, keys = np.add.reduceat(weights, starts), labels[starts] // self._ensembles
        firsts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
        samples = order[starts[firsts]]
        mass = np.add.reduceat(totals, firsts)
        counts = self._counts(keys[firsts], mass, Candidates._make(each[samples] for each in candidates), floor)
        due = totals * np.repeat(counts / mass, np.diff(firsts, append=len(keys)))
        # Systematic resampling within each bin of each ensemble keeps its weight exactly, so none drifts over time.
        is_whole = due > _ONE_HISTORY
        drawn = np.floor(np.where(is_whole, np.maximum(due, 1), due) + self._rng.random(len(due)))
        group = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(labels)))
        reached = np.cumsum(weights * (drawn / totals)[group])
        chosen_groups = np.repeat(np.arange(len(starts)), drawn.astype(np.intp))
        points = np.arange(len(chosen_groups)) + self._rng.random(len(starts))[chosen_groups]
        lasts = np.append(starts[1:], len(labels)) - 1
        chosen = np.clip(np.searchsorted(reached, points), starts[chosen_groups], lasts[chosen_groups])
        return order[chosen], (totals / np.where(is_whole, drawn, due))[chosen_groups]

    def _counts(self, keys: Ints, mass: Floats, bins: Candidates, floor: float) -> Floats:
        """Return the number of histories that each bin is due, over all the ensembles."""
        slots = keys % _MEMORY
        peaks = np.maximum(np.where(self._keys[slots] == keys, self._peaks[slots], 0), mass)
        self._keys[slots], self._peaks[slots] = keys, peaks
        claims = np.sqrt(mass / peaks * np.minimum(mass / (floor * self._histories), 1)) / (1 + bins.stratum)
        kinds = np.unique(bins.kind, return_inverse=True)[1]
        claims /= np.maximum(np.bincount(kinds, claims) / _BINS_OF_A_KIND, 1)[kinds]
        self.bins = max(self.bins, float(claims.sum()))
        depths, threat = np.minimum(bins.depth, _DEPTHS - 1), mass * bins.danger
        self._depth_peaks = np.maximum(self._depth_peaks, np.bincount(depths, threat, _DEPTHS))
        guided = np.divide(threat, self._depth_peaks[depths], out=np.zeros(len(mass)), where=threat > 0)
        wanted = self._histories * (_EVEN * claims / self.bins + _GUIDED * guided)
        return np.asarray(np.maximum(np.minimum(wanted, mass / floor), mass / _HEAVIEST))

"""Drawing a time from a different distribution for each history."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import astuple

import numpy as np

from reliamc.arrays import Floats, Ints
from reliamc.model.bounded import Beta, ShiftedWeibull, Triangular
from reliamc.model.distributions import NEVER, Distribution, Fixed, Gamma, Lognormal, Uniform, Weibull

FAMILIES = (Lognormal, Gamma, Uniform, Triangular, Beta, ShiftedWeibull)
"""Those that draw as well with an array for each parameter."""


class MixedDistributions:
    """Fast because parameters are looked up, and Weibull, fixed and infinite times are all scale * hazard ** root."""

    def __init__(self, distributions: Sequence[Distribution]) -> None:
        self.distributions = distributions
        self._scale, self._root = np.full(len(distributions), np.inf), np.ones(len(distributions))
        others: dict[Hashable, list[int]] = defaultdict(list)
        for index, distribution in enumerate(distributions):
            if isinstance(distribution, Weibull):
                self._scale[index], self._root[index] = distribution.scale, 1 / distribution.shape
            elif isinstance(distribution, Fixed):
                self._scale[index], self._root[index] = distribution.value, 0
            elif distribution != NEVER:
                others[type(distribution) if isinstance(distribution, FAMILIES) else distribution].append(index)
        self._linear = bool((self._root == 1).all())
        self._kind = np.zeros(len(distributions), dtype=np.min_scalar_type(len(others)))
        self._others: list[tuple[Distribution, Floats | None]] = []
        """One of each other kind, and the parameters (parameter, choice) if they differ within it."""
        for kind, indices in enumerate(others.values(), 1):
            self._kind[indices], own, table = kind, [distributions[index] for index in indices], None
            if len(set(own)) > 1:
                parameters = np.transpose([astuple(each) for each in own if isinstance(each, FAMILIES)])
                table = np.zeros((len(parameters), len(distributions)))
                table[:, indices] = parameters
            self._others.append((own[0], table))

    def draw(self, choices: Ints, rng: np.random.Generator) -> Floats:
        times = rng.random(len(choices))
        np.negative(np.log(times, out=times), out=times)
        if not self._linear:
            np.power(times, self._root.take(choices), out=times)
        times *= self._scale.take(choices)
        kinds = self._kind.take(choices) if self._others else None
        for kind, (distribution, table) in enumerate(self._others, 1):
            chosen = np.flatnonzero(kinds == kind)
            own = distribution if table is None else type(distribution)(*table.take(choices.take(chosen), axis=1))
            times[chosen] = own.draw(rng, len(chosen))
        return times

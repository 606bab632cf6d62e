"""The account of the ways to fail: which are sampled well, which are negligible, and which are still open.

A failing path is covered if the main policy alone would give it a weight within a small multiple of the answer, as
any set of such paths that matters is then sure to be hit. The other failing paths are grouped into routes by what is
unusual about them. Each route gets a policy of its own, however small its share looks, until its probability is
measured or shown to be negligible. A term of the failure condition without hits gets one that learns from near misses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.solvers.pdmp.fitting import effective_size, fit_policy, flattened
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import AGE_EDGES, Policy
from reliamc.solvers.pdmp.state import Trace

_COVERED = 20  # times the answer: the largest weight of a covered path
_MEASURED = 10  # effective samples
_NEGLIGIBLE = 0.1  # of the target error
_SAFETY = (1e-3, 1e-3, 3e-2)  # by how much an estimate may be low after 0, 1 and more rounds of its own policy
_GROWING = 10  # the factor in a round by which an estimate rises while its policy is still far off
_LARGE = 0.1  # of the answer
_DEVIANCE = 2.0  # a log likelihood ratio of a channel's jumps against its hazard, from which they are unusual
_MAX_POLICIES, _MAX_GROUPS = 5, 200
_NEAREST = 0.03  # of the paths, which stand in for the hits of a term
_MAX_STALLS = 3  # rounds in which no path comes any nearer to a term
_UNSEEN_HITS = 3  # an event that n paths all missed has a chance below 3 / n, with 95% confidence

Signature = frozenset[int]
"""The terms that a path meets, the channels that it takes unusually often, and those it waits unusually long for."""


@dataclass(frozen=True)
class Route:
    signature: Signature
    estimate: float
    weights: Floats
    """Those of its paths in the round that last saw it, and 0 for the other paths."""
    rounds: int = 0
    """How many it has had with a policy of its own."""
    is_open: bool = False
    """Whether the answer cannot be trusted before more is known of it."""
    policy: Policy | None = None


class RouteLedger:
    """After each `update`, `routes` are those that need a policy beside the main one."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self.routes = layout, list[Route]()
        self.known = np.zeros(len(layout.source), dtype=bool)
        """The channels that the covered paths take unusually often."""
        self._unmet, self._untilted = set(range(len(layout.terms))), 0.0
        self._nearest, self._stalls = np.full(len(layout.terms), np.inf), np.zeros(len(layout.terms), dtype=int)
        self._dismissed: dict[Signature, float] = {}
        self._highest: dict[Signature, float] = {}
        self._approaches: list[Route] = []

    @property
    def is_open(self) -> bool:
        return bool(self._approaches) or any(route.is_open for route in self.routes)

    @property
    def policies(self) -> list[Route]:
        return [route for route in (*self.routes, *self._approaches) if route.policy]

    def warnings(self) -> Iterator[str]:
        """Yield what is left open."""
        for term in sorted(self._unmet):
            yield (
                f"too few paths met {self._layout.terms.describe(term)} to measure it or rule it out, so the estimate "
                "may be too low; run that term alone, or remove it if it cannot hold"
            )
        for route in [route for route in self.routes if route.is_open][:1]:
            yield f"a way to fail was met too seldom to measure{self._events(route)}, so the estimate may be too low"

    def update(self, trace: Trace, has_main: bool, untilted: float, tolerance: float, exploring: bool) -> None:
        """Take in a round whose policies were the main one and then `policies`, with `untilted` natural paths.

        `tolerance` is the target error. While `exploring`, every new route is followed up.
        """
        values, earlier = trace.weights * trace.failed, self.policies
        total, negligible = float(values.mean()), _NEGLIGIBLE * tolerance
        covered = (values > 0) & has_main & (trace.log_ratios[0] > -np.log(_COVERED * total or 1))
        features, terms = _features(self._layout, trace), len(self._layout.terms)
        familiar = [signature for signature, _ in _groups(features, values * covered)]
        self.known = features[terms : terms + len(self.known)] @ (values * covered) > _LARGE * values.sum()
        self._unmet -= {term for term in self._unmet if (trace.terms[term] & covered).sum() >= _MEASURED}
        found = [
            self._assess(
                Route(signature, float(weights.mean()), weights), _parent(weights, trace, earlier), negligible, familiar
            )
            for signature, weights in _groups(features, values * ~covered)
        ]
        # A route whose policy has not found it again stays as it was.
        lost = [old for old in self.routes if old.is_open and not (values * _having(features, old.signature)).any()]
        found += [(replace(old, rounds=old.rounds + bool(old.policy)), False) for old in lost]
        routes = []
        for route, _ in found:
            self._highest[route.signature] = max(route.estimate, self._highest.get(route.signature, 0))
        for route, growing in found:
            measured = route.rounds > 0 and effective_size(route.weights) >= _MEASURED
            is_first = bool(route.signature & self._unmet)
            safety = 1 if measured else _SAFETY[min(route.rounds, 2)] * (route.rounds > 0 or not exploring)
            seen_before = any(old <= route.signature and route.estimate < most for old, most in self._dismissed.items())
            if measured:
                self._unmet -= route.signature
            if seen_before or (route.estimate < safety * negligible and not growing and (measured or not is_first)):
                if route.rounds and not seen_before:
                    self._dismissed[route.signature] = min(_GROWING * route.estimate, negligible)
                continue
            is_new = is_first or not any(old <= route.signature for old in familiar)
            is_doubtful = is_new and (is_first or route.rounds < 2 or route.estimate > tolerance)
            is_open = growing or (not measured and (is_doubtful or route.estimate > _LARGE * total))
            routes.append(replace(route, is_open=is_open))
        self.routes, self._untilted = self._with_policies(routes, trace), self._untilted + untilted
        self._approaches = list(self._approach(trace, tolerance))

    def _assess(
        self, route: Route, parent: Route | None, negligible: float, familiar: list[Signature]
    ) -> tuple[Route, bool]:
        """Return the route with its history, and whether its estimate is rising fast enough to come to matter."""
        if parent is None:
            return route, False
        before = max([parent.estimate, *(most for old, most in self._highest.items() if old >= route.signature)])
        growth = route.estimate / before if before else _GROWING**3
        # A variant of a covered route is only the tail of its weights, whose estimate is erratic.
        usual = _GROWING ** (1 + any(old <= route.signature for old in familiar))
        growing = growth > usual and route.estimate * growth * growth > negligible
        return replace(route, rounds=parent.rounds + 1), growing

    def _with_policies(self, routes: list[Route], trace: Trace) -> list[Route]:
        """Fit a policy to each leading route, and one to all the others together, in which each counts alike."""
        routes = sorted(routes, key=lambda route: (not route.is_open, -route.estimate))
        lost, fresh = ([route for route in routes if bool(route.policy) == kept] for kept in (True, False))
        leading, others = fresh[:_MAX_POLICIES], fresh[_MAX_POLICIES:]
        if others:
            weights = np.sum([route.weights / route.weights.sum() for route in others], axis=0)
            leading.append(replace(others[0], weights=weights, estimate=sum(route.estimate for route in others)))
        fitted = [replace(route, policy=fit_policy(self._layout, flattened(trace, route.weights))) for route in leading]
        return [*fitted, *lost[:_MAX_POLICIES], *others[1:]]

    def _approach(self, trace: Trace, tolerance: float) -> Iterator[Route]:
        """Yield a route of near misses for each term that needs one. Their probability bounds that of the term."""
        for term in sorted(self._unmet):
            if (hits := trace.terms[term].sum()) >= _MEASURED:
                continue
            distances = trace.distances[term]
            level = np.quantile(distances, _NEAREST, method="lower")
            near = distances <= level if level < distances.max() else distances < level
            closer = distances < level
            weights = trace.weights * (closer if near.mean() > 3 * _NEAREST and closer.any() else near)
            self._stalls[term] = 0 if level < self._nearest[term] or hits else self._stalls[term] + 1
            self._nearest[term], chance = min(level, self._nearest[term]), float(weights.mean())
            bounded = effective_size(weights) >= _MEASURED and chance < _NEGLIGIBLE * tolerance
            if bounded or (not hits and tolerance * self._untilted > _UNSEEN_HITS):
                self._unmet.remove(term)
            elif weights.any() and self._stalls[term] < _MAX_STALLS:
                policy = fit_policy(self._layout, flattened(trace, weights))
                yield Route(frozenset([term]), 0.0, weights, is_open=True, policy=policy)

    def _events(self, route: Route) -> str:
        terms, channels = len(self._layout.terms), len(self.known)
        places = (divmod(feature - terms, channels) for feature in sorted(route.signature) if feature >= terms)
        events = [f"{'a long wait for ' * slow}{self._layout.describe(channel)}" for slow, channel in places]
        return f" ({'; '.join(events)})" if events else ""


def _features(layout: Layout, trace: Trace) -> Flags:
    """Return what a signature can hold (feature, path). Jumps are unusual by their Poisson deviance."""
    steps, size = trace.record, len(trace.weights)
    jumps, oldest = np.zeros((len(layout.source), size)), np.zeros((len(layout.source), size), dtype=bool)
    hazards = np.array([np.bincount(steps.path, row, size) for row in steps.exposure]).reshape(jumps.shape)
    np.add.at(jumps, (steps.channel[steps.channel >= 0], steps.path[steps.channel >= 0]), 1)
    channels, entries = np.nonzero(steps.situation.ages == len(AGE_EDGES))
    oldest[channels, steps.path[entries]] = True
    unusual = jumps * np.log(np.maximum(jumps, 1) / np.maximum(hazards, 1e-300)) - jumps + hazards > _DEVIANCE
    return np.vstack([trace.terms, unusual & (jumps > hazards), (unusual & (jumps < hazards)) | oldest])


def _groups(features: Flags, weights: Floats) -> Iterator[tuple[Signature, Floats]]:
    """Yield the signature of the heaviest path with the weights of all the paths that have it, and so on."""
    for _ in range(_MAX_GROUPS):
        if not weights.any():
            return
        signature = frozenset(np.flatnonzero(features[:, weights.argmax()]).tolist())
        members = _having(features, signature)
        yield signature, weights * members
        weights = weights * ~members


def _having(features: Flags, signature: Signature) -> Flags:
    return np.asarray(features[sorted(signature)].all(axis=0))


def _parent(weights: Floats, trace: Trace, earlier: list[Route]) -> Route | None:
    """Return the route whose policy is the likeliest to have drawn most of these paths, if there is one."""
    likeliest: Ints = trace.log_ratios[:, weights > 0].argmax(axis=0) - 1
    votes = np.bincount(likeliest[(likeliest >= 0) & (likeliest < len(earlier))], minlength=1)
    return earlier[votes.argmax()] if votes.any() else None

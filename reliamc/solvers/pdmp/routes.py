"""The account of the ways to fail: which are sampled well, which are negligible, and which are still open.

A failing path is covered if the main policy alone would give it a weight within a small multiple of the answer, as
any set of such paths that matters is then sure to be hit. The other failing paths are grouped into routes by what is
unusual about them. Each route gets a policy of its own, however small its share looks, until its probability is
measured or shown to be negligible. A term of the failure condition without hits gets one that learns from near misses.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Flags, Floats, Ints
from reliamc.montecarlo.moments import effective_size
from reliamc.montecarlo.tally import HIDDEN_HITS
from reliamc.solvers.pdmp.fitting import fit_policy, flattened
from reliamc.solvers.pdmp.layout import Layout
from reliamc.solvers.pdmp.policies import AGE_EDGES, Policy
from reliamc.solvers.pdmp.state import Trace

_COVERED = 20  # times the answer: the largest weight of a covered path
_MEASURED, _WELL_MEASURED = 10, 30  # effective samples: of any route, and of a large one
_FAMILIAR = 4  # effective samples among the covered paths of one signature
_NEGLIGIBLE = 0.1  # of the target error
_SAFETY = (1e-3, 1e-3, 3e-2)  # by how much an estimate may be low after 0, 1 and more rounds of its own policy
_GROWING = 10  # the factor in a round by which an estimate rises while its policy is still far off
_STEADY = 3  # the factor below which it counts as steady
_UNDERFLOW = 1e-250  # weights below it may have been cut off, and so look alike
_LONG = 5  # features of a signature, for each one that a variant may lack
_AKIN = 2  # unusual events that two routes of one kind have in common
_PATIENCE = 4  # rounds of its own policy, after which a steady and slight estimate is believed without being measured
_SLIGHT = 1e-7  # of what is negligible
_LARGE = 0.06  # of the answer
_DEVIANCE = 2.0  # a log likelihood ratio of a channel's jumps against its hazard, from which they are unusual
_MAX_POLICIES, _MAX_GROUPS = 3, 200
_NEAREST = 0.03  # of the paths, which stand in for the hits of a term
_MAX_STALLS = 3  # rounds in which no path comes any nearer to a term, or finds a route again

Signature = frozenset[int]
"""The terms that a path meets, the channels that it takes unusually often, and those it waits unusually long for."""


@dataclass(frozen=True)
class FailureRoute:
    signature: Signature
    estimate: float
    weights: Floats
    """Those of its paths in the round that last saw it, and 0 for the other paths."""
    rounds: int = 0
    """How many it has had with a policy of its own."""
    growth: float = 1.0
    """The factor by which its estimate rose in the last round."""
    misses: int = 0
    """The rounds in a row that have not found it."""
    is_open: bool = False
    """Whether the answer cannot be trusted before more is known of it."""
    policy: Policy | None = None
    centre: Floats | None = None
    """A constant log factor for each channel, in rough imitation of the policy."""


class RouteLedger:
    """After each `update`, `routes` are those that need a policy beside the main one."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self.routes = layout, list[FailureRoute]()
        self.known = np.zeros(len(layout.source), dtype=bool)
        """The channels that the covered paths take unusually often."""
        self._unmet, self._untilted = set(range(len(layout.terms))), 0.0
        self._levels, self._stalls = np.full(len(layout.terms), np.inf), np.zeros(len(layout.terms), dtype=int)
        self._dismissed: dict[Signature, float] = {}
        self._familiar, self._measured = list[Signature](), list[Signature]()
        self._highest: dict[Signature, float] = {}
        self._approaches: list[FailureRoute] = []

    @property
    def is_open(self) -> bool:
        """Tell whether another round may settle something."""
        return any(route.is_open and route.misses < _MAX_STALLS for route in (*self.routes, *self._approaches))

    @property
    def policies(self) -> list[FailureRoute]:
        return [route for route in (*self.routes, *self._approaches) if route.policy]

    @property
    def centres(self) -> Floats:
        """Return those of the routes that are open or new (route, channel)."""
        routes = (route for route in self.policies if route.is_open or self._is_new(route))
        centres = [route.centre for route in routes if route.centre is not None]
        return np.reshape(centres, (len(centres), len(self.known)))

    def warnings(self) -> Iterator[str]:
        """Yield what is left open."""
        for term in sorted(self._unmet):
            yield (
                f"too few histories met {self._layout.terms.describe(term)} to measure it or rule it out, so "
                "the estimate "
                "may be too low; run that term alone, or remove it if it cannot hold"
            )
        for route in [route for route in self.routes if route.is_open][:1]:
            yield f"a way to fail was met too seldom to measure{self._events(route)}, so the estimate may be too low"

    def update(self, trace: Trace, has_main: bool, untilted: float, tolerance: float, exploring: bool) -> None:
        """Take in a round whose policies were the main one and then `policies`, with `untilted` natural paths.

        `tolerance` is the target error. While `exploring`, every new route is followed up.
        """
        values, earlier = trace.weights * trace.failed, self.policies
        total, terms = float(values.mean()), len(self._layout.terms)
        covered = (values > 0) & has_main & (trace.log_ratios[0] > -np.log(_COVERED * total or 1))
        features = _features(self._layout, trace)
        groups = _groups(features, values * covered)
        self._familiar = [signature for signature, weights in groups if _effective(weights) >= _FAMILIAR]
        variants = np.any([np.zeros_like(covered), *(_having(features, each) for each in self._familiar)], axis=0)
        # That the main policy reaches a few paths of an unfamiliar kind does not show that it reaches the likely ones.
        covered &= variants | ~np.delete(features, sorted(frozenset().union(*self._familiar)), axis=0).any(axis=0)
        self.known = features[terms : terms + len(self.known)] @ values > _LARGE * values.sum()
        self._unmet -= {term for term in self._unmet if _effective(values * (trace.terms[term] & covered)) >= _MEASURED}
        found = [
            self._with_history(
                FailureRoute(signature, float(weights.mean()), weights), _parent(weights, trace, earlier)
            )
            for part in (variants, ~variants)
            for signature, weights in _groups(features, values * (part & ~covered))
        ]
        # A route that has not been found again, but for mixed with a familiar one, stays as it was.
        for old in self.routes:
            marks = self._unfamiliar(old.signature) or old.signature
            if old.is_open and self._is_unlike(old) and not (values * (_having(features, marks) & ~variants)).any():
                found.append(replace(old, rounds=old.rounds + 1, growth=1.0, misses=old.misses + 1))
        routes = [kept for route in found if (kept := self._judged(route, total, tolerance, exploring))]
        for route in found:
            self._highest[route.signature] = max(route.estimate, self._highest.get(route.signature, 0))
        self.routes, self._untilted = self._with_policies(routes, trace), self._untilted + untilted
        self._approaches = list(self._approach(trace, tolerance, exploring))

    def _with_history(self, route: FailureRoute, parent: FailureRoute | None) -> FailureRoute:
        if parent is None:
            return route
        before = max([parent.estimate, *(most for old, most in self._highest.items() if old >= route.signature)])
        return replace(route, rounds=parent.rounds + 1, growth=route.estimate / before if before else math.inf)

    def _judged(self, route: FailureRoute, total: float, tolerance: float, exploring: bool) -> FailureRoute | None:
        """Return the route, marked as open or not, or None if it is dismissed."""
        negligible, effective = _NEGLIGIBLE * tolerance, _effective(route.weights)
        if any(old <= route.signature and route.estimate < most for old, most in self._dismissed.items()):
            return None
        # A variant of a familiar route is the tail of that one's weights, whose estimate is erratic.
        is_new, growth = self._is_new(route), route.growth
        growing = growth > _GROWING ** (1 if is_new else 2) and route.estimate * growth * growth > negligible
        if measured := route.rounds > 0 and effective >= _MEASURED and growth < _STEADY:
            self._unmet -= route.signature
            self._measured.append(route.signature)
        # One that is unlike all others can be low by any factor, until it is measured or has long stood still.
        always_slight = route.estimate < _SLIGHT * negligible * min(growth, 1)
        is_still = route.rounds >= _PATIENCE and not route.misses and growth < _GROWING and always_slight
        unlike = self._is_unlike(route) and not is_still
        safety = 1 if measured else 0 if unlike or (exploring and not route.rounds) else _SAFETY[min(route.rounds, 2)]
        if route.estimate < safety * negligible and not growing:
            if route.rounds:
                self._dismissed[route.signature] = min(_GROWING * route.estimate, negligible)
            return None
        vague = is_new and not measured and (unlike or route.rounds < 2 or route.estimate > tolerance)
        large = route.estimate > _LARGE * total and effective < _WELL_MEASURED
        return replace(route, is_open=growing or vague or large)

    def _is_new(self, route: FailureRoute) -> bool:
        """Tell whether it is no variant of a familiar route. In a long one, a jump may look usual by chance."""
        return all(len(old - route.signature) > len(old) // _LONG for old in self._familiar)

    def _is_unlike(self, route: FailureRoute) -> bool:
        """Tell whether it has an unfamiliar feature, and little in common with any familiar or measured route."""
        events = route.signature.difference(range(len(self._layout.terms)))
        akin = any(old <= route.signature or len(old & events) >= _AKIN for old in (*self._familiar, *self._measured))
        return bool(self._unfamiliar(route.signature)) and not akin

    def _unfamiliar(self, signature: Signature) -> Signature:
        return signature.difference(*self._familiar)

    def _with_policies(self, routes: list[FailureRoute], trace: Trace) -> list[FailureRoute]:
        """Fit a policy to each leading route, and one to all the others together, in which each counts alike."""
        total = (trace.weights * trace.failed).mean()

        def is_main(route: FailureRoute) -> bool:
            """Tell whether the main policy is about to learn it anyway, so that others come first."""
            return not route.rounds and bool(route.estimate > _LARGE * total)

        routes = sorted(routes, key=lambda route: (not route.is_open, is_main(route), -route.estimate))
        lost, fresh = ([route for route in routes if bool(route.policy) == kept] for kept in (True, False))
        leading, others = fresh[:_MAX_POLICIES], fresh[_MAX_POLICIES:]
        if others:
            weights = np.sum([route.weights / route.weights.sum() for route in others], axis=0)
            leading.append(replace(others[0], weights=weights, estimate=sum(route.estimate for route in others)))
        fitted = [self._fitted(route, trace) for route in leading]
        return [*fitted, *lost[:_MAX_POLICIES], *others[1:]]

    def _approach(self, trace: Trace, tolerance: float, exploring: bool) -> Iterator[FailureRoute]:
        """Yield a route of near misses for each term that lacks hits. Their probability bounds that of the term.

        While `exploring` there is one for the other terms too, as a harder way to meet one shows in the survivors.
        """
        survivors = np.zeros(len(trace.weights))
        for term, distances in enumerate(trace.distances):
            if term not in self._unmet or (hits := trace.terms[term].sum()) >= _MEASURED:
                if (
                    exploring
                    and (weights := _nearest(np.where(trace.failed, np.inf, distances), trace.weights)[1]).any()
                ):
                    survivors += weights / weights.sum()
                continue
            level, weights = _nearest(distances, trace.weights)
            self._stalls[term] = 0 if level < self._levels[term] or hits else self._stalls[term] + 1
            self._levels[term] = min(level, self._levels[term])
            bounded = _effective(weights) >= _MEASURED and weights.mean() < _NEGLIGIBLE * tolerance
            if bounded or (not hits and tolerance * self._untilted > HIDDEN_HITS):
                self._unmet.remove(term)
            elif weights.any() and self._stalls[term] < _MAX_STALLS:
                yield self._fitted(FailureRoute(frozenset([term]), 0.0, weights, is_open=True), trace)
        if survivors.any():
            yield replace(self._fitted(FailureRoute(frozenset(), 0.0, survivors), trace), centre=None)

    def _fitted(self, route: FailureRoute, trace: Trace) -> FailureRoute:
        evidence = flattened(trace, route.weights)
        return replace(route, policy=fit_policy(self._layout, evidence), centre=evidence.centre())

    def _events(self, route: FailureRoute) -> str:
        terms, channels = len(self._layout.terms), len(self.known)
        places = (divmod(feature - terms, channels) for feature in sorted(route.signature) if feature >= terms)
        events = [f"{'a long wait for ' * slow}{self._layout.describe(channel)}" for slow, channel in places]
        return f" ({'; '.join(events)})" if events else ""


def _effective(weights: Floats) -> float:
    return effective_size(weights) if weights.max() > _UNDERFLOW else 0.0


def _nearest(distances: Floats, weights: Floats) -> tuple[float, Floats]:
    """Return the distance within which the nearest paths came, and their weights. There are none if all are alike."""
    level = float(np.quantile(distances, _NEAREST, method="lower"))
    near, closer = distances <= level, distances < level
    is_common = near.mean() > 3 * _NEAREST and (closer.any() or near[distances < np.inf].all())
    return level, weights * (closer if is_common else near)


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


def _parent(weights: Floats, trace: Trace, earlier: list[FailureRoute]) -> FailureRoute | None:
    """Return the route whose policy is the likeliest to have drawn most of these paths, if there is one."""
    likeliest: Ints = trace.log_ratios[:, weights > 0].argmax(axis=0) - 1
    votes = np.bincount(likeliest[(likeliest >= 0) & (likeliest < len(earlier))], minlength=1)
    return earlier[votes.argmax()] if votes.any() else None

"""Random small systems, and their answers by brute force. Nothing here uses the code under test."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy import integrate, stats

import reliamc

SYSTEMS = Path(__file__).parent.parent / "systems"

FIRE_ALARM_MEAN = 6.2045019118
"""Derived in test_exact.py from the closed form of its survival function."""


def model(**keys):
    return reliamc.loads(json.dumps(keys))


def example(name):
    return reliamc.load(SYSTEMS / f"{name}.yaml")


def exponential(rate):
    return {"exponential": {"rate": rate}}


def weibull(shape, scale):
    return {"weibull": {"shape": shape, "scale": scale}}


def assert_within_errors(result, truth, errors=4):
    assert abs(result.estimate - truth) <= errors * result.rmse + 1e-12 * abs(truth), (result, truth)


NAMES = list("ABCDEF")

LAWS = [
    (exponential(0.7), stats.expon(scale=1 / 0.7)),
    (weibull(3, 2), stats.weibull_min(3, scale=2)),
    (weibull(3, 1.2), stats.weibull_min(3, scale=1.2)),
    (weibull(0.8, 1.5), stats.weibull_min(0.8, scale=1.5)),
    ({"gamma": {"shape": 2.5, "scale": 0.5}}, stats.gamma(2.5, scale=0.5)),
    ({"lognormal": {"mu": 0.1, "sigma": 0.6}}, stats.lognorm(0.6, scale=math.exp(0.1))),
    ({"normal": {"mean": 1, "sd": 1}}, stats.truncnorm(-1, np.inf, loc=1)),
    ({"uniform": {"low": 0.5, "high": 3}}, stats.uniform(0.5, 2.5)),
]


def trees(coherent=True):
    """Fault trees in which components recur."""

    def gates(children):
        inputs = st.lists(children, min_size=2, max_size=4, unique_by=json.dumps)
        votes = inputs.flatmap(lambda of: st.integers(1, len(of)).map(lambda k: {"at_least": {"k": k, "of": of}}))
        kinds = [inputs.map(lambda of: {"or": of}), inputs.map(lambda of: {"and": of}), votes]
        if not coherent:
            kinds += [children.map(lambda one: {"not": one}), inputs.map(lambda of: {"xor": of[:2]})]
        return st.one_of(kinds)

    names = st.sampled_from(NAMES)
    return gates(st.one_of(names, gates(st.one_of(names, gates(names)))))


def lives():
    return st.lists(st.sampled_from(LAWS), min_size=len(NAMES), max_size=len(NAMES))


def chances():
    return st.lists(st.sampled_from([0.01, 0.1, 0.3, 0.6, 0.99]), min_size=len(NAMES), max_size=len(NAMES))


def with_lives(tree, laws):
    return model(components={name: {"life": law} for name, (law, _) in zip(NAMES, laws, strict=True)}, fault_tree=tree)


def with_chances(tree, values):
    return model(components={name: {"probability": p} for name, p in zip(NAMES, values, strict=True)}, fault_tree=tree)


def fails(tree, down):
    if isinstance(tree, str):
        return tree in down
    [(kind, body)] = tree.items()
    if kind == "not":
        return not fails(body, down)
    count = sum(fails(child, down) for child in (body["of"] if kind == "at_least" else body))
    if kind == "xor":
        return count == 1
    return count >= (body["k"] if kind == "at_least" else 1 if kind == "or" else len(body))


def subsets(names=NAMES):
    return [frozenset(chosen) for size in range(len(names) + 1) for chosen in itertools.combinations(names, size)]


def minimal(sets):
    return {one for one in sets if not any(other < one for other in sets)}


def failure_probability(tree, values):
    chance = dict(zip(NAMES, values, strict=True))
    states = [down for down in subsets() if fails(tree, down)]
    return sum(math.prod(chance[name] if name in down else 1 - chance[name] for name in NAMES) for down in states)


def mean_life(tree, laws):
    """Gauss-Legendre panels that meet at the uniform law's corners, graded towards zero."""
    edges = np.concatenate([[0], np.geomspace(1e-9, 0.5, 30), np.arange(1, 12, 0.5), np.geomspace(12, 400, 20)])

    def survival(t):
        return 1 - failure_probability(tree, [law.cdf(t) for _, law in laws])

    def panels(x):
        return np.diff(edges) @ survival(edges[:-1, None] + np.diff(edges)[:, None] * x)

    return integrate.fixed_quad(panels, 0, 1, n=16)[0]

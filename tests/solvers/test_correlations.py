"""Correlated variables of limit states, and the tails of their distributions."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import oracles
import reliamc
from reliamc.model.variables import from_score
from reliamc.solvers.identity import model_identity

NORMAL, LOGNORMAL = {"normal": {"mean": 0, "sd": 1}}, {"lognormal": {"mu": 0, "sigma": 1}}
FAMILIES = [
    ({"gumbel": {"loc": 1013, "scale": 558}}, stats.gumbel_r(1013, 558)),
    ({"gumbel": {"mean": 10, "cov": 0.2}}, stats.gumbel_r(10 - 0.5772156649015329 * 24**0.5 / np.pi, 24**0.5 / np.pi)),
    ({"beta": {"alpha": 2, "beta": 5, "low": 10, "high": 20}}, stats.beta(2, 5, 10, 10)),
    ({"beta": {"alpha": 3, "beta": 2.5, "low": -4, "high": -1}}, stats.beta(3, 2.5, -4, 3)),
    ({"triangular": {"low": -3, "mode": -2, "high": 1}}, stats.triang(0.25, -3, 4)),
    ({"uniform": {"low": -5, "high": -1}}, stats.uniform(-5, 4)),
    ({"normal": {"mean": -10, "cov": 0.1}}, stats.norm(-10, 1)),
    ({"normal": {"mean": 1, "sd": 2, "low": -3, "high": 9}}, stats.truncnorm(-2, 4, 1, 2)),
    ({"lognormal": {"mean": 1, "cov": 0.5}}, stats.lognorm(math.log(1.25) ** 0.5, scale=1.25**-0.5)),
    ({"gamma": {"mean": 8, "cov": 0.5}}, stats.gamma(4, scale=2)),
    ({"weibull": {"shape": 2, "scale": 3, "location": -1}}, stats.weibull_min(2, -1, 3)),
]


def limit_state(correlations, state="A + B + C", variable=NORMAL, **keys):
    keys = {"variables": dict.fromkeys("ABC", variable), **keys}
    return oracles.model(kind="limit_state", correlations=correlations, limit_state=state, **keys)


@pytest.mark.parametrize(("written", "reference"), FAMILIES)
def test_both_tails_of_each_distribution(written, reference):
    variable, scores = limit_state([], variable=written).variables["A"], np.array([0.0, 1, 3, 5, 7])
    assert from_score(variable, -scores) == pytest.approx(reference.ppf(stats.norm.sf(scores)), rel=1e-8)
    assert from_score(variable, scores) == pytest.approx(reference.isf(stats.norm.sf(scores)), rel=1e-8)
    for state in (f"A - ({reference.ppf(1e-9):.17g})", f"{reference.isf(1e-9):.17g} - A"):
        result = reliamc.timevar(limit_state([], state, written), rel_eps=0.05, seed=1, workers=1)
        oracles.assert_within_errors(result, 1e-9)


def test_the_tails_of_a_truncated_lognormal():
    variable = limit_state([], variable={"lognormal": {"mu": 0, "sigma": 1, "low": 0.5, "high": 900}}).variables["A"]
    scores = np.linspace(-6, 6, 7)
    expected = np.exp(stats.truncnorm(math.log(0.5), math.log(900)).ppf(stats.norm.cdf(scores)))
    assert from_score(variable, scores) == pytest.approx(expected, rel=1e-6)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sampled_from(FAMILIES), st.sampled_from(FAMILIES), st.floats(-0.7, 0.8))
def test_the_variables_have_the_correlation(first, second, rho):
    model = limit_state([["A", "B", rho]], "A + B", variables={"A": first[0], "B": second[0]})
    nodes = np.linspace(-7, 7, 141)
    weights = np.outer(*[stats.norm.pdf(nodes) / 10] * 2).ravel()
    scores = model.correlated(np.reshape(np.meshgrid(nodes, nodes), (2, -1)))
    covariance = np.cov(list(map(from_score, model.variables.values(), scores)), aweights=weights)
    assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(rho, abs=1e-4)


@pytest.mark.parametrize(
    ("variable", "normal"),
    [
        (NORMAL, 0.5),
        ({"uniform": {"low": -1, "high": 3}}, 2 * math.sin(math.pi / 12)),
        ({"lognormal": {"mu": 0, "sigma": 5}}, math.log1p(0.5 * math.expm1(25)) / 25),
    ],
)
def test_closed_forms(variable, normal):
    assert limit_state([["A", "B", 0.5]], variable=variable).correlations[0].normal == pytest.approx(normal, abs=1e-9)


@pytest.mark.parametrize(("method", "bound"), [(reliamc.timevar, 200), (reliamc.timevar, 1e6), (reliamc.mc, 200)])
def test_a_product_of_lognormals(method, bound):
    # Its logarithm is a sum of two normals whose correlation is log(1 + 0.5 (e - 1)).
    truth = stats.norm.sf(math.log(bound) / math.sqrt(2 + 2 * math.log1p(0.5 * (math.e - 1))))
    model = limit_state([["A", "B", 0.5]], f"{bound} - A * B", LOGNORMAL)
    oracles.assert_within_errors(method(model, rel_eps=0.03, seed=1, workers=1), truth)


@pytest.mark.parametrize("options", [{}, {"steps": 20}])
def test_in_time(options):
    model = limit_state([["A", "B", -0.6]], "4 - t - A - B", horizon=1)
    oracles.assert_within_errors(reliamc.timevar(model, seed=1, workers=1, **options), stats.norm.sf(3 / 0.8**0.5))


def test_modes_that_each_read_one_variable():
    both = integrate.quad(lambda a: stats.norm.pdf(a) * stats.norm.sf((5 - 0.9 * a) / 0.19**0.5), 5, 12, epsabs=0)[0]
    model = limit_state([["A", "B", 0.9], ["B", "C", 0.3], ["A", "C", 0.3]], {"any": ["5 - A", "5 - B"]})
    oracles.assert_within_errors(reliamc.timevar(model, seed=1, workers=1), 2 * stats.norm.sf(5) - both)


def test_many_variables():
    names = [f"X{i}" for i in range(20)]
    pairs = [[a, b, 0.3] for i, a in enumerate(names) for b in names[:i]]
    model = limit_state(pairs, "60 - " + " - ".join(names), variables=dict.fromkeys(names, NORMAL))
    result = reliamc.timevar(model, rel_eps=0.03, seed=1, workers=1)
    oracles.assert_within_errors(result, stats.norm.sf(60 / math.sqrt(20 + 380 * 0.3)))


def test_identity():
    lists = [], [["A", "B", 0]], [["A", "B", 0.5]], [["B", "A", 0.5]], [["A", "B", 0.4]]
    none, zero, half, turned, other = (model_identity(limit_state(each)) for each in lists)
    assert none == zero != half == turned != other
    assert "correlations" not in none


@pytest.mark.parametrize(
    ("correlations", "keys", "says"),
    [
        ([["A", "B", -0.5]], {"variable": LOGNORMAL}, "between -0.3679 and 1"),
        ([["A", "B", 1.5]], {}, "between -1 and 1"),
        ([["A", "B", 1]], {}, "'define'"),
        ([["A", "B", -1]], {}, "above -1"),
        ([["A", "A", 0.5]], {}, "stands twice"),
        ([["A", "B", 0.5], ["B", "A", 0.5]], {}, "given twice"),
        ([["A", "D", 0.5]], {}, "no variable 'D'"),
        ([["A", "k", 0.5]], {"constants": {"k": 1}}, "is a constant"),
        ([["A", "P", 0.5]], {"processes": {"P": {"mean": 0, "sd": 1, "correlation": 1}}}, "is a process"),
        ([["A", "B", 0.5]], {"variable": {"fixed": 3}}, "does not vary"),
        ([["A", "B", 0.5]], {"variable": {"lognormal": {"mu": 0, "sigma": 12}}}, "heavy a tail"),
        ([["A", "B", 0.9], ["B", "C", 0.9]], {}, "'A', 'B' and 'C' contradict"),
        ([["A", "B", 0.65], ["B", "C", 0.65]], {"variable": LOGNORMAL}, "Nataf"),
        (["A", "B", 0.5], {}, r"\[\[A, B, 0.5\]\]"),
        ([["A", "B"]], {}, "a list of 2"),
        ([["A", "B", "high"]], {}, "must be a number"),
        ({"A": "B"}, {}, "needs a list"),
    ],
)
def test_errors(correlations, keys, says):
    with pytest.raises(reliamc.ModelError, match=says):
        limit_state(correlations, **keys)

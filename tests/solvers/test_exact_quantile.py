"""Quantiles of the life by every exact route, against closed forms."""

import math

import pytest
from scipy import optimize

import reliamc
from oracles import exponential, model, weibull

PAIR = {"parallel": ["A", "B"]}


def holds(system, name, truth, within=1e-8):
    result = reliamc.exact(system, quantity=name)
    assert abs(result.estimate - truth) <= result.bias + 1e-13 * truth, (result.estimate, result.bias, truth)
    assert result.bias <= within * truth


def pair(a, b, diagram=PAIR, **keys):
    return model(components={"A": a, "B": b}, diagram=diagram, **keys)


def test_b10_of_a_series():
    part = {"life": weibull(2, 1000)}
    holds(pair(part, part, {"series": ["A", "B"]}), "b10", 1000 * math.sqrt(-math.log(0.9) / 2))


@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1, 1e12, 1e200])
@pytest.mark.parametrize(
    ("name", "hazard"),
    [("b0.0001", -math.log1p(-1e-6)), ("b1e-20", 1e-22), ("median", math.log(2)), ("b99.9999999999", math.log(1e12))],
)
def test_any_scale_and_either_tail(scale, name, hazard):
    holds(model(components={"A": {"life": weibull(2, scale)}}, diagram="A"), name, scale * math.sqrt(hazard))


@pytest.mark.parametrize(("name", "share"), [("b0.0001", 1e-6), ("b10", 0.1), ("b99.99", 0.9999)])
def test_chains_and_islands(name, share):
    rate, repair = 1e-3, 2.0
    total = 3 * rate + repair
    fast = (total + math.sqrt(total**2 - 8 * rate**2)) / 2
    slow = 2 * rate**2 / fast

    def failed(t):
        return (slow * math.expm1(-fast * t) - fast * math.expm1(-slow * t)) / (fast - slow)

    part = {"life": exponential(rate), "repair": exponential(repair)}
    holds(pair(part, part), name, optimize.brentq(lambda t: failed(t) - share, 0, 1e9, xtol=1e-15, rtol=1e-15))
    system = model(components={"A": part, "B": part, "C": {"life": weibull(2, 1e6)}}, diagram={"series": [PAIR, "C"]})
    both = optimize.brentq(
        lambda t: math.log1p(-failed(t)) - (t / 1e6) ** 2 - math.log1p(-share), 0, 1e7, xtol=1e-15, rtol=1e-15
    )
    holds(system, name, both)


@pytest.mark.parametrize(("name", "share"), [("b0.0001", 1e-6), ("median", 0.5), ("b99.99", 0.9999)])
def test_a_chain_with_a_schedule(name, share):
    part, cycle = {"life": exponential(0.01)}, math.log1p(-(math.expm1(-0.03) ** 2))
    cycles, left = divmod(math.log1p(-share), cycle)
    truth = 3 * cycles - 100 * math.log1p(-math.sqrt(-math.expm1(left)))
    holds(pair(part, part, dependencies=[{"renewal": {"members": ["A", "B"], "every": 3}}]), name, truth)


def test_atoms_and_flat_stretches():
    system = pair({"probability": 0.1}, {"life": {"fixed": 7}}, {"series": ["A", "B"]})
    for name, truth in {"b5": 0, "b10": 0, "b11": 7, "b99.99": 7}.items():
        holds(system, name, truth)
    holds(pair({"probability": 0.1}, {"life": {"fixed": 7}}), "b10", 7)
    bounded = {"life": {"uniform": {"low": 1, "high": 3}}}
    holds(pair({"probability": 0.1}, bounded), "b10", 3, 1e-6)
    # Here the share is reached without any slope.
    parts = {"A": {"probability": 0.5}, "B": bounded | {"count": 2}}
    holds(model(components=parts, cut_sets=[["A", "B1"], ["A", "B2"]]), "median", 3, 1e-3)


def test_a_share_that_never_fails():
    system = pair({"probability": 0.1}, {"life": exponential(1)})
    result = reliamc.exact(system, quantity="b11")
    assert result.estimate == math.inf
    assert "never fails" in result.warnings[-1]
    holds(system, "b9", math.log(10))
    with pytest.raises(reliamc.UnsuitableError, match="levels off at just 10%"):
        reliamc.exact(system, quantity="b10")


def test_a_finite_answer_out_of_range_is_not_called_infinite():
    part = {"life": exponential(1e-148), "repair": exponential(1)}
    with pytest.raises(reliamc.UnsuitableError, match="out of range"):
        reliamc.exact(pair(part, part), quantity="median")

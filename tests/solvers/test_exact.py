import math

import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, stats

import oracles
import reliamc
from oracles import exponential, model, weibull


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def alone(law):
    return model(components={"A": {"life": law}}, diagram="A")


def fire_alarm_survival(t):
    r7, r8, r10, r15 = (math.exp(-((t / scale) ** 3)) for scale in (7, 8, 10, 15))
    smoke = (3 * r7**2 - 2 * r7**3) * r8
    behind_switch = r10 * (1 - (1 - r7) ** 4 * (1 - r15 * r8))
    return r10**2 * (1 - (1 - smoke) * (1 - behind_switch))


def test_the_fire_alarm_matches_its_closed_form():
    system = oracles.example("firealarm")
    mean = integrate.quad(fire_alarm_survival, 0, 40, epsabs=1e-13, epsrel=1e-13)[0]
    square = integrate.quad(lambda t: 2 * t * fire_alarm_survival(t), 0, 40, epsabs=1e-12, epsrel=1e-13)[0]
    assert mean == close(oracles.FIRE_ALARM_MEAN, 1e-10)
    assert reliamc.exact(system).estimate == close(mean, 1e-12)
    assert reliamc.exact(system, of="T**2").estimate == close(square, 1e-12)
    assert reliamc.exact(system, at=5).estimate == close(1 - fire_alarm_survival(5))
    curve = reliamc.exact(system, curve="auto").curve
    assert [point.t for point in curve] == list(range(1, len(curve) + 1))
    assert [point.estimate for point in curve] == close([fire_alarm_survival(point.t) for point in curve])


@given(oracles.trees(coherent=False), oracles.chances())
def test_probability_matches_enumeration(tree, chances):
    found = reliamc.exact(oracles.with_chances(tree, chances)).estimate
    assert found == close(oracles.failure_probability(tree, chances))


@given(oracles.trees(), oracles.lives())
def test_mean_life_matches_enumeration(tree, laws):
    assert reliamc.exact(oracles.with_lives(tree, laws)).estimate == close(oracles.mean_life(tree, laws))


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (weibull(0.05, 1), math.factorial(20)),
        (weibull(1e4, 3), 3 * math.gamma(1.0001)),
        (exponential(1e-200), 1e200),
        (exponential(1e200), 1e-200),
        ({"lognormal": {"mu": 0, "sigma": 10}}, math.exp(50)),
        ({"lognormal": {"mu": 5, "sigma": 1e-7}}, math.exp(5)),
        ({"gamma": {"shape": 0.01, "scale": 1}}, 0.01),
        ({"normal": {"mean": 1e6, "sd": 1e-3}}, 1e6),
        ({"uniform": {"low": 0, "high": 7}}, 3.5),
        ({"uniform": {"low": 100, "high": 100.001}}, 100.0005),
        ({"fixed": 4.5}, 4.5),
    ],
)
def test_awkward_laws(law, mean):
    assert reliamc.exact(alone(law)).estimate == close(mean)


def test_time_scales_far_apart():
    components = {
        "fast": {"life": exponential(1e6)},
        "slow": {"life": exponential(1e-12)},
        "go": {"probability": 1 - 2**-50},
    }
    system = model(components=components, diagram={"parallel": ["fast", {"series": ["go", "slow"]}]})
    assert reliamc.exact(system).estimate == close(1e-6 + 2**-50 * 1e12)


def test_tiny_probabilities_keep_their_digits():
    shared = {"or": [{"and": ["C1", "C2", "C3"]}, {"and": ["C1", "C2", "C4"]}]}
    system = model(components={"C": {"life": exponential(1e-10), "count": 4}}, fault_tree=shared)
    q = -math.expm1(-1e-10)
    result = reliamc.exact(system, at=1, curve=[4e11])
    assert result.estimate == close(2 * q**3 - q**4, 1e-13)
    assert result.curve[0].estimate == close(2 * math.exp(-40))


@pytest.mark.parametrize("k", [1, 3, 400, 998, 1000])
def test_wide_votes(k):
    p = k / 1001
    system = model(components={"C": {"probability": p, "count": 1000}}, fault_tree={"at_least": {"k": k, "of": ["C"]}})
    assert reliamc.exact(system).estimate == close(stats.binom.sf(k - 1, 1000, p))


@pytest.mark.parametrize(
    ("of", "mean"),
    [
        ("min(T, 2)", 1 - math.exp(-2)),
        ("T > 60", math.exp(-60)),
        ("T**2 > 3", math.exp(-math.sqrt(3))),
        ("1 < T < 1.001", math.exp(-1) - math.exp(-1.001)),
        ("log(T)", -np.euler_gamma),
        ("1 / sqrt(T)", math.sqrt(math.pi)),
        ("exp(T / 2)", 2),
        ("sin(T)", 0.5),
        ("7", 7),
    ],
)
def test_functions_of_the_life(of, mean):
    assert reliamc.exact(alone(exponential(1)), of=of).estimate == close(mean)


def test_a_function_need_only_be_defined_where_the_life_can_be():
    assert reliamc.exact(alone({"uniform": {"low": 1, "high": 2}}), of="sqrt(2 - T) + sqrt(T - 1)").estimate == close(
        4 / 3
    )


@pytest.mark.parametrize("of", ["exp(T)", "1 / T"])
def test_a_mean_that_does_not_exist_is_refused(of):
    with pytest.raises(reliamc.UnsuitableError, match="infinite"):
        reliamc.exact(alone(exponential(1)), of=of)


def test_jumps_in_the_life_count():
    components = {"A": {"life": exponential(1)}, "B": {"life": {"fixed": 2}}, "C": {"probability": 0.25}}
    system = model(components=components, diagram={"series": ["A", "B", "C"]})
    assert reliamc.exact(system).estimate == close(0.75 * (1 - math.exp(-2)))
    assert reliamc.exact(system, of="T >= 2").estimate == close(0.75 * math.exp(-2))
    assert reliamc.exact(system, of="T == 0").estimate == close(0.25)
    assert reliamc.exact(system, at=2).estimate == 1


def test_a_chain_of_ten_thousand_gates_that_share_a_component():
    gates = {f"g{i}": {"or": [{"and": ["S", f"C{i}"]}, f"g{i + 1}"]} for i in range(1, 10_000)}
    gates["g10000"] = {"and": ["S", "C10000"]}
    components = {"C": {"probability": 1e-5, "count": 10_000}, "S": {"probability": 0.5}}
    system = model(components=components, gates=gates, fault_tree="g1")
    assert reliamc.exact(system).estimate == close(0.5 * (1 - (1 - 1e-5) ** 10_000))
    assert reliamc.cutsets(system).orders == {2: 10_000}

"""Probabilities that are functions of the mission time."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mef_text import TIME, A, B, C, define, mef, refusal, tag
from scipy.integrate import quad
from scipy.linalg import expm

import reliamc
from reliamc.model.built_ins import built_in
from reliamc.solvers.identity import model_identity

TESTED = tag("periodic-test", 1e-3, 100, 30, TIME)
PLANT = mef(tag("and", A, tag("or", B, C)), A=TESTED, B=tag("exponential", 2e-3, TIME))


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def hidden(t):
    return 1 - math.exp(-1e-3 * (t if t <= 30 else (t - 30) % 100 or 100))


def plant(t, a=None):
    return (hidden(t) if a is None else a) * (1 - 0.6 * math.exp(-2e-3 * t))


def mean(function):
    return quad(function, 0, 400, points=[30, 130, 230, 330], epsabs=0, epsrel=1e-12)[0] / 400


def by_chain(rate, rate_in_test, repair, interval, first, broken, duration, works, detection, restart, time):
    """Step a Markov chain over: up, failed unseen, under repair, and up or failed on the test bench."""
    rates = np.zeros((5, 5))
    rates[0, 1], rates[2, :2], rates[3, 4] = rate, (repair * (1 - restart), repair * restart), rate_in_test
    rates -= np.diag(rates.sum(axis=1))
    begin, end = np.eye(5), np.eye(5)
    begin[:2] = [[0, 0, 0, 1 - broken, broken], [0, 0, 0, 0, 1]]
    end[3:] = [[1, 0, 0, 0, 0], [0, 1 - detection, detection, 0, 0]]
    state, now = np.eye(5)[0], 0
    for date in np.arange(first, time + 1e-9, interval) if time > first else ():
        for moment, change in ((date, begin), (date + duration, end)):
            if moment < time or (moment == time and change is begin):
                state, now = state @ expm(rates * (moment - now)) @ change, moment
    state = state @ expm(rates * (time - now))
    return state[[1, 2, 4]].sum() + state[3] * (not works and duration > 0)


FULL = (1e-3, 5e-3, 0.02, 100, 30, 0.05, 8, 0, 0.9, 0.1)
LAWS = {
    "by hand": (tag("sub", 1, tag("exp", tag("mul", -1e-3, TIME))), lambda t: 1 - math.exp(-1e-3 * t)),
    "GLM": (tag("GLM", 0.3, 1e-3, 9e-3, TIME), lambda t: 0.1 + 0.2 * math.exp(-t / 100)),
    "shift": (tag("Weibull", 500, 2, 100, TIME), lambda t: 1 - math.exp(-((max(t - 100, 0) / 500) ** 2))),
    "part of a life": (tag("mul", 0.5, tag("exponential", 1e-3, TIME)), lambda t: (1 - math.exp(-1e-3 * t)) / 2),
    "ite": (tag("ite", tag("lt", TIME, 130), 0.1, tag("div", TIME, 500)), lambda t: 0.1 if t < 130 else t / 500),
    "switch": (tag("switch", tag("case", tag("gt", TIME, 230), 0.5), 0.2), lambda t: 0.5 if t > 230 else 0.2),
    "4": (TESTED, hidden),
    "5": (
        tag("periodic-test", 1e-3, 0.02, 100, 30, TIME),
        lambda t: by_chain(1e-3, 0, 0.02, 100, 30, 0, 0, 1, 1, 0, t),
    ),
    "11": (tag("periodic-test", *FULL, TIME), lambda t: by_chain(*FULL, t)),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_law_has_its_value_here_in_scram_and_after_a_conversion(law, scram):
    expression, chance = LAWS[law]
    Path("m.xml").write_text(mef(A=expression))
    reliamc.convert("m.xml", output="again.xml")
    times = [20, 130, 135, 385]
    for file in ("m.xml", "again.xml"):
        result = reliamc.exact(reliamc.load(file), at=385, curve=times)
        assert (result.quantity, result.estimate) == ("probability", pytest.approx(chance(385), rel=1e-10))
        assert [point.estimate for point in result.curve] == pytest.approx(list(map(chance, times)), rel=1e-10)
    assert (chance(135), chance(230)) == (scram("m.xml", 135), scram("again.xml", 230))
    for target in ("yaml", "dft"):
        with pytest.raises(reliamc.UnsuitableError, match=r"function of the mission time \(in 'A'\)"):
            reliamc.convert("m.xml", to=target)


RATES, CHANCES = st.sampled_from([0, 1e-9, 1e-6, 1e-2, 0.5]), st.sampled_from([0, 0.3, 1])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(RATES, RATES, RATES, st.integers(0, 30), CHANCES, st.integers(0, 10), st.booleans(), CHANCES, CHANCES, st.data())
def test_periodic_tests_follow_a_markov_chain(rate, tested, repair, first, broken, length, works, found, bad, data):
    arguments = (rate, tested, repair, 10, first, broken, length, works, found, bad, data.draw(st.integers(0, 150)))
    assert built_in("periodic-test", *arguments) == pytest.approx(by_chain(*arguments), rel=1e-9, abs=1e-16)


@pytest.mark.parametrize("law", LAWS)
def test_a_mean_minds_the_jumps(law):
    expression, chance = LAWS[law]
    result = reliamc.exact(reliamc.loads(mef(A=expression)), at=250, quantity="pfd")
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.array([0, 30, 38, 100, 130, 138, 230, 238, 250])
    times = edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2
    expected = np.vectorize(chance, "d")(times) @ weights @ np.diff(edges) / 500
    assert abs(result.estimate - expected) <= result.bias < 1e-8 * expected


def test_a_mean_finds_a_short_window_and_many_tests():
    window = tag("ite", tag("lt", tag("abs", tag("sub", TIME, 1234.5)), 1e-3), 1, 0)
    daily = tag("periodic-test", 1e-3, 24, 24, TIME)
    for law, expected in ((window, 2e-3 / 87600), (daily, 1 + math.expm1(-0.024) / 0.024)):
        result = reliamc.exact(reliamc.loads(mef(A=law)), at=87600, quantity="unavailability")
        assert abs(result.estimate - expected) <= result.bias < 1e-4 * expected


SQUARE = tag("pow", tag("sub", TIME, 1235.5), 2)
MULTIPLIED_OUT = tag("add", tag("mul", TIME, TIME), tag("mul", -2471, TIME), 1235.5**2)
DAILY_WAVE = tag("sin", tag("mul", 2 * math.pi / 24, TIME))


@pytest.mark.parametrize(
    ("law", "hours"),
    [
        (tag("lt", SQUARE, 0.01), 0.2),
        (tag("lt", MULTIPLIED_OUT, 0.01), 0.2),
        (tag("exp", tag("neg", SQUARE)), math.sqrt(math.pi)),
        (tag("gt", DAILY_WAVE, 0.999), 87600 * math.acos(0.999) / math.pi),
    ],
)
def test_a_mean_finds_what_comes_and_goes_at_a_smooth_turn(law, hours):
    result = reliamc.exact(reliamc.loads(mef(A=law)), at=87600, quantity="unavailability")
    assert result.estimate == pytest.approx(hours / 87600, rel=1e-5)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.rare, reliamc.mlmc, reliamc.run])
def test_samplers_take_an_instant(method):
    result = method(reliamc.loads(PLANT), at=320, rel_eps=0.03, seed=1, workers=1)
    assert (result.quantity, result.at) == ("probability", 320)
    assert abs(result.estimate - plant(320)) <= 4 * result.rmse + 1e-12


def test_sampled_means_and_curves():
    model, options = reliamc.loads(PLANT), {"samples": 40_000, "seed": 1, "workers": 1}
    result = reliamc.mc(model, at=400, quantity="pfd", curve=[129, 300], **options)
    assert abs(result.estimate - mean(plant)) <= 4 * result.std_error
    up = reliamc.mc(model, at=400, quantity="point-availability", curve=[129, 300], **options)
    for down, point in zip(result.curve, up.curve, strict=True):
        assert abs(down.estimate - plant(down.t)) <= 4 * down.std_error
        assert abs(1 - point.estimate - plant(point.t)) <= 4 * point.std_error


def test_a_mission_that_ends_before_the_interval_of_a_test_meets_no_requirement():
    assert [reliamc.exact(reliamc.loads(PLANT), at=at, quantity="pfd").may_be_biased for at in (99, 100)] == [
        True,
        False,
    ]


def test_cut_sets_and_importance_at_an_instant_and_in_the_mean():
    model = reliamc.loads(PLANT)
    assert reliamc.cutsets(model).count == 2
    for quantity, read in ((None, lambda function: function(400)), ("pfd", mean)):
        sets = reliamc.cutsets(model, at=400, quantity=quantity)
        assert dict(zip(sets.cut_sets, sets.probabilities, strict=True)) == pytest.approx(
            {("A", "B"): read(lambda t: hidden(t) * -math.expm1(-2e-3 * t)), ("A", "C"): 0.4 * read(hidden)}
        )
        ranked = reliamc.importance(model, at=400, quantity=quantity)
        assert ranked.probability == pytest.approx(read(plant))
        assert ranked.components["A"].birnbaum == pytest.approx(read(lambda t: plant(t, a=1)))
        assert ranked.components["B"].rrw == pytest.approx(read(plant) / (0.4 * read(hidden)))


def test_negation_takes_lives_at_the_mission_time():
    model = reliamc.loads(mef(tag("xor", A, B), A=tag("exponential", 0.1, TIME)))
    assert reliamc.exact(model, at=5).estimate == pytest.approx(0.75 - 0.5 * math.exp(-0.5))


RATE, SPREAD = tag("uniform-deviate", 1e-3, 3e-3), tag("lognormal-deviate", TESTED, 2, 0.95)


@pytest.mark.parametrize(
    ("law", "quantity", "expected"),
    [
        (tag("periodic-test", RATE, 100, 0, TIME), None, 1 - (math.exp(-0.05) - math.exp(-0.15)) / 0.1),
        (tag("mul", RATE, tag("mod", TIME, 100)), "pfd", 2e-3 * (2 * 4950 + 1225) / 250),
        (SPREAD, None, hidden(250)),
    ],
    ids=["within", "in a mean", "around"],
)
def test_deviates_are_drawn(law, quantity, expected):
    model = reliamc.loads(mef(A=law))
    result = reliamc.uncertainty(model, at=250, quantity=quantity, sensitivity=False, seed=1, workers=1)
    assert abs(result.estimate - expected) <= 4 * result.rmse + 1e-9
    assert result.quantiles["p95"].estimate > 1.3 * expected


def test_parameters_that_double_at_each_step_stay_small():
    steps = (define("parameter", f"p{i + 1}", tag("mean", *[f'<parameter name="p{i}"/>'] * 2)) for i in range(100))
    Path("m.xml").write_text(mef(A, define("parameter", "p0", TESTED), *steps, A='<parameter name="p100"/>'))
    for model in (reliamc.load("m.xml"), reliamc.loads(reliamc.convert("m.xml", to="xml").text)):
        assert reliamc.exact(model, at=80).estimate == pytest.approx(hidden(80))


@pytest.mark.parametrize(
    "question",
    [{}, {"quantity": "mttf"}, {"quantity": "unreliability", "at": 1}, {"quantity": "pfd"}, {"of": "T"}],
    ids=str,
)
def test_what_needs_a_life_or_lacks_a_time_is_refused(question):
    with pytest.raises(reliamc.UnsuitableError, match=r"functions of the mission time.*--at T"):
        reliamc.run(reliamc.loads(PLANT), **question)


def test_a_value_that_is_no_probability_is_an_error_only_at_its_time():
    model = reliamc.loads(mef(A=tag("mul", 0.01, TIME)), "m.xml")
    assert reliamc.exact(model, at=50).estimate == 0.5
    for question in ({"at": 150}, {"at": 50, "curve": [150]}, {"at": 150, "quantity": "pfd"}):
        with pytest.raises(reliamc.ModelError, match=r"m.xml:4:\d+: the probability of 'A' must be between 0 and 1"):
            reliamc.exact(model, **question)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (tag("periodic-test", 1, 2, TIME), "takes 4, 5 or 11 arguments, but has 3"),
        (tag("periodic-test", 1, 0, 1, TIME), "the test interval must be greater than 0, but is 0"),
        (tag("periodic-test", 1, 1, 1, 5, 0, 0, 6, 1, 1, 0, TIME), "cannot be longer than the test interval"),
        (tag("GLM", 2, 1, 1, TIME), "gamma must be between 0 and 1"),
        (tag("beta-deviate", TIME, 1), "changes its shape"),
    ],
)
def test_wrong_arguments(law, message):
    assert message in refusal(mef(A=law))


def test_a_checkpoint_is_for_one_function_and_one_time():
    first, second = reliamc.loads(PLANT), reliamc.loads(PLANT.replace('"30"', '"31"'))
    assert model_identity(first) != model_identity(second)
    options = {"samples": 1000, "seed": 1, "workers": 1, "checkpoint": "run.json"}
    assert reliamc.mc(first, at=320, **options).estimate == reliamc.mc(first, at=320, **options).estimate
    for model, at in ((second, 320), (first, 321)):
        with pytest.raises(reliamc.ReliamcError, match=r"run\.json"):
            reliamc.mc(model, at=at, **options)

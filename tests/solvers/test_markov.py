"""The Markov chain against closed forms and exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest
from dynamic_models import HORIZON, exponential_models
from hypothesis import given, settings
from plain_chain import by_plain_chain
from scipy import sparse

import reliamc
from oracles import example, exponential, model, weibull
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.expressions import parse
from reliamc.measures import (
    Expectation,
    LongRunUnavailability,
    MeanLife,
    MissionUnavailability,
    Unreliability,
)
from reliamc.solvers.exact import chain
from reliamc.solvers.exact.elimination import long_run_distribution, occupancy
from reliamc.solvers.exact.markov import ChainSolution

MEAN_LIFE, LONG_RUN = MeanLife(), LongRunUnavailability()


def unreliability(at):
    return Unreliability(at=at)


def unavailability(at):
    return MissionUnavailability(at=at)


def mean_of(text):
    return Expectation(of=parse(text, ["T"]))


def value(system, question):
    return ChainSolution(system).answer(question)[0][0]


def close(truth, rel=1e-12):
    return pytest.approx(truth, rel=rel, abs=0)


def unit(rate, repair=None, **keys):
    return {"life": exponential(rate), **({"repair": exponential(repair)} if repair else {}), **keys}


def parallel(components, *rules):
    return model(components=components, dependencies=rules, diagram={"parallel": list(components)})


def climbing_time(failures, repairs):
    """The exact mean time for a birth-death chain to get from its first state past its last."""
    total = step = Fraction(0)
    for failure, repair in zip(failures, repairs, strict=True):
        step = (1 + Fraction(repair) * step) / Fraction(failure)
        total += step
    return float(total)


@pytest.mark.parametrize(
    ("question", "truth"),
    [
        (MEAN_LIFE, 570.8638771),
        (mean_of("T"), 570.8638771),
        (unreliability(100), 0.1275959626),
        (unavailability(100), 0.02212369287),
        (LONG_RUN, 0.05328235426),
    ],
)
def test_pump_station(question, truth):
    assert value(example("pumps"), question) == close(truth, 1e-9)


@pytest.mark.parametrize(
    ("component", "rule", "truth"),
    [
        (unit(1, 2, count=3), {"load_sharing": {"members": ["C"], "factors": [1.5, 3]}}, 53 / 27),
        (unit(1, count=2), {"common_cause": {"members": ["C"], "beta": 0.1}}, 2.8 / 1.9),
        (unit(1, count=3), {"standby": {"members": ["C"], "start_failure": 0.1}}, 2.8),
        (unit(1, count=2), {"induces": {"cause": "C1", "fails": ["C2"], "probability": 0.4}}, 1.3),
        (unit(1, count=2), {"renewal": {"members": ["C"], "when_failed": 2}}, 1.5),
        (unit(1, count=2), {"renewal": {"members": ["C"], "when_failed": 1}}, math.inf),
    ],
)
def test_mean_life_under_each_rule(component, rule, truth):
    assert value(parallel({"C": component}, rule), MEAN_LIFE) == close(truth)


@pytest.mark.parametrize(("count", "rate"), [(2, 1e-10), (5, 1e-8), (30, 1e-6), (60, 0.05)])
def test_mean_life_keeps_its_digits_when_rates_differ(count, rate):
    system = parallel({"C": unit(rate, 1, count=count)}, {"crew": {"members": ["C"], "size": 2}})
    truth = climbing_time([(count - i) * rate for i in range(count)], [min(i, 2) for i in range(count)])
    (mean,), error = ChainSolution(system).answer(MEAN_LIFE)
    assert abs(mean - truth) <= error <= 1e-9 * truth


@pytest.mark.parametrize("at", [1e2, 1e9, 1e22, 1e24])
def test_unreliability_keeps_its_digits_over_long_times(at):
    rate = 1e-11
    total = 1 + 3 * rate
    fast = (total + math.sqrt(total**2 - 8 * rate**2)) / 2
    slow = 2 * rate**2 / fast
    (down, up), _ = ChainSolution(parallel({"C": unit(rate, 1, count=2)})).answer(Unreliability(at, curve=[at]))
    assert down == close((-fast * math.expm1(-slow * at) - slow) / (fast - slow))
    assert up == close(fast * math.exp(-slow * at) / (fast - slow))


def test_a_failure_that_takes_many_steps_in_a_short_time():
    assert value(parallel({"C": unit(1, count=25)}), unreliability(1e-3)) == close((-math.expm1(-1e-3)) ** 25)


@pytest.mark.parametrize("at", [0.5, 1e4, 1e12])
def test_unavailability_of_one_unit(at):
    rate, total = 1e-9, 2 + 1e-9
    truth = rate / total * (1 + math.expm1(-total * at) / (total * at))
    assert value(parallel({"C": unit(rate, 2)}), unavailability(at)) == close(truth)


def test_a_thousand_states_that_cannot_be_lumped():
    rates = 10.0 ** -np.arange(10)
    system = parallel({f"C{i}": unit(rate, 1) for i, rate in enumerate(rates.tolist())})
    assert value(system, LONG_RUN) == close(np.prod(rates / (1 + rates)))
    nodes, weights = np.polynomial.legendre.leggauss(60)
    down = np.prod(rates / (1 + rates) * -np.expm1(-np.outer(5 * (nodes + 1), 1 + rates)), axis=1)
    assert value(system, unavailability(10)) == close(weights @ down / 2)


def test_elimination_agrees_with_a_linear_solver():
    rng = np.random.default_rng(0)
    rates = sparse.csr_array(rng.random((1500, 1500)) * (rng.random((1500, 1500)) < 0.004))
    exits, start = 0.01 + rng.random(1500), rng.random(1500)
    truth = np.linalg.solve((np.diag(rates.sum(axis=1) + exits) - rates.toarray()).T, start)
    assert occupancy(rates, exits, start) == close(truth, 1e-10)


def test_a_chain_in_steps_that_can_be_caught_in_two_places():
    chances = sparse.csr_array([[0.2, 0.2, 0, 0.6], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    assert long_run_distribution(chances, np.array([1.0, 0, 0, 0])) == close([0, 0.125, 0.125, 0.75])


def test_a_demand_decides_which_long_run_follows():
    system = parallel({"A": unit(1, 3), "B": {"probability": 0.2}})
    assert value(system, LONG_RUN) == close(0.2 / 4)
    assert value(system, MEAN_LIFE) == value(system, mean_of("T")) == math.inf
    assert value(system, mean_of("min(T, 2)")) == close(0.8 * 2 - 0.2 * math.expm1(-2), 1e-10)


def test_modes_compete():
    valve = {"modes": {"stuck": unit(1, 4), "burst": unit(2, 1)}}
    assert value(model(components={"V": valve}, diagram="V.stuck"), LONG_RUN) == close(0.25 / (1 + 0.25 + 2))


def test_proof_test():
    system = parallel({"V": unit(2e-6)}, {"renewal": {"members": ["V"], "every": 8760}})

    def time_down(t):
        return t + math.expm1(-2e-6 * t) / 2e-6

    assert value(system, LONG_RUN) == close(time_down(8760) / 8760)
    assert value(system, unavailability(30_000)) == close((3 * time_down(8760) + time_down(3720)) / 30_000)


def test_life_of_a_proof_tested_pair():
    system = parallel({"V": unit(1e-9, count=2)}, {"renewal": {"members": ["V"], "every": 1}})
    chance = math.expm1(-1e-9) ** 2
    assert value(system, MEAN_LIFE) == close(1 / chance)
    assert value(system, unreliability(1e15)) == close(-math.expm1(-chance * 1e15))


def test_proof_tests_with_different_periods():
    rules = [{"renewal": {"members": [name], "every": every}} for name, every in [("A", 0.2), ("B", 0.3)]]
    t = (np.arange(60_000) + 0.5) * 1e-5
    truth = np.mean(np.expm1(-(t % 0.2)) * np.expm1(-2 * (t % 0.3)))
    assert value(parallel({"A": unit(1), "B": unit(2)}, *rules), LONG_RUN) == close(truth, 1e-8)


@settings(max_examples=120)
@given(exponential_models())
def test_the_reactions_give_the_chain_of_the_plain_rules(keys):
    system = model(**keys)
    found = [value(system, unreliability(HORIZON)), value(system, unavailability(HORIZON))]
    assert found == pytest.approx(by_plain_chain(system, HORIZON), rel=1e-9, abs=1e-13)


@given(exponential_models())
def test_counting_copies_changes_no_answer(keys):
    system, questions = model(**keys), [MEAN_LIFE, LONG_RUN, unavailability(HORIZON)]
    lumped = [value(system, question) for question in questions]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain, "interchangeable", lambda *_: [])
        assert [value(system, question) for question in questions] == close(lumped)


def test_what_cannot_matter_may_have_any_law():
    system = model(components={"A": unit(0.5, 1), "B": {"life": weibull(2, 1)}}, diagram="A")
    assert value(system, MEAN_LIFE) == close(2)


@pytest.mark.parametrize(
    ("component", "renewal", "question", "reason"),
    [
        ({"life": weibull(2, 1)}, {"every": 1}, {}, "life of C "),
        (unit(1) | {"repair": {"fixed": 1}}, {"every": 1}, {}, "repair of C "),
        (unit(1), {"every": 1, "when_failed": 1}, {"quantity": "unavailability"}, "`renewal` of C "),
        (unit(1), {"every": 1}, {"of": "T**2"}, "gives neither --of"),
    ],
)
def test_refusals_give_the_reason(component, renewal, question, reason):
    with pytest.raises(UnsuitableError, match=reason):
        reliamc.exact(parallel({"C": component}, {"renewal": {"members": ["C"], **renewal}}), **question)


def test_too_many_states_are_refused():
    with pytest.raises(TooLargeError, match="20,000 states"):
        ChainSolution(parallel({f"C{i}": unit(1 + i, 1) for i in range(30)})).answer(MEAN_LIFE)


def test_a_mean_life_that_overflows_is_not_called_infinite():
    with pytest.raises(UnsuitableError, match="orders of magnitude"):
        ChainSolution(parallel({"C": unit(1e-6, 1, count=60)})).answer(MEAN_LIFE)

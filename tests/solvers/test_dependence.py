"""Repair and dependence through the public methods, against answers derived by hand."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import oracles
import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.measures import (
    MeanLife,
)
from reliamc.montecarlo.source import RandomSource, stream
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.ageing import AgeMemory
from reliamc.solvers.exact.markov import ChainSolution
from reliamc.solvers.forms import direct_form
from reliamc.solvers.plain.warm_up import long_run_windows
from reliamc.structure.circuit import circuit_of

METHODS = {
    "mc": reliamc.mc,
    "mlmc": reliamc.mlmc,
    "mlqmc": reliamc.mlqmc,
    "textbook mlmc": partial(reliamc.mlmc, textbook=True),
    "textbook mlqmc": partial(reliamc.mlqmc, textbook=True),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
LONG_RUN = {"quantity": "unavailability"}


def parallel(count, *dependencies, **component):
    components = {"C": {**component, "count": count}}
    return model(components=components, dependencies=list(dependencies), diagram={"parallel": ["C"]})


def group(kind, **keys):
    return {kind: {"members": ["C"], **keys}}


MEAN_LIVES = {
    # From one down, each repair fails to finish in time with chance 1 - exp(-0.4).
    "fixed repair": (parallel(2, life=exponential(0.05), repair={"fixed": 8}), 20 + 10 / -math.expm1(-0.4)),
    "cold standby": (
        parallel(3, group("standby", start_failure=0.1), life=weibull(2, 1)),
        2.8 * math.gamma(1.5),
    ),
    "warm standby": (parallel(3, group("standby", dormant=0.5), life=exponential(1)), 1 / 2 + 1 / 1.5 + 1),
    "load sharing": (parallel(3, group("load_sharing", factors=[1.5, 3]), life=exponential(1)), 1.0),
    "beta factor": (parallel(2, group("common_cause", beta=0.1), life=exponential(1)), 2 - 1 / 1.9),
    # Birth and death at rates 3, 3, 3 against repair at 2, 4.
    "load sharing with repair": (
        parallel(3, group("load_sharing", factors=[1.5, 3]), life=exponential(1), repair=exponential(2)),
        1 / 3 + 5 / 9 + 29 / 27,
    ),
}


@every_method
@pytest.mark.parametrize(("system", "mean"), MEAN_LIVES.values(), ids=MEAN_LIVES)
def test_mean_lives(method, system, mean):
    assert_within_errors(method(system, rel_eps=4e-3, seed=1), mean)


def hydro_survival(t):
    def up(shape, scale):
        return math.exp(-((t / scale) ** shape))

    # Debris and the synchroniser breaker each end the life; breaker 1 takes unit 1 and transformer 1 with it.
    unit, breaker, transformer = up(2.3, 1.8) * up(3, 4) * up(2.6, 2.1), up(1, 4), up(1, 3)
    with_breaker = (1 - (1 - unit) * (1 - unit * breaker)) * (1 - (1 - transformer) ** 2)
    rest = breaker * with_breaker + (1 - breaker) * unit * breaker * transformer
    return up(1.8, 3) * up(2, 1) * up(1, 3.85) * up(3, 1.44) * rest


def test_the_hydroelectric_plant():
    system, mean = oracles.example("hydro"), integrate.quad(hydro_survival, 0, 10, epsabs=1e-13)[0]
    assert reliamc.exact(system).estimate == pytest.approx(mean, rel=1e-10) == pytest.approx(0.600441454)
    assert reliamc.exact(system, at=1).estimate == pytest.approx(1 - hydro_survival(1), rel=1e-10)
    for method in METHODS.values():
        assert_within_errors(method(system, eps=1e-3, seed=1), mean)
    assert {("debris",), ("CB3.wear",)} <= set(reliamc.cutsets(system).cut_sets)
    assert "debris" in reliamc.importance(system, at=1).components


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc, reliamc.mlqmc])
@pytest.mark.parametrize(
    "question", [{}, {"at": 100}, {"of": "min(T, 200)"}, {**LONG_RUN, "at": 100}, LONG_RUN], ids=str
)
def test_the_pumps_against_their_markov_chain(method, question):
    system = oracles.example("pumps")
    curve = None if question == LONG_RUN else [50, 300]
    truth = reliamc.exact(system, curve=curve, **question)
    result = method(system, rel_eps=0.015, seed=1, curve=curve, **question)
    assert_within_errors(result, truth.estimate)
    assert result.converged
    for point, right in zip(result.curve, truth.curve, strict=True):
        assert abs(point.estimate - right.estimate) < 4 * point.std_error


DIRECT = {
    "a cycle with coins": [
        {"induces": {"cause": ["A", "B", "C"], "fails": ["A", "B", "C"], "probability": 0.4}},
        {"induces": {"cause": "D", "fails": "A", "probability": 0.5, "chain": False}},
    ],
    "a common cause": [
        {"common_cause": {"members": ["A", "B"], "beta": 0.3}},
        {"induces": {"cause": "A", "fails": "C"}},
    ],
    "two of four on standby": [{"standby": {"members": [*"DCBA"], "active": 2, "dormant": 0.4, "start_failure": 0.2}}],
    "shared load": [{"load_sharing": {"members": [*"ABCD"], "factors": [2, 0.5]}}],
}


@pytest.mark.parametrize("dependencies", DIRECT.values(), ids=DIRECT)
def test_lives_written_directly_match_the_event_engine(dependencies):
    gamma = {"gamma": {"shape": 3, "scale": 1}}
    lives = {"A": gamma, "B": gamma, "C": weibull(2, 4), "D": {"uniform": {"low": 1, "high": 5}}}
    components = {name: {"life": law} for name, law in lives.items()}
    system = model(components=components, dependencies=dependencies, cut_sets=[["A", "C"], ["B", "C", "D"]])
    assert direct_form(system, MeanLife())
    [events] = Engine(system, circuit_of(system.structure)).run(Watch(), RandomSource(100_000, stream(1))).lives
    for method in (reliamc.mlmc, reliamc.mlqmc):
        direct = method(system, eps=2e-3, seed=1)
        assert abs(direct.estimate - events.mean()) < 4 * math.hypot(direct.rmse, stats.sem(events))


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        ({"gamma": {"shape": 3, "scale": 1}}, stats.gamma(3)),
        ({"lognormal": {"mu": 0, "sigma": 1}}, stats.lognorm(1)),
        ({"normal": {"mean": 1, "sd": 1}}, stats.truncnorm(-1, np.inf, loc=1)),
    ],
)
@pytest.mark.parametrize("beta", [1e-3, 0.999])
def test_a_common_cause_leaves_each_member_its_own_law(law, twin, beta):
    components = {"C": {"life": law, "count": 2}}
    system = model(components=components, dependencies=[group("common_cause", beta=beta)], diagram="C1")
    assert reliamc.exact(system).estimate == pytest.approx(twin.mean(), rel=1e-9)
    assert_within_errors(reliamc.mc(system, rel_eps=3e-3, seed=1), twin.mean())


def test_a_mode_cannot_strike_once_another_has():
    modes = {"safe": {"life": weibull(2, 1)}, "dangerous": {"life": weibull(2, 1)}}
    system = model(components={"V": {"modes": modes}}, fault_tree="V.dangerous")
    assert_within_errors(reliamc.mc(system, at=10, seed=1), 0.5)
    assert reliamc.mlmc(system, seed=1).estimate == math.inf
    with pytest.raises(reliamc.UnsuitableError, match=r"the modes of 'V' compete.*use rare, mlmc or mc"):
        reliamc.exact(system, at=10)


def test_unavailability_without_repair():
    system = parallel(1, life=exponential(1))
    for at, share in ((2, 1 - -math.expm1(-2) / 2), (None, 1)):
        assert reliamc.exact(system, at=at, **LONG_RUN).estimate == pytest.approx(share, rel=1e-10)
        assert_within_errors(reliamc.mlqmc(system, at=at, seed=1, **LONG_RUN), share)


def test_the_long_run_of_independent_components_needs_only_their_means():
    life, repair = weibull(3, 10), {"lognormal": {"mean": 2, "sd": 1}}
    share = (2 / (2 + 10 * math.gamma(4 / 3))) ** 2
    system = parallel(2, life=life, repair=repair)
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(share, rel=1e-12)
    assert reliamc.importance(system).probability == pytest.approx(share, rel=1e-12)
    assert_within_errors(reliamc.mc(system, seed=1, **LONG_RUN), share)
    # A crew that is never short changes nothing, but sends the model through the burn-in.
    simulated = reliamc.mc(
        parallel(2, group("crew", size=2), life=life, repair=repair), rel_eps=2e-3, seed=1, **LONG_RUN
    )
    assert "averaged from" in simulated.notes[0]
    assert_within_errors(simulated, share)


def test_the_burn_in_outlasts_a_seldom_induced_failure_that_is_never_repaired():
    system = model(
        components={"A": {"life": exponential(0.01), "repair": exponential(1)}, "B": {"probability": 1e-3}},
        dependencies=[{"induces": {"cause": "A", "fails": ["B"], "probability": 1e-5}}],
        diagram={"series": ["A", "B"]},
    )
    (start, _), _ = long_run_windows(system, stretch=1)
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(1)
    assert math.exp(-start * 1e-5 / 101) < 1e-6


@pytest.mark.parametrize(
    ("life", "law"),
    [
        (weibull(2, 1e4), stats.weibull_min(2, scale=1e4)),
        (weibull(0.5, 1e4), stats.weibull_min(0.5, scale=1e4)),
        ({"uniform": {"low": 5, "high": 105}}, stats.uniform(5, 100)),
    ],
)
def test_a_large_proof_tested_group_is_exact_for_any_law(life, law):
    system = model(
        components={"A": {"life": life, "count": 30}},
        dependencies=[{"renewal": {"members": ["A"], "every": 10}}],
        fault_tree={"at_least": {"k": 4, "of": ["A"]}},
    )
    down, _ = integrate.quad(lambda t: stats.binom.sf(3, 30, law.cdf(t)), 0, 10, points=[5], epsabs=0, epsrel=1e-11)
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(down / 10, rel=1e-9, abs=0)


def test_the_mean_between_proof_tests_agrees_with_the_chain():
    components = {name: {"life": exponential(0.2)} for name in "ABCF"}
    components |= {"D": {"life": exponential(1), "repair": exponential(5)}, "E": {"probability": 0.1}}
    system = model(
        components=components,
        dependencies=[
            {"renewal": {"members": ["A", "B", "C"], "every": 0.3}},
            {"renewal": {"members": ["C"], "every": 0.2}},
            {"common_cause": {"members": ["A", "B"], "beta": 0.1}},
        ],
        cut_sets=[["A", "B", "F"], ["B", "C"], ["C", "D"], ["A", "E"]],
    )
    by_islands = reliamc.exact(system, **LONG_RUN)
    assert "independent subsystems" in by_islands.notes[0]
    assert by_islands.estimate == pytest.approx(ChainSolution(system).share_down(math.inf)[0], rel=1e-10)


def test_the_long_run_with_competing_modes():
    modes = {"wear": {"life": {"fixed": 1}, "repair": {"fixed": 0.1}}, "shock": {"life": exponential(1)}}
    system = model(components={"V": {"modes": modes, "repair": exponential(2)}}, diagram="V")
    up = -math.expm1(-1)
    down = 0.5 * up + 0.1 * (1 - up)
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(down / (down + up), rel=1e-9)


@every_method
def test_a_proof_tested_valve(method):
    system, exposure = parallel(1, group("renewal", every=8760), life=exponential(2e-6)), 2e-6 * 8760
    assert_within_errors(method(system, seed=1, **LONG_RUN), 1 + math.expm1(-exposure) / exposure)


def test_a_burn_in_that_is_too_short_is_noticed_and_stretched(monkeypatch):
    monkeypatch.setattr("reliamc.solvers.plain.warm_up._memory", lambda *_: AgeMemory(0.5))
    system = parallel(1, group("crew", size=1), life=exponential(1), repair=exponential(1))
    result = reliamc.mc(system, rel_eps=1e-3, seed=1, **LONG_RUN)
    assert "from time 0.5 " not in result.notes[0]
    assert_within_errors(result, 0.5)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlqmc])
def test_a_system_that_practically_never_fails_gets_a_bound_and_no_estimate(method, monkeypatch):
    monkeypatch.setattr("reliamc.montecarlo.effort._GRACE_SECONDS", 0)
    system = parallel(4, life=exponential(1e-5), repair=exponential(1))
    result = method(system, max_seconds=0.2, seed=1)
    assert math.isnan(result.estimate)
    assert not result.converged
    assert 0 < result.interval[0] < reliamc.exact(system).estimate < result.interval[1]
    assert "still running" in result.warnings[0]


def test_levels_with_repair_share_one_history():
    weak = {"life": exponential(1), "repair": exponential(4), "count": 2}
    busy = {"life": exponential(2), "repair": exponential(4000), "count": 12}
    diagram = {"series": [{"parallel": ["weak"]}, {"k_of_n": {"k": 10, "of": ["busy"]}}]}
    system = model(components={"weak": weak, "busy": busy}, diagram=diagram)
    result = reliamc.mlmc(system, rel_eps=1.5e-3, seed=1)
    coarse, fine = result.levels
    assert fine.variance < coarse.variance / 10
    assert coarse.cost < fine.cost / 5
    assert_within_errors(result, reliamc.exact(system).estimate)


def test_where_levels_cannot_pay_the_result_is_that_of_mc():
    system = MEAN_LIVES["load sharing with repair"][0]
    merged, plain = (method(system, rel_eps=1.5e-3, seed=1) for method in (reliamc.mlmc, reliamc.mc))
    assert (merged.estimate, merged.cost) == (plain.estimate, plain.cost)
    assert "faster than multilevel" in merged.notes[0]


def test_workers_do_not_change_histories():
    system = oracles.example("safety-function")
    runs = [replace(reliamc.mc(system, samples=20_000, seed=1, workers=n, **LONG_RUN), seconds=0) for n in (1, 3)]
    assert runs[0] == runs[1]


def test_a_common_cause_on_demand_joins_the_queue_in_the_order_of_the_file():
    components = {name: {"probability": 1, "repair": {"fixed": 1}} for name in "ABC"} | {"D": {"life": {"fixed": 99}}}
    dependencies = [{"common_cause": {"members": ["A", "B"], "beta": 1}}, {"crew": {"members": [*"ABC"], "size": 1}}]
    system = model(components=components, dependencies=dependencies, diagram={"series": ["C", "D"]})
    assert reliamc.mc(system, at=8, samples=10, seed=1, **LONG_RUN).estimate == 3 / 8

"""Models that tempt a method into a confident wrong answer. Each must get the right one, or a warning."""

import math
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import reliamc
from oracles import assert_within_errors, example, exponential, model, weibull
from reliamc.structure import assembly
from reliamc.studies.requirements import Finding, Requirement

LONG_RUN = {"quantity": "unavailability"}
SLOW = model(components={"A": {"life": {"exponential": {"mean": 1e6}}}}, diagram="A")


def between(start, end):
    return math.exp(-start / 1e6) * -math.expm1((start - end) / 1e6)


@pytest.mark.parametrize(
    ("function", "truth"),
    [
        ("T/8760 > 3 and T/8760 <= 4", between(3 * 8760, 4 * 8760)),
        ("abs(T/24 - 1000) < 0.01", between(23999.76, 24000.24)),
        ("where(log(T) > 10, where(sqrt(T) < 149, 1, 0), 0)", between(math.exp(10), 149**2)),
        ("(T/1000)**2 - 14*T/1000 + 49 < 1e-4", between(6990, 7010)),
        ("exp(-((T/100 - 300) / 0.01)**2)", math.sqrt(math.pi) * math.exp(-0.03) / 1e6),
        (
            "sin(T/1e5) > 0.999999",
            between(1e5 * math.asin(0.999999), 1e5 * (math.pi - math.asin(0.999999))) / -math.expm1(-0.2 * math.pi),
        ),
    ],
)
def test_exact_finds_the_jumps_of_a_function(function, truth):
    assert reliamc.exact(SLOW, of=function).estimate == pytest.approx(truth, rel=1e-7)


@given(st.floats(1, 1e4), st.floats(0.1, 500), st.floats(1e-5, 1))
def test_a_window_is_found_in_any_unit(unit, start, share):
    found = reliamc.exact(SLOW, of=f"T/{unit!r} - {start!r} > 0 and T/{unit!r}/{start!r} - 1 < {share!r}").estimate
    assert found == pytest.approx(between(unit * start, unit * start * (1 + share)), rel=1e-7)


def test_a_function_that_switches_without_end_is_refused():
    with pytest.raises(reliamc.UnsuitableError, match="jumps too often"):
        reliamc.exact(SLOW, of="sin(T) > 0.9999")


def test_levels_integrate_the_same_window():
    options = {"of": "T/0.5 > 13 and T/0.5 <= 13.2"}
    truth = reliamc.exact(example("firealarm"), at=6.6).estimate - reliamc.exact(example("firealarm"), at=6.5).estimate
    assert_within_errors(reliamc.mlmc(example("firealarm"), rel_eps=5e-3, seed=1, **options), truth)


def test_an_infinite_mean_is_not_left_to_sampling():
    with pytest.raises(reliamc.UnsuitableError, match=r"grows too fast with the life$"):
        reliamc.run(SLOW, of="exp(T / 1e5)")
    assert reliamc.mc(SLOW, of="exp(T / 1.5e6)", samples=10_000, seed=1).may_be_biased


def assert_honest(result, truth):
    assert result.may_be_biased or abs(result.estimate - truth) <= 4 * result.rmse


@pytest.mark.parametrize("repair", [{}, {"repair": exponential(1)}])
def test_a_rare_large_value_is_allowed_for(repair):
    pair = {"life": exponential(0.1), "count": 2} | repair
    system = model(
        components={"A": pair, "C": {"life": exponential(1e-7)}}, diagram={"series": [{"parallel": ["A"]}, "C"]}
    )
    result = reliamc.mc(system, of="100 + 1e8*(T < 0.01)", max_samples=50_000, seed=1)
    assert not result.converged
    assert_honest(result, reliamc.exact(system, of="100 + 1e8*(T < 0.01)").estimate)


PUMP = {"life": exponential(1e-3), "repair": exponential(0.1)}
STURDY = {"life": exponential(1e-3), "repair": exponential(100), "count": 2}
LUCKY = {
    "a valve that is rarely open": {
        "components": {"P": PUMP, "F": {"life": exponential(1e-8)}, "V": {"probability": 0.9999}},
        "diagram": {"parallel": ["P", {"series": ["V", "F"]}]},
    },
    "a pair that lasts by its repairs": {
        "components": {"P": PUMP, "S": STURDY, "V": {"probability": 0.99999}},
        "diagram": {"parallel": ["P", {"series": ["V", {"parallel": ["S"]}]}]},
    },
    "a blow that rarely misses": {
        "components": {"P": {"life": exponential(1e-3)}, "S": {"life": exponential(1e-9), "repair": exponential(1)}},
        "dependencies": [{"induces": {"cause": "P", "fails": "S", "probability": 0.99999}}],
        "diagram": "S",
    },
}


@pytest.mark.parametrize("keys", LUCKY.values(), ids=LUCKY)
def test_a_mean_that_rests_on_rare_long_lives_is_guarded_with_repair(keys):
    system = model(**keys)
    truth = reliamc.exact(system).estimate
    assert truth > 5000
    assert_honest(reliamc.mc(system, samples=2500, seed=1), truth)


def test_tests_every_year_and_every_52_weeks():
    rules = [{"renewal": {"members": name, "every": every}} for name, every in [("V1", 8760), ("V2", 8736)]]
    system = model(
        components={"V": {"life": weibull(2, 40000), "count": 2}}, dependencies=rules, diagram={"parallel": ["V"]}
    )

    def mean_down(period):
        return 1 - 20000 * math.sqrt(math.pi) * math.erf(period / 40000) / period

    # The phases drift through each other in steps of a day, so the two are nearly independent.
    exact = reliamc.exact(system, **LONG_RUN).estimate
    assert exact == pytest.approx(mean_down(8760) * mean_down(8736), rel=1e-4)
    assert_within_errors(reliamc.mc(system, rel_eps=0.03, seed=1, **LONG_RUN), exact)


def test_nearly_equal_periods_in_steps():
    rules = [{"renewal": {"members": name, "every": every}} for name, every in [("V1", 1001), ("V2", 1000)]]
    system = model(components={"V": {"probability": 2e-4, "count": 2}}, dependencies=rules, diagram={"parallel": ["V"]})
    first, second = (1 - (1 - 2e-4) * (1 - (1 - 2e-4) ** n) / (2e-4 * n) for n in (1001, 1000))
    assert_within_errors(reliamc.mc(system, seed=1), first * second)


def test_cycles_of_fixed_times():
    cycles = {name: {"life": {"fixed": life}, "repair": {"fixed": 10}} for name, life in [("A", 100), ("B", 120)]}
    system = model(components=cycles, diagram={"series": ["A", "B"]})
    # Of the 143 slots of 10 in the common cycle, 13 are A's, 11 are B's and one is both's.
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(23 / 143, rel=1e-9)
    assert reliamc.mc(system, samples=2, seed=1, **LONG_RUN).may_be_biased


def test_the_published_levels_say_when_they_stop_short_and_meet_no_gate():
    parts = {
        "P": {"life": exponential(0.2), "repair": exponential(2), "count": 2},
        "B": {"life": exponential(0.05), "repair": exponential(1000), "count": 6},
        "S": {"life": exponential(1 / 60), "count": 2},
    }
    stages = [{"parallel": ["P"]}, {"k_of_n": {"k": 5, "of": ["B"]}}, {"parallel": ["S"]}]
    result = reliamc.mlmc(model(components=parts, diagram={"series": stages}), textbook=True, rel_eps=0.02, seed=1)
    assert result.may_be_biased
    assert "stopped at" in result.warnings[-1]
    assert Requirement.parse("mttf >= 1").judge(result).finding is Finding.BIASED
    assert Requirement.parse("mttf <= 1").judge(result).finding is Finding.VIOLATED


REPAIRED, HIDDEN = {"life": exponential(2e-6), "repair": {"fixed": 8}}, {"life": exponential(2e-6)}


@pytest.mark.parametrize(
    ("valve", "warns"),
    [
        (REPAIRED, True),
        (HIDDEN, False),
        (REPAIRED | {"life": weibull(2, 1e5)}, False),
        ({"modes": {"dd": REPAIRED, "du": HIDDEN}}, False),
    ],
)
def test_a_repair_that_reveals_what_a_test_was_to_find(valve, warns):
    system = model(components={"V": valve}, dependencies=[{"renewal": {"members": "V", "every": 8760}}], diagram="V")
    assert ["no failure waits" in warning for warning in system.warnings] == [True] * warns


def test_a_probability_with_a_repair_is_drawn_only_once():
    parts = {"U": PUMP, "G": {"probability": 0.01, "repair": {"fixed": 24}}}
    [warning] = model(components=parts, diagram={"parallel": ["U", "G"]}).warnings
    assert "drawn only once" in warning


SHARED = model(
    components={name: {"life": exponential(0.5)} for name in "ABCD"},
    fault_tree={"and": [{"or": ["A", "B"]}, {"or": ["B", {"and": ["C", "D"]}]}, {"or": ["A", "D"]}]},
)


@pytest.fixture
def endless_diagrams(monkeypatch):
    """Make every decision diagram take for ever, in steps that look at the time as the real ones do."""

    def endless(*_):
        while True:
            assembly.check_time()
            time.sleep(0.01)

    monkeypatch.setattr(assembly.Assembly, "run", endless)
    monkeypatch.setattr("reliamc.montecarlo.effort._GRACE_SECONDS", 0)
    monkeypatch.setattr("reliamc.deadline._QUIET_SECONDS", 0)


@pytest.mark.usefixtures("endless_diagrams")
def test_the_budget_covers_the_exact_attempt_and_the_levels():
    reports = []
    result = reliamc.run(SHARED, at=1, max_seconds=2, rel_eps=0.1, seed=1, progress=reports.append)
    assert "did not finish in half of --max-seconds" in result.notes[0]
    assert "multilevel sampling took too long" in result.notes[1]
    assert result.converged
    assert result.seconds > 1  # which the exact attempt alone was given
    assert {"trying an exact solution", "setting up mlmc"} <= {report.stage for report in reports}


@pytest.mark.usefixtures("endless_diagrams")
def test_a_set_up_that_outlasts_the_budget_gives_no_estimate():
    result = reliamc.rare(SHARED, at=1, max_seconds=0.2)
    assert math.isnan(result.estimate)
    assert (result.converged, result.warnings) == (
        False,
        ("the time ran out before any sample was drawn; raise --max-seconds",),
    )


@pytest.mark.usefixtures("endless_diagrams")
def test_ctrl_c_stops_the_exact_attempt():
    def press(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        reliamc.run(SHARED, at=1, progress=press)


def test_members_with_schedules_of_their_own_share_a_common_cause():
    names = [f"A{i}" for i in range(1, 11)]
    shock = {"common_cause": {"members": "A", "beta": 0.1}}
    system = model(
        components={"A": {"life": exponential(0.01), "count": 10}},
        dependencies=[shock, *({"renewal": {"members": name, "every": 1}} for name in names)],
        fault_tree={"at_least": {"k": 3, "of": ["A"]}},
    )
    truth = integrate.quad(lambda t: 1 - math.exp(-0.001 * t) * stats.binom.cdf(2, 10, -math.expm1(-0.009 * t)), 0, 1)[
        0
    ]
    assert reliamc.exact(system, **LONG_RUN).estimate == pytest.approx(truth, rel=1e-8)


def test_a_long_life_behind_a_start_that_nearly_always_fails_is_allowed_for():
    """The spare starts once in a million, and then lasts a million: it doubles the mean."""
    pair = model(
        components={"A": {"life": exponential(1)}, "B": {"life": exponential(1e-6)}},
        dependencies=[{"standby": {"members": ["A", "B"], "start_failure": 0.999999}}],
        diagram={"parallel": ["A", "B"]},
    )
    assert_within_errors(reliamc.mc(pair, samples=4096, seed=1), 2.0)


def test_an_error_that_underflows_is_not_trusted():
    pair = model(components={"A": {"mttf": 1e-285, "count": 2}}, diagram={"parallel": ["A"]})
    result = reliamc.mc(pair, samples=100, seed=1, workers=1)
    assert result.may_be_biased
    assert "too close to zero" in result.warnings[-1]

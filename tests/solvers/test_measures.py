"""The quantities of a RAM study, sampled, against closed forms."""

import math

import pytest
from scipy import stats

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.errors import OptionError, UnsuitableError

SEEDED = {"seed": 1, "workers": 1}
SAMPLERS = [reliamc.mc, reliamc.mlmc, reliamc.mlqmc]
UNIT = model(components={"A": {"life": exponential(0.1), "repair": exponential(0.9)}}, diagram="A")


def cold_pair(rate, repair):
    return model(
        components={"P": {"life": exponential(rate), "repair": {"fixed": repair}, "count": 2}},
        dependencies=[{"standby": {"members": ["P"]}}, {"crew": {"members": ["P"], "size": 1}}],
        diagram={"parallel": ["P"]},
    )


def of_the_queue(rate, repair):
    """A repair of the M/D/1/2 queue meets a second failure with the chance 1 - exp(-load), which ends with it."""
    load = rate * repair
    down, outages = (load + math.expm1(-load)) / rate, -math.expm1(-load)
    cycle = repair + math.exp(-load) / rate
    return {"frequency": outages / cycle, "mdt": down / outages, "mut": (cycle - down) / outages}


@pytest.mark.parametrize("command", SAMPLERS)
@pytest.mark.parametrize("quantity", ["frequency", "mdt", "mut"])
def test_outages_of_a_cold_pair(command, quantity):
    result = command(cold_pair(0.1, 2), quantity=quantity, rel_eps=0.01, **SEEDED)
    assert (result.quantity, result.converged, result.warnings) == (quantity, True, ())
    assert_within_errors(result, of_the_queue(0.1, 2)[quantity])


@pytest.mark.parametrize("at", [None, 87600])
@pytest.mark.parametrize("quantity", ["frequency", "mdt", "mut"])
def test_run_finds_them_when_they_are_rare(quantity, at):
    result = reliamc.run(cold_pair(1e-5, 8), quantity=quantity, at=at, **SEEDED)
    assert (result.method, result.converged, result.warnings) == ("rare", True, ())
    assert_within_errors(result, of_the_queue(1e-5, 8)[quantity])


def test_the_error_of_a_ratio_is_calibrated():
    results = [reliamc.mc(UNIT, quantity="mdt", at=50, samples=2048, seed=seed, workers=1) for seed in range(60)]
    down = 0.1 * (50 - (1 - math.exp(-50)))
    scores = [(result.estimate - down / (0.1 * (50 - down))) / result.std_error for result in results]
    assert 0.001 < stats.chi2.cdf(sum(score**2 for score in scores), len(scores)) < 0.999


def test_an_outage_of_no_length_counts():
    system = model(components={"A": {"life": exponential(2), "repair": {"fixed": 0}}}, diagram="A")
    assert_within_errors(reliamc.mc(system, quantity="frequency", at=5, **SEEDED), 2.0)


def test_there_is_no_mean_over_no_outages():
    result = reliamc.mc(cold_pair(1e-9, 1), quantity="mdt", at=10, samples=512, **SEEDED)
    assert math.isnan(result.estimate)
    assert result.interval == (0, math.inf)
    assert "no outage was seen" in result.warnings[0]


@pytest.mark.parametrize("command", SAMPLERS)
def test_point_availability_and_its_curve(command):
    result = command(UNIT, quantity="point-availability", at=1, curve=[0, 0.5, 30], **SEEDED)
    assert_within_errors(result, 0.9 + 0.1 * math.exp(-1))
    assert result.rmse <= 0.02 * (1 - result.estimate)
    assert result.curve_kind == "availability"
    for point in result.curve:
        assert abs(point.estimate - 0.9 - 0.1 * math.exp(-point.t)) <= 4 * point.std_error


@pytest.mark.parametrize(("at", "down"), [(2.999, 0), (3, 1), (3.5, 1), (4, 0), (7, 1)])
def test_a_point_value_follows_the_events_of_its_instant(at, down):
    system = model(components={"A": {"life": {"fixed": 3}, "repair": {"fixed": 1}}}, diagram="A")
    assert reliamc.mc(system, quantity="point-unavailability", at=at, samples=64, **SEEDED).estimate == down


@pytest.mark.parametrize(
    ("quantity", "at", "truth"),
    [("availability", None, 0.9), ("availability", 2, 0.9 + 0.05 * -math.expm1(-2)), ("reliability", 40, math.exp(-4))],
)
@pytest.mark.parametrize("command", [reliamc.mc, reliamc.rare])
def test_a_relative_target_is_for_the_smaller_side(command, quantity, at, truth):
    result = command(UNIT, quantity=quantity, at=at, rel_eps=0.05, **SEEDED)
    assert_within_errors(result, truth)
    assert result.rmse <= 0.0501 * min(result.estimate, 1 - result.estimate)
    assert result.interval[0] < result.estimate < result.interval[1]
    assert reliamc.exact(UNIT, quantity=quantity, at=at).estimate == pytest.approx(truth, rel=1e-11)


def test_a_model_of_probabilities_has_a_reliability():
    system = model(components={"A": {"probability": 0.01}}, diagram="A")
    assert reliamc.exact(system, quantity="reliability").estimate == pytest.approx(0.99)


SERIES = model(components={"A": {"life": weibull(2, 1000), "count": 2}}, diagram={"series": ["A"]})


@pytest.mark.parametrize("command", SAMPLERS)
@pytest.mark.parametrize(("name", "share"), [("b10", 0.1), ("median", 0.5), ("b0.5", 0.005), ("B99", 0.99)])
def test_quantiles_of_the_life(command, name, share):
    result = command(SERIES, quantity=name, rel_eps=0.01, **SEEDED)
    assert (result.quantity, result.converged, result.warnings) == (name.lower(), True, ())
    assert result.rmse <= 0.01 * result.estimate
    assert_within_errors(result, 1000 * math.sqrt(-math.log1p(-share) / 2))


def test_the_interval_of_a_quantile_holds():
    results = [reliamc.mc(UNIT, quantity="b10", samples=2000, seed=seed, workers=1) for seed in range(40)]
    scores = [(result.estimate + 10 * math.log(0.9)) / result.rmse for result in results]
    assert 0.001 < stats.chi2.cdf(sum(score**2 for score in scores), len(scores)) < 0.999


@pytest.mark.parametrize(
    ("other", "truth"), [({"life": {"fixed": 0.7}}, 0.7), ({"probability": 0.3}, 0.0)], ids=["atom", "at the start"]
)
def test_a_quantile_at_a_jump(other, truth):
    system = model(components={"A": {"life": exponential(0.1)}, "B": other}, diagram={"series": ["A", "B"]})
    result = reliamc.mc(system, quantity="b10", **SEEDED)
    assert result.converged
    assert result.interval[0] <= truth <= result.interval[1] <= truth * 1.01


def test_a_share_that_never_fails_has_no_sampled_quantile():
    parts = {"A": {"life": exponential(1)}, "B": {"probability": 0.05}}
    system = model(components=parts, diagram={"parallel": ["A", "B"]})
    with pytest.raises(UnsuitableError, match="perhaps ever"):
        reliamc.mc(system, quantity="b10", **SEEDED)


def test_a_quantile_resumes_from_its_checkpoint(tmp_path):
    first, again = (reliamc.mc(SERIES, quantity="b10", rel_eps=0.01, checkpoint=tmp_path / "c") for _ in range(2))
    assert (again.estimate, again.warnings) == (first.estimate, ())


@pytest.mark.parametrize(
    ("asked", "error", "words"),
    [
        ({"quantity": "b100"}, OptionError, "between 0 and 100"),
        ({"quantity": "b10", "at": 1}, OptionError, "does not apply"),
        ({"quantity": "point-availability"}, OptionError, "needs a time"),
        ({"quantity": "mdt", "curve": [1]}, OptionError, "--curve"),
        ({"quantity": "frequency"}, UnsuitableError, "no long run"),
    ],
)
def test_questions_without_an_answer(asked, error, words):
    with pytest.raises(error, match=words):
        reliamc.mc(SERIES, **asked)

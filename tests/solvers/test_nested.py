"""`uncertainty` where each value needs a simulation, against closed forms and against its own exact routes."""

import json
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import reliamc
from reliamc.deadline import Deadline
from reliamc.solvers.options import Options
from reliamc.studies.uncertainty import analysis, routes
from reliamc.studies.uncertainty.draws import ParameterSpace
from reliamc.studies.uncertainty.nested import windows
from reliamc.studies.uncertainty.nested.route import RareSolves

SHARES = {"p5": 0.05, "p50": 0.5, "p95": 0.95}
CREW = {"crew": {"members": ["P"], "size": 1}}
QUICK = {"seed": 1, "workers": 1, "rel_eps": 0.05}


def pair(parameters: dict, unit: dict, *dependencies: dict) -> reliamc.Model:
    text = {"parameters": parameters, "components": {"P": unit | {"count": 2}}, "diagram": {"parallel": ["P"]}}
    return reliamc.loads(json.dumps(text | ({"dependencies": dependencies} if dependencies else {})))


def uniform(low: float, high: float) -> dict:
    return {"uniform": {"low": low, "high": high}}


def assert_near(found: reliamc.Result, right: float, error: float = 0.0, widest: float = 0.1) -> None:
    assert abs(found.estimate - right) <= 4 * math.hypot(found.rmse, error)
    assert found.rmse <= widest * abs(right)


@pytest.fixture
def simulating(monkeypatch: pytest.MonkeyPatch) -> Callable[[], None]:
    """Return what makes `uncertainty` simulate even a model that has an exact route."""
    return lambda: monkeypatch.setattr(analysis, "choose_route", routes._simulated)


def test_a_tail_that_the_bulk_hides_is_found(simulating: Callable[[], None]) -> None:
    simulating()
    model = pair({"x": uniform(0, 1), "m": uniform(1, 3)}, {"mttf": "where(x < 1e-6, 1e6, m)"})
    assert_near(reliamc.uncertainty(model, **QUICK, sensitivity=False), 1.5 * (2 + 1))


def test_a_draw_for_importance_sampling_ends_with_the_time_of_the_run() -> None:
    model = pair({"m": uniform(1e5, 2e5)}, {"mttf": "m", "repair": {"fixed": 1}}, CREW)
    measure = Options(quantity="unavailability").measure(model)
    with pytest.raises(TimeoutError):
        RareSolves(ParameterSpace(model.parameters), measure, Deadline(-1)).where_possible({"m": np.array([1e5])})


def test_a_long_run_against_the_queue_with_fixed_service() -> None:
    rate = stats.gamma(4, scale=0.025)
    unit = {"life": {"exponential": {"rate": "rate"}}, "repair": {"fixed": 2}}
    model = pair({"rate": {"gamma": {"shape": 4, "scale": 0.025}}}, unit, {"standby": {"members": ["P"]}}, CREW)

    def down(x: float) -> float:
        return 1 - 1 / (2 * x + math.exp(-2 * x))  # the M/D/1/2 queue

    result = reliamc.uncertainty(model, quantity="unavailability", require=[f"unavailability < {down(0.12)}"], **QUICK)
    assert rate.expect(down) == pytest.approx(0.02175067365)
    assert down(rate.ppf(0.95)) == pytest.approx(0.06218675127)
    assert_near(result, rate.expect(down))
    for name, share in SHARES.items():
        assert_near(result.quantiles[name], down(rate.ppf(share)))
    assert_near(*result.chances.values(), rate.cdf(0.12))
    assert not result.warnings


@pytest.mark.parametrize("question", [{"at": 3}, {"quantity": "median"}])
def test_it_agrees_with_the_exact_route(question: dict, simulating: Callable[[], None]) -> None:
    """Failures by a time come in whole numbers, and a median is no mean over histories."""
    model = pair({"a": uniform(1, 4), "b": uniform(0.5, 2)}, {"mttf": "a * b"})
    exact = reliamc.uncertainty(model, **question, **QUICK)
    simulating()
    nested = reliamc.uncertainty(model, **question, **QUICK)
    assert_near(nested, exact.estimate, exact.rmse)
    for name, right in exact.quantiles.items():
        assert_near(nested.quantiles[name], right.estimate, right.rmse)
    for name, indices in exact.sensitivity.items():
        for kind, right in indices.items():
            found = nested.sensitivity[name][kind]
            assert abs(found.estimate - right.estimate) <= 4 * math.hypot(found.rmse, right.rmse) < 0.5


def test_a_ratio(simulating: Callable[[], None]) -> None:
    """An outage of the pair ends with the first of two repairs."""
    simulating()
    result = reliamc.uncertainty(pair({"b": uniform(0.5, 3)}, {"mttf": 1, "mttr": "b"}), quantity="mdt", **QUICK)
    assert_near(result, 1.75 / 2)
    for name, share in SHARES.items():
        assert_near(result.quantiles[name], (0.5 + 2.5 * share) / 2)


def test_noise_is_no_part_of_the_indices(simulating: Callable[[], None]) -> None:
    """The mean life is 1.5 (a + 2 b), though one life varies far more than that does."""
    simulating()
    result = reliamc.uncertainty(pair({"a": uniform(0.5, 1.5), "b": uniform(0.5, 1.5)}, {"mttf": "a + 2 * b"}), **QUICK)
    for kind in ("first", "total"):
        assert_near(result.sensitivity["a"][kind], 0.2, widest=0.25)
        assert_near(result.sensitivity["b"][kind], 0.8)


def test_a_spread_below_the_noise_is_covered_and_said_to_be(simulating: Callable[[], None]) -> None:
    simulating()
    result = reliamc.uncertainty(pair({"a": uniform(0.9999, 1.0001)}, {"mttf": "a"}), at=0.3, **QUICK)
    for each in result.quantiles.values():
        assert each.interval[0] < math.expm1(-0.3) ** 2 < each.interval[1]
    assert any("noise of simulation" in warning for warning in result.warnings)


def test_rare_failures_go_to_importance_sampling(simulating: Callable[[], None]) -> None:
    simulating()
    result = reliamc.uncertainty(pair({"p": uniform(1e-5, 2e-5)}, {"probability": "p"}), **QUICK)
    assert any("`rare`" in note for note in result.notes)
    for name, share in SHARES.items():
        assert_near(result.quantiles[name], (1e-5 * (1 + share)) ** 2)


def test_what_is_too_rare_for_both_is_refused() -> None:
    unit = {"life": {"weibull": {"shape": 2, "scale": "a"}}, "repair": {"fixed": 0.1}}
    with pytest.raises(reliamc.UnsuitableError, match="too few failures"):
        reliamc.uncertainty(pair({"a": uniform(1e4, 2e4)}, unit, CREW), quantity="point-unavailability", at=1, **QUICK)


def test_a_warm_up_that_is_too_short_is_found(monkeypatch: pytest.MonkeyPatch, simulating: Callable[[], None]) -> None:
    simulating()
    monkeypatch.setattr(windows, "long_run_windows", lambda *_: [(0.4, 2.0), (0.2, 0.4)])
    model = pair({"a": uniform(0.5, 2)}, {"mttf": "a", "mttr": 1})
    result = reliamc.uncertainty(model, quantity="unavailability", **QUICK | {"rel_eps": 0.01})
    assert result.may_be_biased
    assert not result.converged


def test_a_checkpoint_gives_the_same_answer(tmp_path: Path) -> None:
    unit = {"life": {"weibull": {"shape": 2, "scale": "a"}}, "repair": {"fixed": 1}}
    model, options = pair({"a": uniform(2, 8)}, unit, CREW), {"at": 6, "checkpoint": tmp_path / "run.json", **QUICK}
    first, again = (reliamc.uncertainty(model, **options) for _ in range(2))
    assert (first.estimate, first.quantiles) == (again.estimate, again.quantiles)
    assert np.isfinite(first.point)

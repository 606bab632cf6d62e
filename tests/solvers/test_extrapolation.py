import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import reliamc
from reliamc.behaviours import Renewal
from reliamc.cli import commands  # noqa: F401
from reliamc.cli.app import app
from reliamc.result import LambdaPoint
from reliamc.solvers.extrapolation.curves import FitData, published_fits, weigh
from reliamc.solvers.extrapolation.powers import Orders, fit_powers
from reliamc.solvers.extrapolation.settings import WEIGHTINGS
from reliamc.solvers.extrapolation.weakening import weaken

SYSTEMS = Path(__file__).parents[2] / "systems"
ONE = "components: {A: {probability: 1e-12}}\ndiagram: A"
X = np.linspace(0.1, 0.5, 10)


def example(name):
    return reliamc.load(SYSTEMS / f"{name}.yaml")


def fit(model, **options):
    return reliamc.fit_lambda(model, **{"seed": 1, "workers": 1, "max_samples": 10**6} | options)


def noiseless(chances):
    return FitData(X, chances, np.full(len(X), 1e-4), np.ones(len(X)))


def test_weakening_raises_probabilities_and_intervals_to_lambda():
    weak = weaken(example("renewal-parallel"), 0.25)
    assert weak.lives[0].probability == pytest.approx(1e-7**0.25)
    assert weak.rules(Renewal)[0].every == 56


@pytest.mark.parametrize(
    ("family", "curve", "coefficients"),
    [
        ("linear", lambda x: -7 * x + 0.3, {"a": -7, "b": 0.3}),
        ("quadratic", lambda x: -2 * x**2 - 5 * x + 0.1, {"a": -2, "b": -5, "c": 0.1}),
        ("general", lambda x: -5 * (0.1 + x) ** 1.4 - 0.2, None),
    ],
)
def test_each_published_family_recovers_its_own_curve(family, curve, coefficients):
    fits = {each.family: each for each in published_fits(noiseless(10 ** curve(X)), np.random.default_rng(0))}
    assert math.log10(fits[family].estimate) == pytest.approx(curve(1), abs=1e-6 if coefficients else 0.05)
    assert not coefficients or fits[family].coefficients == pytest.approx(coefficients)


def test_a_sum_of_powers_finds_the_term_that_takes_over():
    rate = math.log(1e7)
    chances = 0.04 * 1e-7**X + 2 * 1e-14**X
    found, _ = fit_powers(noiseless(chances), Orders(np.array([rate, 2 * rate]), np.array([rate]), True))
    assert found.estimate == pytest.approx(4e-9, rel=1e-4)


def test_weights_are_as_published():
    points = [
        LambdaPoint(0.1, 1000, 1000, 100, 0.1, 0.01, (40, 60)),
        LambdaPoint(0.2, 1000, 1000, 10, 0.01, 0.003, (3, 7)),
        LambdaPoint(0.3, 1000, 1000, 2, 0.002, 0.001, (0, 2)),
    ]

    def width(variation):
        return math.log10((1 + 1.96 * variation) / (1 - 1.96 * variation))

    second = (width(math.sqrt(0.9 / 100)) / width(math.sqrt(0.99 / 10))) ** 2
    empirical = (width(0.2) / width(0.4)) ** 2
    expected = [[1, second, second / 5], [1, empirical, empirical / 5], [1, 0.5, 0.2], [0.01, 0.25, 1], [1, 1, 1]]
    for name, weights in zip(WEIGHTINGS, expected, strict=True):
        assert weigh(points, name, published=True).weights == pytest.approx(weights)


@pytest.mark.parametrize(("name", "truth", "allowed"), [("series6", 6e-7, 0.12), ("common-cause", 4e-9, 0.2)])
def test_error_and_coverage_over_seeds(name, truth, allowed):
    runs = [fit(example(name), seed=seed) for seed in range(15)]
    assert math.sqrt(np.mean([(run.estimate / truth - 1) ** 2 for run in runs])) < allowed
    assert sum(run.interval[0] < truth < run.interval[1] for run in runs) >= 12


@pytest.mark.parametrize(("name", "truth"), [("cascade-2oo3", 1.5e-7), ("renewal-parallel", 2.757121e-8)])
def test_renewal_models_are_extrapolated_within_the_budget(name, truth):
    run = fit(example(name), max_samples=50_000)
    assert abs(run.estimate - truth) < 4 * run.rmse < 0.5 * truth
    assert not run.may_be_biased
    assert sum(point.samples for point in run.points) < run.samples <= 50_000
    assert max(point.power for point in run.points) < 0.51


def test_lifetimes_are_weakened_at_the_time_asked():
    model = reliamc.loads("components: {A: {life: {exponential: {rate: 1e-6}}, count: 2}}\ndiagram: {parallel: [A]}")
    run = fit(model, at=10)
    assert abs(run.estimate - 1e-10) < 4 * run.rmse < 1e-10


def test_a_single_point_of_failure_hidden_under_many_pairs_is_covered_or_flagged():
    model = reliamc.loads(
        "components: {A: {probability: 1e-5, count: 60}, S: {probability: 1e-6}}\n"
        "fault_tree: {or: [S, {at_least: {k: 4, of: [A]}}]}"
    )
    run = fit(model)
    assert abs(run.estimate - 1e-6) < 4 * run.rmse


def test_a_family_of_the_wrong_form_warns_and_owns_its_error():
    run = fit(example("common-cause"), textbook=True, family="linear", lambda_min=0.05)
    assert run.estimate < 1e-9
    assert run.interval[1] > 4e-9
    assert "unreliable" in run.warnings[0]
    assert run.may_be_biased


def renewed(chance, count, when_failed, dependency):
    return reliamc.loads(
        f"components: {{A: {{probability: {chance}, count: {count}}}}}\ndiagram: {{parallel: [A]}}\n"
        f"dependencies: [{{renewal: {{members: [A], when_failed: {when_failed}}}}}, {{{dependency}}}]"
    )


# Every step starts with all new, so the chance is q^2 + q (1 - q) c with a branch c, and about beta q with a beta.
@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (renewed(1e-6, 2, 1, "induces: {cause: A1, fails: A2, probability: 2e-5}"), 2.1e-11),
        (renewed(1e-5, 3, 1, "common_cause: {members: [A], beta: 2e-5}"), 2e-10),
    ],
)
def test_rare_branches_under_renewal_are_weakened_too(model, truth):
    run = fit(model)
    assert abs(math.log(run.estimate / truth)) < 4 * math.log1p(run.rmse / run.estimate) < math.log(10)
    assert fit(model, textbook=True, max_samples=10**4, lambda_max=0.3).may_be_biased


def test_a_route_that_shows_only_near_one_is_flagged():
    model = renewed(1e-3, 4, 2, "induces: {cause: A1, fails: [A2, A3, A4], probability: 0.06}")
    run = fit(model, max_samples=None)
    assert run.estimate < reliamc.exact(model).estimate / 2
    assert run.may_be_biased
    assert "may hide a way to fail" in run.warnings[0]


def test_the_textbook_runs_its_fixed_plan():
    run = fit(example("cascade-2oo3"), textbook=True, lambda_min=0.28, max_samples=None)
    assert [point.power for point in run.points] == pytest.approx(np.linspace(0.28, 1, 10))
    assert {(point.steps, len(point.counts)) for point in run.points} == {(100_000, 10)}
    assert "powers" not in [each.family for each in run.fits if each.chosen]


def test_workers_do_not_change_the_result():
    one, three = (replace(fit(example("series6"), workers=workers), seconds=0) for workers in (1, 3))
    assert one == three


def test_ctrl_c_gives_a_fit_of_the_points_so_far():
    def stop(progress):
        if progress.fraction > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(reliamc.Interrupted) as caught:
        fit(reliamc.loads(ONE), progress=stop)
    assert not caught.value.result.converged
    assert 3 <= len(caught.value.result.points) < 10


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lambda_min": 0.8}, "too few for a fit"),
        ({"lambdas": 4, "family": "general"}, "too few for the general family"),
        ({"max_samples": 100}, "too small"),
        ({"lambda_min": 0.5, "lambda_max": 0.4}, "must be below"),
        ({"lambda_max": math.nan}, "at most 1"),
        ({"weights": "best"}, "must be one of"),
        ({"replicates": 1}, "at least 2"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(reliamc.ReliamcError, match=words):
        fit(reliamc.loads(ONE), **options)


@pytest.mark.parametrize(("name", "at", "words"), [("firealarm", None, "--at"), ("firealarm-repair", 1, "use rare")])
def test_unsuitable_models(name, at, words):
    with pytest.raises(reliamc.UnsuitableError, match=words):
        fit(example(name), at=at)


def test_the_command_shows_counts_and_fits():
    arguments = ["fit-lambda", str(SYSTEMS / "series6.yaml"), "--max-samples", "1e5", "--seed", "1"]
    record = json.loads(CliRunner().invoke(app, [*arguments, "--format", "json"]).stdout)
    shown = CliRunner().invoke(app, arguments).stdout
    assert all(f"{point['lambda']:.3f}" in shown and f"{point['failures']:,}" in shown for point in record["points"])
    assert [each["family"] for each in record["fits"]] == ["powers", "linear", "quadratic", "general"]
    assert all(f"{each['estimate']:.3e}" in shown for each in record["fits"])

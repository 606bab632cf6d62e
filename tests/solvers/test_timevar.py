import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import oracles
import reliamc
from oracles import assert_within_errors, model
from reliamc.model.processes import Circulant, Factored, exact_paths, truncated_modes
from reliamc.solvers.timevar.margin import Margin

STANDARD = {"normal": {"mean": 0, "sd": 1}}
TAIL = stats.norm.sf


def state(expression, **keys):
    return model(kind="limit_state", limit_state=expression, **keys)


def static(expression, names="u"):
    return state(expression, variables=dict.fromkeys(names, STANDARD))


def barrier(level, correlation="exp(-lag**2)", horizon=10, **process):
    processes = {"Z": {"mean": 0, "sd": 1, "correlation": correlation, **process}}
    return state(f"{level} - Z", horizon=horizon, processes=processes)


@pytest.mark.parametrize(
    ("correlation", "kind"),
    [
        (lambda lag: np.exp(-(lag**2)), Factored),
        (lambda lag: np.cos(lag), Factored),
        (lambda lag: np.exp(-3 * lag), Circulant),
        (lambda lag: (lag == 0) * 1.0, Circulant),
        (lambda lag: np.exp(-40 * lag), Circulant),
        (lambda lag: 0.5 * np.exp(-3 * lag) + 0.5 * np.cos(lag), Factored),
    ],
)
def test_paths_have_the_asked_covariance(correlation, kind):
    paths, times = exact_paths(correlation, 5, 208), np.linspace(0, 5, 209)
    asked, size = correlation(np.abs(times[:, None] - times)), 10_001
    drawn = paths.draw(np.random.default_rng(1), size)
    assert isinstance(paths, kind)
    np.testing.assert_allclose(paths.covariances(np.arange(209)), asked, atol=1e-7)
    assert np.abs((drawn.T @ drawn / size - asked) / np.sqrt((1 + asked**2) / size)).max() < 5.5


def test_a_truncated_expansion_keeps_the_asked_share():
    kept = (truncated_modes(lambda lag: np.exp(-lag), 5, 2560, 0.9) ** 2).sum(axis=0).mean()
    assert 0.9 <= kept < 0.91


@pytest.mark.parametrize(
    ("law", "twin"),
    [
        ({"normal": {"mean": -3, "sd": 2}}, stats.norm(-3, 2)),
        ({"gumbel": {"mean": np.euler_gamma, "sd": math.pi / math.sqrt(6)}}, stats.gumbel_r()),
        ({"lognormal": {"mu": 0, "sigma": 1}}, stats.lognorm(1)),
        ({"weibull": {"shape": 2, "scale": 3}}, stats.weibull_min(2, scale=3)),
        ({"gamma": {"shape": 3, "rate": 1}}, stats.gamma(3)),
        ({"exponential": {"mean": 1}}, stats.expon()),
        ({"uniform": {"low": -1, "high": 1}}, stats.uniform(-1, 2)),
    ],
)
def test_both_tails_of_every_distribution(law, twin):
    for expression in (f"{twin.isf(1e-7)} - x", f"x - {twin.ppf(1e-7)}"):
        assert_within_errors(reliamc.timevar(state(expression, variables={"x": law}), seed=1), 1e-7)


MANY = [f"u{i}" for i in range(40)]
CLOSED_FORMS = {
    "linear in forty variables": (static(f"{5 * math.sqrt(40)} - " + " - ".join(MANY), MANY), TAIL(5)),
    "two regions": (static("4.5 - abs(u)"), 2 * TAIL(4.5)),
    "a ring": (static("25 - u**2 - v**2", "uv"), math.exp(-12.5)),
    "a sphere": (static("50 - " + " - ".join(f"{u}**2" for u in MANY[:8]), MANY[:8]), stats.chi2.sf(50, 8)),
    "any, in other units": (static({"any": ["1e6 * (5 - u)", "1e-3 * (5 + v)"]}, "uv"), 2 * TAIL(5)),
    "all": (static({"all": ["3 - u", {"any": ["3 - v", "3 + v"]}]}, "uv"), 2 * TAIL(3) ** 2),
    "a cliff with no slope": (static("where(u < -4, -1, 4.2 - u)"), TAIL(4) + TAIL(4.2)),
    "unused variables": (static("4 - u", "uvw"), TAIL(4)),
    "certain failure": (static("-1 - u**2"), 1),
    "decay": (state("6 - t / 10 - u", horizon=20, variables={"u": STANDARD}), TAIL(4)),
    "a frozen process": (barrier(9, "1", mean="t / 10", sd="1 + t / 10"), TAIL(4)),
    # Rice's rate of upcrossings is sqrt(2) / 2 pi exp(-u^2 / 2), and so high up they come singly.
    "Rice": (barrier(5.5), TAIL(5.5) + 10 * math.sqrt(2) / (2 * math.pi) * math.exp(-(5.5**2) / 2)),
}


@pytest.mark.parametrize(("limit_state", "truth"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_closed_forms(limit_state, truth):
    result = reliamc.timevar(limit_state, seed=1, max_seconds=60)
    assert result.converged
    assert_within_errors(result, truth)


def test_the_time_invariant_example():
    strength, load = (
        stats.lognorm(math.sqrt(math.log(1.01)), scale=300 / math.sqrt(1.01)),
        stats.gumbel_r(120 - 9.00106, 15.5939),
    )
    truth = integrate.quad(lambda r: strength.pdf(r) * load.sf(r), 50, 600)[0]
    result = reliamc.timevar(oracles.example("tie-rod"), seed=1)
    assert_within_errors(result, truth)
    assert result.reliability_index == pytest.approx(stats.norm.isf(result.estimate))


def test_the_three_methods_agree_on_the_tube_and_its_curve():
    tube, options = oracles.example("tube"), {"steps": 80, "curve": [1, 5], "seed": 1, "rel_eps": 0.03}
    crude = reliamc.mc(tube, **options)
    assert crude.evaluations == 81 * crude.samples
    for result in (reliamc.timevar(tube, **options), reliamc.timevar(tube, textbook=True, **options)):
        assert [level.steps for level in result.levels] == ([10, 20, 40, 80] if result.textbook else [10, 80])
        assert result.curve[1].estimate == pytest.approx(result.estimate)
        for point, other in zip(result.curve, crude.curve, strict=True):
            assert abs(point.estimate - other.estimate) < 4 * math.hypot(point.std_error, other.std_error)


@pytest.mark.parametrize(
    ("name", "rel_eps", "truth", "most"), [("beam", 0.03, 1.295e-4, 1.86e7), ("tube", 0.05, 1.04e-2, 9.2e5)]
)
def test_the_published_examples(name, rel_eps, truth, most):
    """The references are long runs of another program, good to 0.4%."""
    one, three = (reliamc.timevar(oracles.example(name), rel_eps=rel_eps, seed=1, workers=n) for n in (1, 3))
    assert replace(one, seconds=0) == replace(three, seconds=0)
    assert_within_errors(one, truth)
    assert one.evaluations < most


def test_every_evaluation_is_counted(monkeypatch):
    counted = []

    def counting(original, cost):
        def method(*arguments):
            result = original(*arguments)
            counted.append(result.size * cost)
            return result

        return method

    monkeypatch.setattr(Margin, "at", counting(Margin.at, 1))
    monkeypatch.setattr(Margin, "lower_bound", counting(Margin.lower_bound, 2))
    assert reliamc.timevar(oracles.example("beam"), rel_eps=0.1, seed=1).evaluations == sum(counted)


def test_coverage():
    limit_state, truth = CLOSED_FORMS["two regions"]
    intervals = [reliamc.timevar(limit_state, rel_eps=0.04, seed=seed, workers=1).interval for seed in range(200)]
    assert sum(low <= truth <= high for low, high in intervals) >= stats.binom.ppf(1e-3, 200, 0.95)


def test_the_published_form_falls_back_to_crude_sampling_when_failure_is_common():
    result = reliamc.timevar(barrier(1), textbook=True, seed=1)
    assert [level.steps for level in result.levels] == [640]


def test_white_noise_on_a_grid():
    assert_within_errors(reliamc.timevar(barrier(5, "lag == 0"), steps=640, seed=1), 641 * TAIL(5))


def test_a_coarse_grid_is_flagged():
    assert "too coarse" in reliamc.timevar(barrier(4, "exp(-100 * lag**2)"), steps=80, seed=1).warnings[0]
    assert not reliamc.timevar(barrier(4), seed=1).warnings


def test_impossible_failure_stops_at_the_budget():
    result = reliamc.timevar(static("1 + u**2"), max_samples=10_000, seed=1)
    assert (result.converged, result.estimate, result.interval[0]) == (False, 0, 0)
    assert result.interval[1] > 3e-4


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: static("3 - w"), "unknown name 'w'"),
        (lambda: static("9**9**9 - u"), "too large|overflow"),
        (lambda: static("3 - t * u"), "needs a 'horizon'"),
        (lambda: state("a", define={"a": "b + 1", "b": "2 * a"}), "cycle: . -> . -> ."),
        (lambda: state("t", horizon=1, constants={"t": 1}), "meaning of its own"),
        (lambda: state("u", constants={"u": 1}, variables={"u": STANDARD}), "both a variable and a constant"),
        (lambda: state({"any": []}), "empty"),
        (lambda: barrier(3, "0.9 * exp(-lag)"), "1 at lag 0"),
        (lambda: barrier(3, "lag < 1"), "positive semi-definite"),
        (lambda: barrier(3, "1 + lag"), "positive semi-definite"),
        (lambda: barrier(3, "exp(-t)"), "only on 'lag' and constants"),
        (lambda: barrier(3, sd="5 - t"), "must not be negative"),
        (lambda: reliamc.timevar(static("3 - sqrt(u)")), "NaN.* for u = -"),
        (lambda: reliamc.timevar(barrier(3), steps=500), "320 and 640"),
        (lambda: reliamc.timevar(barrier(3), curve=[11]), "beyond the horizon"),
        (lambda: reliamc.timevar(static("u"), steps=20), "without a horizon"),
        (lambda: reliamc.mc(barrier(3), at=1), "--at does not apply"),
        (lambda: reliamc.mlmc(barrier(3)), "use timevar"),
        (lambda: reliamc.mc(oracles.example("firealarm"), steps=10), "--steps does not apply"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(reliamc.ReliamcError, match=message):
        build()


def test_an_error_points_into_the_expression():
    with pytest.raises(reliamc.ModelError, match=":3:22: unknown name 'spam'; did you mean 'span'"):
        reliamc.loads("kind: limit_state\nconstants: {span: 5}\nlimit_state: 2 * 3 + spam")


def test_a_curve_counts_a_failure_at_its_very_time():
    sudden = state("where(t >= 0.3, 3 - u, 9)", horizon=1, variables={"u": STANDARD})
    result = reliamc.timevar(sudden, curve=[0.29, 0.3], seed=1)
    assert [point.estimate for point in result.curve] == [0, pytest.approx(result.estimate)]

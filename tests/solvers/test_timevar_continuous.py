"""Limit states in continuous time, and in many variables, against answers derived another way."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import reliamc
from oracles import assert_within_errors, model
from reliamc.expressions import OPERATIONS
from reliamc.model.processes import Midpoints
from reliamc.solvers.timevar import continuous, resolution
from reliamc.solvers.timevar.bounds import BOUNDS

STANDARD = {"normal": {"mean": 0, "sd": 1}}
TAIL, DENSITY = stats.norm.sf, stats.norm.pdf
QUICK = {"rel_eps": 0.05, "seed": 1, "workers": 1}


def state(expression, normals="", horizon=50, variables=(), define=None, **processes):
    """Return a model of standard normals and of processes, each a correlation or a whole specification."""
    keys = {
        "horizon": horizon,
        "define": define,
        "variables": {**dict.fromkeys(normals, STANDARD), **dict(variables)},
        "processes": {
            name: {"mean": 0, "sd": 1, **(each if isinstance(each, dict) else {"correlation": each})}
            for name, each in processes.items()
        },
    }
    return model(kind="limit_state", limit_state=expression, **{key: value for key, value in keys.items() if value})


def smooth(length):
    return f"exp(-(lag / {length})^2)"


def rice(level, lengths):
    """Return the chance that a `smooth` process passes a high level, where upcrossings are Poisson at Rice's rate."""
    return 1 - (1 - TAIL(level)) * math.exp(-lengths * math.sqrt(2) / math.tau * math.exp(-(level**2) / 2))


def ornstein_uhlenbeck(level, lengths, cells=800):
    """Return the chance of passing a level with correlation exp(-lag), from the Fokker-Planck equation's modes."""
    nodes, step = np.linspace(-6, level, cells, endpoint=False, retstep=True)
    mass, flux = DENSITY(nodes), DENSITY(nodes + step / 2) / step**2
    rates, modes = linalg.eigh_tridiagonal(
        (flux + np.append(0, flux[:-1])) / mass, -flux[:-1] / np.sqrt(mass[:-1] * mass[1:])
    )
    return TAIL(level - step / 2) - (np.sqrt(mass * step) @ modes) ** 2 @ np.expm1(-rates * lengths)


def assert_answers(limit_state, truth, **options):
    result = reliamc.timevar(limit_state, **QUICK | options)
    assert (result.converged, result.warnings) == (True, ())
    assert result.rmse <= (QUICK | options)["rel_eps"] * result.estimate
    assert_within_errors(result, truth)
    return result


WHEN = {"w": {"uniform": {"low": 1, "high": 49}}}
LIFT = state(
    "R - S - where(t >= 12 and t <= 12.02, crane, 0)",
    variables={
        name: {"normal": {"mean": mean, "sd": sd}} for name, mean, sd in (("R", 100, 5), ("S", 60, 8), ("crane", 20, 3))
    },
)
DAILY = state("4.5 - Z", Z="exp(-(lag * 365)^2)")

# In each of these the margin at its worst instant is normal, or the least of independent normals.
BRIEF = {
    "a one-week lift": (LIFT, TAIL(20 / math.sqrt(98))),
    "a window in scaled time": (state("6 - u - 2 * (t / 50 > .24 and t / 50 < .24001)", "u"), TAIL(4)),
    "a window beside another mode": (state("where(abs(t - 12.3) < 0.001, 1e3 * (5 - v), 5 - u)", "uv"), 2 * TAIL(5)),
    "a defined pulse": (state("7 - u - 3 * p", "u", define={"p": "exp(-((t - 12.01) / 0.001)^2)"}), TAIL(4)),
    "one instant": (state("6 - u - 2 * (t == 12.1)", "u"), TAIL(4)),
    "a sine that is zero on an even grid": (state("4 - u * sin(12.8 * pi * t)", "u"), 2 * TAIL(4)),
    "a fast rotation, whose amplitude is Rayleigh": (
        state("4 - u * sin(3e4 * t) - v * cos(3e4 * t)", "uv"),
        math.exp(-8),
    ),
    "a window at a random time": (state("6 - u - where(abs(t - w) < 0.005, 2, 0)", "u", variables=WHEN), TAIL(4)),
    "a pulse in a mean": (state("7 - Z", Z={"mean": "3 * (abs(t - 7.77) < 1e-4)", "correlation": smooth(5)}), TAIL(4)),
    "a pulse in an sd": (
        state("8 - Z", Z={"sd": "1 + exp(-((t - 7.77) / 1e-3)^2)", "correlation": smooth(5)}),
        TAIL(4),
    ),
}


@pytest.mark.parametrize(("limit_state", "truth"), BRIEF.values(), ids=BRIEF)
def test_brief_loads(limit_state, truth):
    assert_answers(limit_state, truth)


def test_windows_that_seldom_coincide():
    """They overlap with chance 0.04 / 48, which makes a third of the answer."""
    both = state("6 - u - 2 * (abs(t - w) < 0.01) - 2 * (abs(t - 12) < 0.01)", "u", variables=WHEN)
    assert_answers(both, TAIL(4) + (TAIL(2) - TAIL(4)) * 0.04 / 48, rel_eps=0.08)


PROCESSES = {
    "a season": (state("where(t > 12 and t < 12.5, 5, 9) - Z", Z=smooth(0.1)), rice(5, 5)),
    "a season at a random time": (
        state("where(t > w and t < w + 1, 5, 9) - Z", variables=WHEN, Z=smooth(0.3)),
        rice(5, 1 / 0.3),
    ),
    "with a variable": (
        state("7 - u - Z", "u", Z=smooth(0.5)),
        integrate.quad(lambda u: DENSITY(u) * rice(7 - u, 100), -3, 8, epsabs=0)[0],
    ),
    "rough": (state("4 - Z", horizon=10, Z="exp(-lag)"), ornstein_uhlenbeck(4, 10)),
    "rough, in a window": (
        state("where(abs(t - 2) < 0.01, 4, 9) - Z", horizon=5, Z="exp(-lag)"),
        ornstein_uhlenbeck(4, 0.02),
    ),
    "two rough": (state("6 - Y - Z", horizon=10, Y="exp(-lag)", Z="exp(-lag)"), ornstein_uhlenbeck(6 / 2**0.5, 10)),
    # Slepian's closed form, 1 - Phi^2 + phi (u Phi + phi).
    "rough and not Markov": (
        state("3 - Z", horizon=1, Z="max(0, 1 - lag)"),
        1 - (1 - TAIL(3)) ** 2 + DENSITY(3) * (3 * (1 - TAIL(3)) + DENSITY(3)),
    ),
    "a period that an even grid hides": (state("4 - Z", horizon=1, Z="cos(80 * pi * lag)"), math.exp(-8)),
    "a narrow band of failure": (state("abs(Z - 4) - 1e-6", horizon=10, Z=smooth(1)), rice(4, 10)),
}


@pytest.mark.parametrize(("limit_state", "truth"), PROCESSES.values(), ids=PROCESSES)
def test_processes(limit_state, truth):
    assert_answers(limit_state, truth)


def test_a_daily_load_over_fifty_years():
    result = assert_answers(DAILY, rice(4.5, 50 * 365), rel_eps=0.1)
    assert 0 < result.bias < result.std_error
    assert result.interval[1] > result.estimate + 1.95 * result.std_error + result.bias


def test_a_fast_process_is_not_masked_by_a_mode_that_is_likelier_at_any_one_instant():
    both = state({"any": ["4.4 - u", "6 - Z"]}, "u", Z=smooth(0.02))
    assert_answers(both, TAIL(4.4) + rice(6, 2500), rel_eps=0.08)


def test_a_curve_follows_the_first_failure():
    result = reliamc.timevar(state("3 - Z", horizon=4, Z="exp(-lag)"), curve=[0, 0.33, 2], **QUICK)
    truths = [TAIL(3), ornstein_uhlenbeck(3, 0.33), ornstein_uhlenbeck(3, 2)]
    for point, truth in zip(result.curve, truths, strict=True):
        assert abs(point.estimate - truth) < 4 * point.std_error


MANY = [f"x{i}" for i in range(100)]
SUM = f"({' + '.join(MANY)}) / 10"
IN_MANY = {
    # The squares add up to a chi-square of 99 degrees.
    "a smaller spread": (
        f"0.1 * ({' + '.join(f'{x}^2' for x in MANY[1:])}) - 4.5 - x0",
        integrate.quad(lambda c: stats.chi2.pdf(c, 99) * TAIL(0.1 * c - 4.5), 0, 200)[0],
    ),
    "two sides": (f"4.5 - abs({SUM})", 2 * TAIL(4.5)),
    "a mode with no gradient": (f"4.5 - {SUM} - 99 * (x0 < -4.5)", 2 * TAIL(4.5)),
}


@pytest.mark.parametrize(("expression", "truth"), IN_MANY.values(), ids=IN_MANY)
def test_a_hundred_variables(expression, truth):
    assert assert_answers(state(expression, MANY, horizon=None), truth).variance_reduction > 100


@pytest.mark.parametrize(
    ("solve", "options"), [(reliamc.timevar, {"steps": 640}), (reliamc.timevar, {"textbook": True}), (reliamc.mc, {})]
)
def test_a_fixed_grid_says_what_it_misses(solve, options):
    missed = solve(state("2 - u - (abs(t - 12.01) < 0.001)", "u"), **options, **QUICK)
    assert_within_errors(missed, TAIL(2))
    assert missed.may_be_biased
    value, _, error = missed.warnings[0].partition("is about ")[2].partition(";")[0].split()
    assert abs(float(value) - TAIL(1)) < 4 * float(error)
    seen = solve(state("2 - u - t / 50", "u"), **options, **QUICK)
    assert not seen.may_be_biased
    assert "misses about 0.0%" in seen.notes[0]


def test_a_grid_too_coarse_for_a_daily_load_may_be_biased():
    assert reliamc.timevar(DAILY, steps=640, **QUICK | {"rel_eps": 0.2}).may_be_biased


def test_a_truncated_expansion_may_be_biased():
    assert reliamc.timevar(state("3 - Z", Z=smooth(9)), variance_kept=0.9, **QUICK).may_be_biased


@pytest.mark.parametrize(
    ("correlation", "words"),
    [
        ("lag == 0", "white noise"),
        ("0.999 * exp(-lag^2) + 0.001 * (lag == 0)", "white noise"),
        # Rice's formula gives 5e8 sqrt(2) / 2 pi exp(-24.5) = 0.0026.
        (smooth(1e-7), "as high as about 0.00"),
    ],
)
def test_a_process_that_no_grid_can_follow_is_flagged(correlation, words):
    result = reliamc.timevar(state("7 - Z", Z=correlation), **QUICK | {"rel_eps": 0.3})
    assert (result.may_be_biased, result.converged, result.interval[1]) == (True, False, 1)
    assert words in result.warnings[-1]


def test_the_error_of_a_very_rough_process_is_not_taken_for_convergence(monkeypatch):
    monkeypatch.setattr(resolution, "_CHEAP_STEPS", 256)
    result = reliamc.timevar(state("2 - Z", horizon=0.1, Z="exp(-lag^0.5)"), **QUICK)
    assert (result.may_be_biased, result.converged) == (True, False)
    assert result.bias > 0.05 * result.estimate


def test_undecided_paths_go_into_the_bias(monkeypatch):
    monkeypatch.setattr(continuous, "_MAX_EVALUATIONS", 500)
    result = reliamc.timevar(state("4 - u * (sin(t^3)^2 + cos(t^3)^2)", "u"), **QUICK)
    assert (result.may_be_biased, result.converged) == (True, False)
    assert result.bias == pytest.approx(TAIL(2) - TAIL(4), rel=0.9)


def test_samples_of_the_usual_grid_in_a_checkpoint_stay_flagged(tmp_path):
    fast, options = state("4 - Z", Z=smooth(0.01)), QUICK | {"rel_eps": 0.3, "checkpoint": tmp_path / "run.json"}
    assert "--max-seconds" in reliamc.timevar(fast, max_seconds=0.5, **options).warnings[-1]
    assert reliamc.timevar(fast, **options).may_be_biased


def test_a_nan_between_the_first_instants_is_an_error():
    with pytest.raises(reliamc.ReliamcError, match="NaN"):
        reliamc.timevar(state("99 - u - sqrt(abs(t - 12) - 0.1)", "u"), **QUICK)


def test_running_out_of_time_before_any_round_gives_no_estimate(monkeypatch):
    monkeypatch.setattr("reliamc.deadline.Deadline.expired", lambda _: True)
    result = reliamc.timevar(LIFT, **QUICK)
    assert (math.isnan(result.estimate), result.interval, result.converged) == (True, (0, 1), False)


def test_midpoints_of_a_markov_process_are_exact():
    """Given both ends, an Ornstein-Uhlenbeck midpoint has variance tanh(h / 2), whatever lies beyond them."""
    midpoints = Midpoints.of(lambda lag: np.exp(-lag), 1.0)
    np.testing.assert_allclose(midpoints.variances[:20], np.tanh(0.5 ** np.arange(1, 21)), rtol=1e-6)
    assert midpoints.misplaced.max() < 1e-12


@pytest.mark.parametrize("name", OPERATIONS)
@np.errstate(all="ignore")
def test_bounds_hold_every_value(name):
    rng, operation = np.random.default_rng(1), OPERATIONS[name]
    # Rounding half of them makes ties, zeros and whole exponents common.
    draws = rng.normal(0, 3, (operation.arity, 3, 4000))
    draws[..., ::2] = draws[..., ::2].round()
    low, inside, high = np.sort(draws, axis=1).transpose(1, 0, 2)
    cases = [(list(zip(low, high, strict=True)), list(inside))]
    if operation.arity == 2:
        cases += [
            ([(low[0], high[0]), (fixed, fixed)], [inside[0], fixed]) for fixed in (-2.0, -1.0, 0.0, 0.5, 2.0, 3.0)
        ]
    for bounds, arguments in cases:
        (least, most), values = BOUNDS[name](*bounds), operation.function(*arguments)
        assert not np.any(np.isfinite(values) & ((values < least) | (values > most)))

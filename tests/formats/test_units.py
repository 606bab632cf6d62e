"""Units, short forms and the spellings of distributions mean what their long forms do."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import reliamc
from reliamc import ModelError, OptionError, UnsuitableError, loads
from reliamc.cli import main
from reliamc.formats.openpsa.inexpressible import refuse_inexpressible
from reliamc.model.units import hours_in
from reliamc.report.html.inputs import input_tables
from reliamc.solvers.identity import model_identity

SECONDS = {"s": 1, "min": 60, "Hours": 3600, "d": 86400, "weeks": 604800, "month": 730 * 3600, "y": 8760 * 3600}


def model(body, unit="h"):
    return loads(f"time_unit: {unit}\ncomponents:\n  A: {{{body}}}\ndiagram: A")


def limit_state(variable, state):
    return loads(f"kind: limit_state\ntime_unit: y\nvariables: {{X: {variable}}}\nlimit_state: {state}")


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 10**6), st.sampled_from(sorted(SECONDS)), st.sampled_from(sorted(SECONDS)))
def test_conversion_is_exact(number, typed, own):
    [part] = model(f"failure_rate: {number}e-3/{typed}, repair: {{fixed: {number}e-3 {typed}}}", own).components
    size = Fraction(SECONDS[typed], SECONDS[own])
    assert part.repair.mean == float(Fraction(number, 1000) * size)
    assert part.life.mean == 1 / float(Fraction(number, 1000) / size)
    assert hours_in(own) == SECONDS[own] / 3600


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("mttf: 1y, mttr: 2 days", "life: {exponential: {mean: 8760}}, repair: {exponential: {mean: 48}}"),
        ("MTBF: 5, repair_rate: 6/d", "life: {exponential: {mean: 5}}, repair: {exponential: {lambda: 0.25}}"),
        ("failure_rate: 120 FIT", "life: {exponential: {rate: 1.2e-7}}"),
        ("failure_rate: 5 FPMH", "failure_rate: 5 per million hours"),
        ("failure_rate: 2e-6 h^-1", "failure_rate: 0.2%/1000 h"),
        ("reliability: 99.9999999999%", "probability: 1e-12"),
        ("life: {weibull: {beta: 2, eta: 1 d, location: 0}}", "life: {weibull: {shape: 2, scale: 24}}"),
        ("life: {weibull: {mean: 7, cov: 100%}}", "mttf: 7"),
        ("life: {gamma: {mean: 8, cov: 0.5}}", "life: {gamma: {shape: 4, lambda: 0.5}}"),
        ("life: {normal: {mean: 8, cov: 25%, low: 0}}", "life: {normal: {mean: 8, sd: 2}}"),
        ("modes: {x: {mttf: 3}}, mttr: 1", "modes: {x: {life: {exponential: {mean: 3}}, mttr: 1}}"),
    ],
)
def test_two_spellings_are_one_model(short, long):
    assert model(short).components == model(long).components
    assert model_identity(model(short)) == model_identity(model(long))


@pytest.mark.parametrize("sd", [20, 2000, 30000])
def test_a_weibull_has_the_moments_that_it_was_given(sd):
    [life] = model(f"life: {{weibull: {{mean: 4000, sd: {sd}, location: 100}}}}").lives
    twin = stats.weibull_min(life.shape, loc=100, scale=life.scale)
    assert (twin.mean(), twin.std()) == pytest.approx((4000, sd), rel=1e-7)


@pytest.mark.parametrize(
    ("body", "unit", "words"),
    [
        ("mttf: 3 days", "cycles", "only a label; set 'time_unit'"),
        ("mttf: 3/h", "h", "must be a time"),
        ("mttf: 3 m", "h", "not known"),
        ("mttf: 1e308 y", "s", "too large"),
        ("mttf: 1e999999999 y", "s", "too large"),
        ("mttf: 9, repair: 8", "h", "'mttr: 8' for an exponential time of that mean, or 'repair: {fixed: 8}'"),
        ("life: 2e-6/h", "h", "'failure_rate: 2e-6/h'"),
        ("mttf: 9, mtbf: 9", "h", "but has 'mttf' and 'mtbf'"),
        ("mttf: 9, mttr: 1, repair: {fixed: 1}", "h", "one repair time"),
        ("probability: 0.1, mttr: 1", "h", "needs time to act in"),
        ("life: {fixed: 5%}", "h", "must be a time"),
        ("life: {normal: {mean: 100, sd: 10%}}", "h", "write 'cov'"),
        ("life: {lognormal: {mu: 2 h, sigma: 1}}", "h", "takes no unit"),
        ("life: {weibull: {mean: 5, sd: 1, location: 5}}", "h", "greater than the location"),
        ("life: {weibull: {beta: 5, eta: 1, location: -5}}", "h", "cannot be negative"),
        ("life: {triangular: {low: 1, mode: 1 d, high: 3}}", "h", "must lie between"),
        ("life: {beta: {alpha: 1, beta: 2, low: 3}}", "h", "needs a 'high'"),
        ("life: {normal: {mean: 1, sd: 1, low: 1 d}}", "h", "keeps less than"),
    ],
)
def test_a_mistake_gets_one_message(body, unit, words):
    with pytest.raises(ModelError) as caught:
        model(body, unit)
    [problem] = caught.value.problems
    assert words in problem.message


def test_known_answers():
    in_days = model("life: {exponential: {mean: 2000}}, repair: {fixed: 2 days}")
    assert reliamc.exact(in_days, quantity="unavailability").estimate == pytest.approx(48 / 2048)
    assert reliamc.exact(model("failure_rate: 1000 FIT"), at="1y").estimate == pytest.approx(-math.expm1(-8760e-6))
    shifted = model("life: {weibull: {beta: 2, eta: 100, location: 50}}")
    assert reliamc.exact(shifted).estimate == pytest.approx(50 + 100 * math.gamma(1.5), rel=1e-9)


FAMILIES = {
    "{weibull: {beta: 0.8, eta: 3, location: 1}}": stats.weibull_min(0.8, loc=1, scale=3),
    "{triangular: {low: 1, mode: 2, high: 7}}": stats.triang(1 / 6, loc=1, scale=6),
    "{beta: {alpha: 2, beta: 0.7, low: 1, high: 5}}": stats.beta(2, 0.7, loc=1, scale=4),
    "{normal: {mean: 3, sd: 2, low: 1, high: 6}}": stats.truncnorm(-1, 1.5, loc=3, scale=2),
}


@pytest.mark.parametrize(("text", "twin"), FAMILIES.items())
def test_each_solver_takes_each_family(text, twin):
    pair = loads(f"components: {{A: {{life: {text}, count: 2}}}}\ndiagram: {{parallel: [A]}}")
    mean = 1 + integrate.quad(lambda t: 1 - twin.cdf(t) ** 2, 1, twin.isf(1e-13), limit=200)[0]
    assert reliamc.exact(pair).estimate == pytest.approx(mean, rel=1e-6)
    run = {"seed": 1, "workers": 1}
    for method in (reliamc.mc, reliamc.mlmc, reliamc.mlqmc):
        result = method(pair, rel_eps="1%", **run)
        assert abs(result.estimate - mean) < 4 * result.rmse + 1e-6
    early = reliamc.rare(pair, at=1.1, rel_eps="3%", **run)
    assert abs(early.estimate - twin.cdf(1.1) ** 2) < 4 * early.rmse + 1e-12
    with pytest.raises(UnsuitableError, match="no counterpart"):
        refuse_inexpressible(pair)


def test_the_engine_draws_each_family_with_its_own_parameters():
    """Alone, a part is down for its mean repair time in each cycle. A crew for everyone forces the event engine."""
    texts = [
        text.replace("low: 1", f"low: {low}").replace("on: 1", f"on: {low}") for text in FAMILIES for low in (1, 0)
    ]
    parts = "".join(f"  P{i}: {{life: {{uniform: {{low: 5, high: 95}}}}, repair: {t}}}\n" for i, t in enumerate(texts))
    names = [f"P{i}" for i in range(len(texts))]
    plant = loads(
        f"components:\n{parts}dependencies: [{{crew: {{members: {names}, size: 7}}}}]\ndiagram: {{series: {names}}}"
    )
    right = 1 - math.prod(50 / (50 + part.repair.mean) for part in plant.components)
    result = reliamc.mc(plant, quantity="unavailability", rel_eps="0.5%", seed=1, workers=1)
    assert abs(result.estimate - right) < 4 * result.rmse


@pytest.mark.parametrize(
    ("text", "twin"),
    [
        ("{uniform: {low: -3, high: -1}}", stats.uniform(-3, 2)),
        ("{triangular: {low: -3, mode: -2, high: 1}}", stats.triang(0.25, loc=-3, scale=4)),
        ("{beta: {alpha: 2, beta: 3}}", stats.beta(2, 3)),
        ("{gumbel: {loc: 5, scale: 2}}", stats.gumbel_r(5, 2)),
        ("{normal: {mean: -4, cov: 50%, high: -3}}", stats.truncnorm(-np.inf, 0.5, loc=-4, scale=2)),
        ("{weibull: {beta: 2, eta: 6 months, location: -1}}", stats.weibull_min(2, loc=-1, scale=0.5)),
    ],
)
def test_a_limit_state_takes_each_family(text, twin):
    result = reliamc.run(limit_state(text, f"X - ({twin.ppf(0.01)})"), rel_eps="3%", seed=1, workers=1)
    assert abs(result.estimate - 0.01) < 4 * result.rmse + 1e-9


def test_a_hybrid_system_takes_units():
    text = """kind: pdmp
time_unit: d
horizon: 2 weeks
constants: {{{constants}}}
components: {{P: {{states: [up, down], transitions: [{{from: up, to: down, rate: {rate}}}]}}}}
failure: P.down > 0"""

    def rate(hybrid):
        return float(hybrid.units[0].transitions[0].rate.unchecked({}))

    assert rate(direct := loads(text.format(constants="", rate="0.5/h"))) == 12
    assert direct.horizon == 14
    assert rate(loads(text.format(constants="k: 0.5/h", rate="2 * k"))) == 24
    # A name of the model's own keeps its meaning, but not in silence.
    shadowed = loads(text.format(constants="h: 2", rate="0.5/h"))
    assert (rate(shadowed), len(shadowed.warnings)) == (0.25, 1)
    with pytest.raises(ModelError, match="must be a rate"):
        loads(text.format(constants="", rate="5 h"))


def test_options_are_converted_for_each_model():
    for unit, year in (("h", 8760), ("months", 12)):
        system = model("mttf: 2 y", unit)
        result = reliamc.exact(system, at="1y", curve=["6 months", year])
        assert (result.at, [point.t for point in result.curve]) == (year, [year / 2, year])
        assert reliamc.importance(system, at="1y").at == reliamc.cutsets(system, at="1 year").at == year
        assert reliamc.study(model("mttf: 2 y, mttr: 1 d", unit), at="1y", eps="1%", seed=1, workers=1).at == year
        typed = reliamc.mc(system, eps="1 month", confidence="90%", seed=1, workers=1)
        assert typed.interval == reliamc.mc(system, eps=year / 12, confidence=0.9, seed=1, workers=1).interval


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": "5%"}, "must be a time"),
        ({"at": "soon"}, "takes a number"),
        ({"eps": "1%"}, "use --rel-eps"),
        ({"at": 1, "eps": "1 h"}, "must be a share"),
        ({"of": "T**2", "eps": "1 h"}, "takes no unit"),
        ({"rel_eps": "1 h"}, "must be a share"),
    ],
)
def test_an_option_of_the_wrong_dimension_is_refused(options, words):
    with pytest.raises(OptionError, match=words):
        reliamc.mc(model("mttf: 5"), **options)


@pytest.mark.parametrize(
    ("unit", "options", "code"),
    [
        ("days", ["--require", "mttf >= 23h"], 0),
        ("hours", ["--require", "mttf >= 23h"], 1),
        ("cycles", ["--require", "mttf >= 23h"], 2),
        ("days", ["--require", "mttf >= 5%"], 2),
        ("days", ["--require", "estimate >= 5%"], 2),
        ("days", ["--at", "24h", "--require", "unreliability < 63.3%"], 0),  # 1 - 1/e
        ("days", ["--at", "24h", "--require", "unreliability < 63.2 %"], 1),
        ("cycles", ["--at", "24h"], 2),
        ("days", ["--set", "components.A.mttf=2 weeks", "--require", "mttf > 13.9"], 0),
        ("days", ["--set", "components.A.mttf=10,000 h"], 2),
    ],
)
def test_the_command_line(tmp_path, unit, options, code):
    (path := tmp_path / "m.yaml").write_text(f"time_unit: {unit}\ncomponents: {{A: {{mttf: 1}}}}\ndiagram: A")
    with pytest.raises(SystemExit) as stop:
        main(["exact", str(path), *options])
    assert stop.value.code == code


def test_a_report_shows_what_was_typed():
    system = model("modes: {x: {failure_rate: 120 FIT}, y: {life: {weibull: {beta: 2, eta: 8 y}}}}, mttr: 2 days")
    assert next(each for each in input_tables(system) if each.title == "Components").rows == [
        ("A", "", "mttr 2 days"),
        ("A.x", "failure_rate 120 FIT", ""),
        ("A.y", "weibull(beta 2, eta 8 y)", ""),
    ]

"""Deviates and parameters: a draw must give the model that has its numbers typed in, in either format."""

import math
import re
import shutil
import subprocess
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from mef_text import TIME, A, B, C, define, mef, refusal, tag
from scipy import stats

import reliamc
from reliamc.formats.openpsa.operations import OPERATIONS
from reliamc.model.variables import from_score

X = '<parameter name="x"/>'
AROUND_HALF = tag("uniform-deviate", 0.4, 0.6)
SIGMA = math.log(3) / stats.norm.ppf(0.9)
DEVIATES = [
    (tag("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2)),
    (tag("normal-deviate", 0.3, 0.01), stats.norm(0.3, 0.01)),
    (tag("lognormal-deviate", 0.01, 3, 0.9), stats.lognorm(SIGMA, scale=0.01 * math.exp(-(SIGMA**2) / 2))),
    (tag("lognormal-deviate", -6, 0.5), stats.lognorm(0.5, scale=math.exp(-6))),
    (tag("gamma-deviate", 2, 0.01), stats.gamma(2, scale=0.01)),
    (tag("beta-deviate", 1, 9), stats.beta(1, 9)),
    (
        tag("histogram", 0, tag("bin", 0.2, 3), tag("bin", 0.3, 0), tag("bin", 0.8, 1)),
        stats.rv_histogram(([3, 0, 1], [0, 0.2, 0.3, 0.8]), density=False),
    ),
]
SCORES = np.linspace(-3, 3, 7)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def converted(text, *outputs):
    """Return the model after conversion to each file in turn, and all warnings."""
    Path(source := "m.xml" if text.startswith("<") else "m.yaml").write_text(text)
    warnings = []
    for output in outputs:
        warnings += reliamc.convert(source, output=output).warnings
        source = output
    return reliamc.load(source), " ".join(warnings)


def drawn(system, **draws):
    return [number for life in system.parameters.system_at(draws).lives for number in astuple(life)]


@pytest.mark.parametrize(("deviate", "reference"), DEVIATES)
def test_a_deviate_keeps_its_distribution(deviate, reference):
    route = ["a.xml"] if "histogram" in deviate else ["a.yaml", "b.xml"]
    for system in (reliamc.loads(mef(A=deviate)), converted(mef(A=deviate), *route)[0]):
        [(name, variable)] = system.parameters.random.items()
        assert name == "A_" + re.match(r"<(\w+)", deviate)[1]
        assert from_score(variable, SCORES) == pytest.approx(reference.ppf(stats.norm.cdf(SCORES)))


@pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")
@pytest.mark.parametrize(("deviate", "reference"), DEVIATES)
def test_scram_draws_an_export_alike(deviate, reference):
    converted(mef(tag("and", A, B), define("parameter", "x", deviate), A=X, B=X), "a.xml")
    command = ["scram", "--uncertainty", "true", "--num-trials", "10000", "--seed", "1", "a.xml"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    squares = reference.ppf((np.arange(10**4) + 0.5) / 10**4) ** 2
    mean = float(re.search(r'<mean value="([^"]+)"', report)[1])
    assert mean == pytest.approx(squares.mean(), abs=4 * squares.std() / 100)


def uses_of_x():
    fixed = {
        "switch": [tag("case", tag("gt", X, 0.55), X), tag("case", 0, 0.1), tag("case", 1, 0.2), 0.3],
        "ite": [tag("lt", X, 0.55), 0.1, X],
        "mod": [tag("mul", X, 20), 4],
        "GLM": [0.1, X, 3, X],
        "periodic-test": [X, 3, 1, X, 4],
        "Weibull": [2, X, 0.1, X],
        "exponential": [tag("mul", X, 1e-12), 2],
    }
    for name, (arity, _) in OPERATIONS.items():
        if name != "pi":
            inner = tag(name, *fixed.get(name, [X, 0.55, tag("neg", X)][: min(arity.stop - 1, 3)]))
            yield pytest.param(tag("div", tag("abs", inner), 9), id=name)
    yield pytest.param(tag("mean", *[X] * 600), id="wide")
    yield pytest.param("<neg><neg>" * 90 + X + "</neg></neg>" * 90, id="deep")
    yield pytest.param(tag("exponential", X, tag("div", tag("mul", TIME, X), 3)), id="life")
    yield pytest.param(tag("Weibull", X, tag("add", X, 1), 0, TIME), id="wear")


@pytest.mark.parametrize("expression", list(uses_of_x()))
def test_every_operation_follows_a_draw(expression):
    text = mef(A, define("parameter", "x", AROUND_HALF), A=expression)
    typed = astuple(reliamc.loads(mef(A, define("parameter", "x", 0.58), A=expression)).lives[0])
    expected = pytest.approx(typed, rel=1e-10, abs=0)
    assert drawn(reliamc.loads(text), x=0.58) == expected
    assert drawn(converted(text, "a.xml")[0], x=0.58) == expected
    system, warnings = converted(text, "a.yaml", "b.xml")
    assert astuple(system.lives[0]) == pytest.approx(astuple(reliamc.loads(text).lives[0]), rel=1e-10, abs=0)
    assert "YAML has no form for" in warnings or drawn(system, x=0.58) == expected


def test_a_parameter_is_one_draw_and_so_is_the_distribution_of_a_group():
    members = tag("members", '<basic-event name="P"/><basic-event name="Q"/>')
    parts = members, tag("distribution", AROUND_HALF), tag("factor", AROUND_HALF)
    group = define("CCF-group", "pumps", *parts, model="beta-factor")
    top = tag("and", A, B, C, '<event name="P"/>')
    text = mef(top, group, define("parameter", "x", AROUND_HALF), A=X, B=X, C=tag("mul", AROUND_HALF, AROUND_HALF))
    draws = {"x": 0.1, "C_uniform": 0.5, "C_uniform_2": 0.4, "pumps_uniform": 0.3, "pumps_factor_uniform": 0.7}
    for system in (reliamc.loads(text), converted(text, "a.yaml", "b.xml")[0]):
        assert set(system.parameters.random) == set(draws)
        assert drawn(system, **draws) == [0.3, 0.3, 0.1, 0.1, 0.2]
        assert system.parameters.system_at(draws).dependencies[0].beta == 0.7


@pytest.mark.parametrize(
    ("deviate", "words"),
    [
        (tag("normal-deviate", 0.3, -1), "standard deviation cannot be negative"),
        (tag("lognormal-deviate", -6, -1), "sigma cannot be negative"),
        (tag("lognormal-deviate", 0.1, 0.5, 0.95), "error factor must be at least 1"),
        (tag("lognormal-deviate", 0.1, 3, 95), "level must be between 0 and 1"),
        (tag("histogram", 0, tag("bin", 1, 0)), "weights cannot all be 0"),
    ],
)
def test_wrong_arguments_are_named(deviate, words):
    assert re.search(rf"m.xml:\d+:\d+: .*{words}", refusal(mef(A=deviate)))


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        (tag("normal-deviate", AROUND_HALF, 0.01), "random itself"),
        (tag("lognormal-deviate", 0.1, 3, 0.5), "has the level 0.5"),
        (tag("exponential", tag("normal-deviate", 0, 1), TIME), "0 at the means"),
        (tag("Weibull", 1, 2, tag("normal-deviate", 0, 1), TIME), "0 at the means"),
    ],
)
def test_what_cannot_be_drawn_opens_but_refuses_a_draw(expression, words):
    parameters = reliamc.loads(mef(A=expression)).parameters
    with pytest.raises(reliamc.UnsuitableError, match=words):
        parameters.values(parameters.means)
    assert re.search("no form|left out", converted(mef(A=expression), "a.yaml")[1])


def test_constants_can_be_set_after_conversion():
    rate = tag("lognormal-deviate", tag("div", 1, '<parameter name="h"/>'), 3, 0.95)
    text = mef(A, define("parameter", "h", 50), define("parameter", "a-b", rate), A='<parameter name="a-b"/>')
    assert "a-b -> a_b" in converted(text, "a.yaml", "b.xml", "c.yaml")[1]
    assert reliamc.load("c.yaml", overrides={"h": 4}).lives[0].probability == 0.25


GROUPED = """
parameters: {a: 0.1, b: 0.1, n: 2, f: {beta: {alpha: 2, beta: 3, low: 0.05, high: 0.15}}}
components: {A: {probability: a}, B: {probability: %s}, C: {mttf: 1 / a, count: n}}
dependencies: [common_cause: {members: [A, B], alpha: [1 - f, f], staggered: true}]
diagram: {parallel: [A, B, C]}
"""


@pytest.mark.parametrize(("b", "lost"), [("a", "'b', 'n'"), ("b", "'a', 'b', 'n'")])
def test_an_export_says_which_constants_it_loses(b, lost, scram):
    text = GROUPED % b
    system, warnings = converted(text, "a.xml")
    assert warnings.endswith(f"replaced by their values: {lost}")
    assert system.parameters.system_at({"f_beta": 1.0}).dependencies[0].shares == pytest.approx((0.85, 0.15))
    assert reliamc.exact(reliamc.loads(text), at=1).estimate == scram("a.xml")


@pytest.mark.parametrize("law", ["triangular: {low: 0, mode: 0.1, high: 0.5}", "normal: {mean: 0.1, sd: 0.1, low: 0}"])
def test_a_distribution_without_a_deviate_is_exported_at_its_mean(law):
    text = f"parameters: {{p: {{{law}}}}}\ncomponents: {{A: {{probability: p}}}}\ndiagram: A"
    system, warnings = converted(text, "a.xml")
    assert f"{law.partition(':')[0]} distribution, so in 'p'" in warnings
    assert system.lives == reliamc.loads(text).lives

"""Life fits against SciPy's likelihoods and the exact intervals that some samples have."""

import json
import math

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import reliamc
from reliamc.cli import main
from reliamc.formats.life_table import read_life_table
from reliamc.formats.problems import Problems

AGES = np.array([120.0, 340, 410, 780, 1500])
COMPLETE = "hours,status\n" + "".join(f"{age},F\n" for age in AGES)
LAWS = {
    "exponential": lambda mean: stats.expon(scale=mean),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
}


@pytest.fixture
def fit(tmp_path):
    def of(text, **options):
        (tmp_path / "part.csv").write_text(text)
        return reliamc.fit_life(tmp_path / "part.csv", **options)

    return of


def read(text):
    return read_life_table(text.encode(), Problems("part.csv"), None, None)


@pytest.mark.parametrize("family", LAWS)
def test_the_maximum_with_every_kind_of_row(fit, family):
    result = fit("from,to,count\n5,5,2\n9,9,1\n,3,1\n4,8,3\n12,,4\n", family=family)

    def cost(values):
        law = LAWS[family](*values)
        chances = [law.pdf(5), law.pdf(9), law.cdf(3), law.cdf(8) - law.cdf(4), law.sf(12)]
        return -np.log(chances) @ [2, 1, 1, 3, 4]

    found = list(result.fits[family].parameters.values())
    best = optimize.minimize(cost, np.multiply(found, 1.1), method="Nelder-Mead", options={"xatol": 1e-6})
    assert found == pytest.approx(best.x, rel=1e-5)
    assert result.fits[family].log_likelihood == pytest.approx(-best.fun)
    law = LAWS[family](*found)
    assert reliamc.exact(reliamc.loads(result.yaml), at=7).estimate == pytest.approx(law.cdf(7), rel=1e-6)


def test_complete_samples_get_the_exact_intervals(fit):
    fits, logs = fit(COMPLETE).fits, np.log(AGES)
    expected = {
        ("exponential", "mean"): 2 * AGES.sum() / stats.chi2(10).isf([0.025, 0.975]),
        ("lognormal", "mu"): stats.t(4, logs.mean(), stats.sem(logs)).interval(0.95),
        ("lognormal", "sigma"): np.sqrt(5 * logs.var() / stats.chi2(4).isf([0.025, 0.975])),
    }
    for (family, key), interval in expected.items():
        assert fits[family].intervals[key] == pytest.approx(interval, rel=2e-3)


@pytest.mark.parametrize("censored", ["", "1600,S\n" * 60], ids=["complete", "censored"])
def test_the_yaml_carries_the_intervals(fit, censored):
    for each in fit(COMPLETE + censored).fits.values():
        rng, values = np.random.default_rng(1), {}
        functions = {"min": np.minimum, "max": np.maximum, "where": np.where, "exp": np.exp, "sqrt": np.sqrt}
        for name, formula in yaml.safe_load(each.yaml)["parameters"].items():
            is_score = isinstance(formula, dict)
            values[name] = (
                rng.normal(size=20_000) if is_score else eval(formula.replace("== 0 and", "*"), functions, values)
            )
        for key, (low, high) in each.intervals.items():
            drawn = values[f"part_{key}"]
            assert [np.mean(drawn < low), np.mean(drawn > high)] == pytest.approx([0.025, 0.025], abs=0.006)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=1, max_size=12))
def test_plotting_positions_are_the_middles_of_kaplan_meier_steps(rows):
    from reliamc.studies.life_data.positions import plotting_positions

    records = read("time,failed\n" + "".join(f"{age},{failed}\n" for age, failed in rows))
    curve = stats.ecdf(stats.CensoredData.right_censored([age for age, _ in rows], [not f for _, f in rows])).cdf
    positions = dict(plotting_positions(records))
    assert positions == pytest.approx({age: curve.evaluate([age - 0.5, age]).mean() for age, failed in rows if failed})


@pytest.mark.parametrize(
    "text",
    [
        "Time (h),Status\n48,Failed\n72,still running",
        "hours,failed\n48,1\n72,0",
        "hours,failure\n48,yes\n72,no",
        "age_h;censored\n48,0;0\n72;1",
        "time [h],status (0 = failed)\n2 d,0\n72,1",
        "time,F/S\n48 h,F\n3 days,S\n0 h,S",
        "from (h),to (d)\n48,2\n72,",
    ],
)
def test_spellings(text):
    records = read(text)
    assert (list(records.lower), list(records.upper)) == ([48, 72], [48, math.inf])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time,status\n5,1\n6,0", "ambiguous"),
        ("time,censoring\n5,1\n6,0", "ambiguous"),
        ("time,failed,censored\n5,1,1", "contradicts"),
        ("time,flag\n5,1\n6,0", "which units failed"),
        ("time,status\n0,F", "age 0"),
        ("time,status\n-1,F", "an age is"),
        ("time,status\n5,F\n2 d,F", "has none"),
        ("time,status,count\n5,F,1.5", "whole number"),
        ("start,time,status\n1,5,F", "entry"),
        ("from,to\n5,4", "after"),
        ("time,status\n5,S", "no failure"),
    ],
)
def test_refusals(fit, text, says):
    with pytest.raises(reliamc.ReliamcError, match=says):
        fit(text)


@pytest.mark.parametrize("rows", ["5,5,1\n9,,3", "5,5,4", "9,9,3\n4,,5", ",2,5\n2,,5\n,9,4\n9,,6"])
def test_data_that_show_no_shape_get_only_the_exponential(fit, rows):
    result = fit("from,to,count\n" + rows)
    assert list(result.fits) == ["exponential"]
    assert result.warnings


def test_the_command_goes_through_a_folder(tmp_path, capsys):
    (tmp_path / "<a>.csv").write_text(COMPLETE)
    (tmp_path / "b.csv").write_text("time,status\n5,S")
    with pytest.raises(SystemExit, match="2"):
        main(["fit-life", str(tmp_path), "--format", "json", "--report", str(tmp_path / "fit.html")])
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert first["fits"]["exponential"]["mean"] == pytest.approx(AGES.mean())
    assert "no failure" in second["error"]
    page = (tmp_path / "fit.html").read_text()
    assert "probability plot" in page
    assert "<a>" not in page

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
        functions["log"] = np.log
        for name, formula in yaml.safe_load(each.yaml.replace("1 hours", "'1'"))["parameters"].items():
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
        "time,status\n(h),\n48,F\n72,S",
        "time,unit,status\n48,h,F\n3,d,S",
        "hours,censored (0 = yes)\n48,1\n72,0",
        "hours,failed (1/0)\n48,1\n72,0",
        "hours,status (F = working / C = failed)\n48,C\n72,F",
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
        ("time,event (0 - failure; 1 - suspension)\n5,1\n6,0", "ambiguous"),
        ("time,status (1 = failure free)\n5,1\n6,0", "ambiguous"),
        ("time,status (F = functioning)\n5,F", "by the key"),
        ("time,event\n5,F\n6,F", "false"),
        ("time,status\n5,F?", "not a status"),
        ("id,time,failed\nA,5,1\nB,6,0\nTotal,11,1", "no unit"),
        ("n,time,status\n1,5,F\n2,6,S", "number the rows"),
        ("time,failed,n\n5,1,10\n6,0,9", "at risk"),
        ("time,status,count (cumulative)\n5,F,1\n6,F,3", "plain number"),
        ("time (h),status\nd,\n5,F", "contradicts"),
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


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("id,hours,status\nA,5,F\nA,9,F", "several rows"),
        ("hours\n1\n2\n4\n8\n15", "sum of the others"),
        ("from,to\n2015,2019\n2012,", "dates"),
        ("from,to,status\n0,5,F\n0,9,S", "unknown age"),
    ],
)
def test_tables_that_may_be_no_list_of_lives(fit, text, says):
    assert says in " ".join(fit(text, family="exponential").warnings)


def test_a_fit_in_hours_is_converted_by_a_model_in_years(fit):
    for family, each in fit(COMPLETE).fits.items():
        pasted = "time_unit: y\n" + each.yaml.partition("\n")[2]
        expected = LAWS[family](**each.parameters).cdf(876)
        assert reliamc.exact(reliamc.loads(pasted), at=0.1).estimate == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("inspected", [False, True])
def test_data_that_contradict_the_family_get_a_warning(fit, inspected):
    plain = stats.weibull_min(2, scale=1000).ppf((np.arange(60) + 0.5) / 60)
    for ages, is_wrong in [(plain, False), (np.append(plain / 5, plain + 2000), True), (1000 + plain**2 / 3000, True)]:
        bounds = [(age // 50 * 50, age // 50 * 50 + 50) if inspected else (age, age) for age in ages]
        result = fit("from,to\n" + "".join(f"{lower},{upper}\n" for lower, upper in bounds), family="weibull")
        assert any("does not fit" in each for each in result.warnings) == is_wrong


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


def test_a_unit_named_d_does_not_make_its_column_one_of_time_units():
    rows = "A,100,F\nB,200,F\nC,300,F\nD,400,S\n"
    named, numbered = (read(f"{header},hours,status\n{rows}") for header in ("Unit", "id"))
    assert named.upper.tolist() == numbered.upper.tolist() == [100, 200, 300, math.inf]

import math

import numpy as np
import pytest
from scipy import special as scipy_special
from scipy import stats

from reliamc.model import special
from reliamc.model.bounded import Beta, BoundedLognormal, BoundedNormal, ShiftedWeibull, Triangular
from reliamc.model.distributions import Demand, Fixed, Gamma, Lognormal, TruncatedNormal, Uniform, Weibull

PAIRS = [
    (Weibull(0.5, 3), stats.weibull_min(0.5, scale=3)),
    (Weibull(1, 3), stats.expon(scale=3)),
    (Gamma(0.3, 2), stats.gamma(0.3, scale=2)),
    (Gamma(40, 2), stats.gamma(40, scale=2)),
    (Lognormal(1, 2), stats.lognorm(2, scale=math.e)),
    (TruncatedNormal(1, 2), stats.truncnorm(-0.5, np.inf, loc=1, scale=2)),
    (TruncatedNormal(-3, 1), stats.truncnorm(3, np.inf, loc=-3)),
    (Uniform(1, 4), stats.uniform(1, 3)),
    (ShiftedWeibull(0.7, 3, 2), stats.weibull_min(0.7, loc=2, scale=3)),
    (Triangular(1, 2, 5), stats.triang(0.25, loc=1, scale=4)),
    (Triangular(0, 0, 5), stats.triang(0, scale=5)),
    (Triangular(1, 5, 5), stats.triang(1, loc=1, scale=4)),
    (Beta(0.4, 3, 0, 7), stats.beta(0.4, 3, scale=7)),
    (Beta(5, 0.8, 2, 7), stats.beta(5, 0.8, loc=2, scale=5)),
    (BoundedNormal(3, 2, 1, 4), stats.truncnorm(-1, 0.5, loc=3, scale=2)),
    (BoundedNormal(0, 1, 6, math.inf), stats.truncnorm(6, np.inf)),
    (BoundedNormal(9, 1, 0, 3), stats.truncnorm(-9, -6, loc=9)),
]


@pytest.mark.parametrize(("law", "twin"), PAIRS)
def test_functions_match_scipy(law, twin):
    p = np.linspace(0.001, 0.999, 300)
    t = twin.ppf(p)
    np.testing.assert_allclose([law.cdf(t), law.sf(t)], [p, 1 - p], rtol=1e-8)
    np.testing.assert_allclose([law.quantile(p), law.isf(1 - p)], [t, t], rtol=1e-8)
    assert law.mean == pytest.approx(twin.mean(), rel=1e-10)


@pytest.mark.parametrize(("law", "twin"), PAIRS)
def test_draws_follow_the_law(law, twin):
    assert stats.kstest(law.draw(np.random.default_rng(1), 20_000), twin.cdf).pvalue > 1e-4


@pytest.mark.parametrize("law", [law for law, _ in PAIRS] + [Fixed(2)])
def test_ends_of_time(law):
    ends = np.array([0, 1e300, np.inf])
    assert law.cdf(ends).tolist() == [0, 1, 1]
    assert law.sf(ends).tolist() == [1, 0, 0]


@pytest.mark.parametrize(("low", "high"), [(0, 4), (2, math.inf), (1, 30)])
def test_a_truncated_lognormal_is_the_lognormal_given_its_bounds(low, high):
    law, whole = BoundedLognormal(1, 0.8, low, high), stats.lognorm(0.8, scale=math.e)
    p = np.linspace(0.001, 0.999, 50)
    t = whole.ppf(whole.cdf(low) + p * (whole.cdf(high) - whole.cdf(low)))
    np.testing.assert_allclose([law.cdf(t), law.sf(t), law.quantile(p), law.isf(1 - p)], [p, 1 - p, t, t], rtol=1e-8)
    assert law.mean == pytest.approx(whole.expect(lb=low, ub=high, conditional=True), rel=1e-7)
    assert law.cdf(np.array([0, np.inf])).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("law", "chance"),
    [
        (Triangular(0, 0, 5), 0.4e-30),  # the density at 0, times the time
        (Triangular(0, 1, 5), 0.2e-60),
        (Beta(1, 3, 0, 2), 1.5e-30),
        (BoundedNormal(0, 1, 0, 1), 1e-30 * stats.norm.pdf(0) / (stats.norm.cdf(1) - 0.5)),
    ],
)
def test_a_bounded_life_keeps_its_digits_next_to_zero(law, chance):
    assert law.cdf(np.array(1e-30)) == pytest.approx(chance, rel=1e-10, abs=0)


def test_truncated_normal_keeps_its_digits_next_to_zero():
    density = stats.norm.pdf(0.5) / stats.norm.cdf(0.5) / 2
    assert TruncatedNormal(1, 2).cdf(np.array(1e-30)) == pytest.approx(1e-30 * density, rel=1e-12, abs=0)


@pytest.mark.parametrize("shape", [0.1, 0.7, 2.5, 1e4])
def test_gamma_table_matches_the_root_search(shape):
    q = 1 / (1 + np.exp(np.random.default_rng(2).uniform(-25, 25, 5000)))
    np.testing.assert_allclose(
        special.tabulated_gammainccinv(shape, q), scipy_special.gammainccinv(shape, q), rtol=1e-9
    )


def test_a_demand_fails_at_once_or_never():
    times = Demand(0.25).isf(np.linspace(0.001, 1, 1000))
    assert (np.sum(times == 0), np.sum(times == np.inf)) == (250, 750)


@pytest.mark.parametrize("freedom", [1, 15, 31])
@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.9999])
def test_student_matches_scipy(freedom, confidence):
    assert special.student_reach(freedom, confidence) == pytest.approx(stats.t.interval(confidence, freedom)[1])

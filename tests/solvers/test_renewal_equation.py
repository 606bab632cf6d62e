"""The renewal equation against answers found another way. Each must lie within the error that is stated."""

import math
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, linalg, special

import reliamc
from oracles import exponential, model, weibull
from reliamc.deadline import Deadline, within
from reliamc.errors import UnsuitableError
from reliamc.solvers.exact.islands import IslandSolution


def gamma(shape, scale):
    return {"gamma": {"shape": shape, "scale": scale}}


def fixed(time):
    return {"fixed": time}


def lognormal(mean, sd):
    return {"lognormal": {"mean": mean, "sd": sd}}


def parallel(component, count=2):
    return model(components={"C": component | {"count": count}}, diagram={"parallel": ["C"]})


def check(system, mission, truth, stated=1e-4):
    result = reliamc.exact(system, quantity="unavailability", at=mission)
    assert abs(result.estimate - truth) <= result.bias <= stated * truth


def mean_by_gauss(function, mission, corners=(), panels=200):
    """Return a mean over the mission, by panels that shrink towards each corner from the right."""
    corners = np.append(0, corners)
    graded = corners[:, None] + np.append(0, mission / panels * 0.5 ** np.arange(-2, 30))
    edges = np.unique(np.minimum(np.append(graded, np.linspace(0, mission, panels + 1)), mission))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    times = edges[:-1, None] + np.outer(np.diff(edges), (nodes + 1) / 2)
    return function(times.ravel()).reshape(times.shape) @ weights @ np.diff(edges) / 2 / mission


class GammaSums:
    """A life and a repair that are each fixed or gamma of one scale, so that each sum of them is a shifted gamma."""

    def __init__(self, life, repair):
        self.component = {"life": life, "repair": repair}
        self.scale = next(each["gamma"]["scale"] for each in (life, repair) if "gamma" in each)
        self.life, self.repair = (
            np.array([each.get("fixed", 0), each.get("gamma", {}).get("shape", 0)]) for each in (life, repair)
        )

    def down(self, times):
        """Add up the chances that outage k has begun and not ended."""
        total, start = np.zeros(len(times)), self.life
        while (begun := self._cdf(start, times)).max() > 1e-15 * total.max():
            total += begun - self._cdf(start + self.repair, times)
            start = start + self.repair + self.life
        return total

    def corners(self, mission):
        cycle = (self.life + self.repair)[0]
        starts = self.life[0] + cycle * np.arange(min(mission // cycle + 1, 40) if cycle else 0)
        return np.append(starts, starts + self.repair[0])

    def _cdf(self, total, times):
        shift, shape = total
        return special.gammainc(shape, np.maximum(times - shift, 0) / self.scale) if shape else 1.0 * (times >= shift)

    def all_down(self, count, mission, panels=200):
        return mean_by_gauss(lambda t: self.down(t) ** count, mission, self.corners(mission), panels)


def ring(rates):
    """Return the generator of phases that follow each other round and round."""
    return np.roll(np.diag(rates), 1, axis=1) - np.diag(rates)


def mean_by_chain(generators, is_down, mission):
    """Return the mean share of time down of independent chains that start in their first states."""
    whole = reduce(lambda a, b: np.kron(a, np.eye(len(b))) + np.kron(np.eye(len(a)), b), generators)
    down = is_down(*np.indices([len(each) for each in generators])).reshape(-1, 1)
    return linalg.expm(np.block([[whole * mission, down], [np.zeros((1, len(whole) + 1))]]))[0, -1]


def test_gamma_times_against_the_chain_of_their_phases():
    truth = mean_by_chain([ring([0.1] * 3 + [0.5] * 2)] * 3, lambda *states: sum(s >= 3 for s in states) >= 2, 100)
    assert truth == pytest.approx(0.03284062777, rel=1e-9)
    component = {"life": gamma(3, 10), "repair": gamma(2, 2), "count": 3}
    check(model(components={"C": component}, diagram={"k_of_n": {"k": 2, "of": ["C"]}}), 100, truth, 1e-6)


def test_repairs_far_shorter_than_the_mission():
    truth = mean_by_chain([ring([3e-4] * 3 + [2.0] * 2)] * 2, lambda a, b: (a >= 3) & (b >= 3), 1e5)
    check(parallel({"life": gamma(3, 1 / 3e-4), "repair": gamma(2, 0.5)}), 1e5, truth)


@pytest.mark.parametrize(
    ("life", "repair", "mission", "stated"),
    [
        pytest.param(gamma(2, 1e4), fixed(1), 1e5, 1e-5, id="a brief fixed repair"),
        pytest.param(gamma(1, 1), fixed(3), 20, 1e-4, id="a long fixed repair"),
        pytest.param(gamma(0.4, 1e4), fixed(1), 1e4, 1e-4, id="infant mortality"),
        pytest.param(gamma(0.3, 1), gamma(0.2, 1), 10, 1e-4, id="two infinite densities"),
        pytest.param(fixed(100), gamma(2, 4), 1000, 1e-4, id="a fixed life"),
        pytest.param(fixed(9000), gamma(1, 1), 1e5, 5e-4, id="a fixed life and a brief repair"),
        pytest.param(gamma(1e4, 0.01), fixed(5), 2000, 1e-4, id="a narrow life"),
        pytest.param(gamma(3, 1e4), fixed(1), 100, 1e-5, id="a mission far shorter than a life"),
    ],
)
def test_sums_of_gamma_and_fixed_times(life, repair, mission, stated):
    sums = GammaSums(life, repair)
    check(parallel(sums.component), mission, sums.all_down(2, mission, panels=500), stated)


def test_a_rare_answer_keeps_its_digits():
    # No second failure can count, so it is down if it failed within the last hour.
    truth = (100**4 - 99**4) / 4 / 1e18 / 100
    check(parallel({"life": weibull(3, 1e6), "repair": fixed(1)}, 1), 100, truth, 1e-6)


def test_a_mission_of_many_cycles_nears_the_long_run():
    life, repair = 10 * math.gamma(4 / 3), 2
    life_variance, repair_variance = 100 * math.gamma(5 / 3) - life**2, 9
    # The constant term of the expected downtime in the renewal reward theorem.
    cycle = life + repair
    square = life_variance + repair_variance + cycle**2
    offset = repair * square / 2 / cycle**2 - (life * repair + (repair_variance + repair**2) / 2) / cycle
    system = parallel({"life": weibull(3, 10), "repair": lognormal(2, 3)}, 1)
    check(system, 1e5, repair / cycle + offset / 1e5, 1e-6)


def test_outages_that_stay_in_step_for_long_are_not_smeared():
    """Every grid that is longer than a cycle gives the long-run value, which here is well below the truth."""
    sums, mission = GammaSums(gamma(900, 0.01), gamma(100, 0.01)), 1e4

    # Parseval: the square of the chance is integrated over frequencies, less that of its limit of 0.1.
    def excess(w):
        life, repair = ((1 + 0.01j * w) ** -shape for shape in (900, 100))
        return abs((life * (1 - repair) / (1 - life * repair) - 0.1) / w) ** 2 / math.pi

    edges = math.pi / 5 * np.append(1e-9, np.arange(1, 60))
    extra = sum(integrate.quad(excess, a, b, limit=200)[0] for a, b in pairwise(edges))
    extra += 0.01 / math.pi / edges[-1]
    offset = 0.1 * (0.1 + 100) / 2 / 10 - (9 + (0.01 + 1) / 2) / 10
    check(parallel(sums.component), mission, 0.01 + (extra + 0.2 * offset) / mission, 5e-4)


def test_competing_modes_named_in_the_structure():
    # Two phases of wear, then the repair of wear, then two phases of the repair of a shock.
    rates = np.zeros((5, 5))
    rates[0, 1] = rates[1, 2] = 0.2
    rates[[0, 1], 3], rates[2, 0], rates[3, 4], rates[4, 0] = 0.05, 1, 0.5, 0.5
    generator = rates - np.diag(rates.sum(axis=1))
    modes = {
        "wear": {"life": gamma(2, 5), "repair": exponential(1)},
        "shock": {"life": exponential(0.05), "repair": gamma(2, 2)},
    }
    cuts = [["A.wear", "B"], ["A.shock", "B.shock"], ["A.wear", "A.shock"]]
    truth = mean_by_chain([generator] * 2, lambda a, b: (a == 2) & (b >= 2) | (a >= 3) & (b >= 3), 60)
    check(model(components={name: {"modes": modes} for name in "AB"}, cut_sets=cuts), 60, truth, 1e-5)


def test_a_demand_with_a_repair_beside_a_part_that_is_seldom_down_so_early():
    sums = GammaSums(gamma(3, 1e4), fixed(50))
    parts = {"A": {"probability": 0.1, "repair": fixed(2)}, "B": sums.component}
    check(model(components=parts, diagram={"parallel": ["A", "B"]}), 1e5, 0.1 * sums.all_down(1, 2) * 2 / 1e5, 5e-4)


def test_beside_a_chain_a_proof_test_a_fixed_cycle_and_a_part_without_repair():
    sums = GammaSums(gamma(2, 10), fixed(3))
    parts = {
        "R": sums.component,
        "M": {"life": exponential(0.1), "repair": exponential(1)},
        "T": {"life": weibull(2, 30)},
        "F": {"life": fixed(4), "repair": fixed(1)},
        "U": {"life": weibull(2, 200)},
    }

    def down(t):
        up = (1 + 0.1 * np.exp(-1.1 * t)) / 1.1 * np.exp(-((t % 7 / 30) ** 2) - (t / 200) ** 2) * (t % 5 < 4)
        return sums.down(t) * (1 - up)

    tests = [{"renewal": {"members": "T", "every": 7}}]
    system = model(components=parts, dependencies=tests, cut_sets=[["R", other] for other in "MTFU"])
    check(system, 100, mean_by_gauss(down, 100))


@pytest.mark.parametrize(
    "modes",
    [
        pytest.param([(weibull(2, 9), lognormal(2, 1)), (fixed(4), fixed(1))], id="replacement at an age"),
        pytest.param([(fixed(4), lognormal(1, 1)), (fixed(4), fixed(3)), (weibull(0.7, 9), fixed(1))], id="a tie"),
        pytest.param([(0.3, fixed(2.5)), (0.5, gamma(2, 1)), (fixed(3), fixed(1))], id="two demands"),
        pytest.param([(0.2, None), (weibull(2, 30), None), (gamma(2, 2), fixed(1))], id="modes without repair"),
        pytest.param([({"uniform": {"low": 2, "high": 3}}, lognormal(2, 20))], id="a heavy tail"),
    ],
)
@pytest.mark.parametrize("cuts", [[["A", "B"]], [["A.m0", "B"]]], ids=["whole", "by mode"])
def test_modes_against_the_simulator(modes, cuts):
    keys = {
        f"m{i}": {"life" if isinstance(life, dict) else "probability": life} | ({"repair": repair} if repair else {})
        for i, (life, repair) in enumerate(modes)
    }
    system = model(components={name: {"modes": keys} for name in "AB"}, cut_sets=cuts)
    exact = reliamc.exact(system, quantity="unavailability", at=30)
    sampled = reliamc.mc(system, quantity="unavailability", at=30, rel_eps=5e-3, seed=1)
    assert abs(exact.estimate - sampled.estimate) < 4 * sampled.std_error + exact.bias


@st.composite
def gamma_sums(draw):
    """Return a component whose mean life is 1."""
    shape, repair = 10 ** draw(st.floats(-0.5, 2.5)), 10 ** draw(st.floats(-2, 0.5))
    return draw(
        st.sampled_from(
            [
                GammaSums(gamma(shape, 1 / shape), fixed(repair)),
                GammaSums(gamma(shape, 1 / shape), gamma(repair * shape, 1 / shape)),
                GammaSums(fixed(1), gamma(shape, repair / shape)),
            ]
        )
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(gamma_sums(), st.floats(1.1, 8), st.integers(1, 3))
def test_the_true_error_is_within_the_stated_one(sums, mission, count):
    check(parallel(sums.component, count), mission, sums.all_down(count, mission, panels=1000), 5e-3)


def test_a_brief_punctual_mode_is_not_lost_beside_a_long_one(monkeypatch):
    """Half of the answer is that both blink together at about 30, which a grid that suits the other mode smears."""
    monkeypatch.setattr("reliamc.solvers.exact.renewal_equation._MAX_STEPS", 4096)
    modes = {"blink": {"life": {"uniform": {"low": 30, "high": 30 + 1e-9}}, "repair": fixed(1e-7)}}
    part = {"modes": modes | {"wear": {"life": weibull(4, 60), "repair": fixed(1000)}}}
    parts = {"A": part, "B": part, "C": {"probability": 1e-9}}
    system = model(components=parts, cut_sets=[["A.blink", "B.blink"], ["C"]])
    with pytest.raises(UnsuitableError, match="too brief and regular"):
        reliamc.exact(system, quantity="unavailability", at=100)


def test_a_second_attempt_is_closer():
    """The first leaves too large an error on a density that is nearly as steep as 1 / t."""
    sums = GammaSums(gamma(0.1, 10), fixed(1))
    check(parallel(sums.component, 3), 2, sums.all_down(3, 2), 5e-4)


def test_outages_that_no_grid_resolves_are_left_to_sampling(monkeypatch):
    monkeypatch.setattr("reliamc.solvers.exact.renewal_equation._MAX_STEPS", 4096)
    system = parallel({"life": fixed(100), "repair": lognormal(1, 0.5)})
    with pytest.raises(UnsuitableError, match=r"for an exact solution|over time cannot be computed"):
        reliamc.exact(system, quantity="unavailability", at=1e4)
    assert reliamc.run(system, quantity="unavailability", at=1e4, rel_eps=0.05, seed=1).method != "exact"


def test_the_deadline_is_honoured():
    with within(Deadline(-1)), pytest.raises(TimeoutError):
        IslandSolution(parallel({"life": weibull(2, 10), "repair": fixed(1)})).share_down(100)

"""Models in steps, against closed forms and against a plain simulation of one step after another."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import oracles
import reliamc
from oracles import assert_within_errors, model
from reliamc.solvers.exact.step_chain import long_run_share
from reliamc.solvers.exact.step_timers import periodic_share

Q, N = 1e-7, 10**7


def renewed_parallel(count):
    """One over the mean cycle, times the chance that it ends in failure; a step is short enough to be a time."""
    survival = sum(
        (-1) ** (j + 1) * math.comb(count, j) * -math.expm1(-j * Q * N) / (j * Q) for j in range(1, count + 1)
    )
    return (-math.expm1(-Q * N)) ** count / survival


CLOSED_FORMS = {
    "series6": -math.expm1(6 * math.log1p(-Q)),
    # A cycle waits 1 / 3q for the first failure, and 1 / 3q for the second.
    "cascade-2oo3": 1.5 * Q,
    "cascade-nine": 3 * Q + 3e-8,
    "renewal-parallel": renewed_parallel(3),
    "renewal-series": renewed_parallel(2) + Q / 1.5 + 2e-6,
    # One of four fails and takes both of the other pair with it.
    "common-cause": 4 * Q * 0.01,
}


@pytest.mark.parametrize(("name", "share"), CLOSED_FORMS.items())
def test_the_published_models(name, share):
    system = oracles.example(name)
    exact = reliamc.exact(system).estimate
    assert exact == pytest.approx(share, rel=1e-5, abs=0)
    assert_within_errors(reliamc.rare(system, rel_eps=0.01, seed=1), exact)
    if system.recovers:
        assert_within_errors(reliamc.mc(system, rel_eps=0.01, seed=1), exact)


NAMES = list("ABCD")


@st.composite
def step_models(draw):
    def some(least):
        return draw(st.lists(st.sampled_from(NAMES), min_size=least, max_size=3, unique=True))

    def renewal(keys):
        return {"renewal": {"members": some(2), **draw(st.sampled_from(keys))}}

    chances = {name: draw(st.sampled_from([0.02, 0.1, 0.25])) for name in NAMES}
    rules = [renewal([{"every": 4}, {"when_failed": 2}, {"every": 6, "when_failed": 2}])]
    if draw(st.booleans()):
        rules.append(
            renewal([{"when_failed": 1}, *([{"every": 6}] if "when_failed" not in rules[0]["renewal"] else [])])
        )
    if draw(st.booleans()):
        rules.append({"load_sharing": {"members": some(2), "factors": [2, 3]}})
    for _ in range(draw(st.integers(0, 2))):
        rules.append(
            {"induces": {"cause": some(1), "fails": some(2), "probability": 0.3, "chain": draw(st.booleans())}}
        )
    if draw(st.booleans()):
        chances["B"] = chances["A"]
        rules.append({"common_cause": {"members": ["A", "B"], "beta": 0.2}})
    components = {name: {"probability": chance} for name, chance in chances.items()}
    return {"components": components, "dependencies": rules, "cut_sets": [some(2), some(1)]}


class OneStepAtATime:
    def __init__(self, spec):
        self.spec, self.rng, self.down = spec, random.Random(1), set()
        self.ages = [0] * len(self.rules("renewal"))

    def rules(self, kind):
        return [rule[kind] for rule in self.spec["dependencies"] if kind in rule]

    def own_failures(self):
        chances = {name: entry["probability"] for name, entry in self.spec["components"].items()}
        struck = set()
        for rule in self.rules("common_cause"):
            struck |= set(rule["members"]) if self.rng.random() < chances["A"] * rule["beta"] else set()
            chances |= {name: chances[name] * (1 - rule["beta"]) for name in rule["members"]}
        for rule in self.rules("load_sharing"):
            factor = [1, *rule["factors"], 0][len(self.down & set(rule["members"]))]
            chances |= {name: chances[name] * factor for name in rule["members"]}
        return (struck | {name for name, chance in chances.items() if self.rng.random() < chance}) - self.down

    def step(self):
        queue = [(name, True) for name in sorted(self.own_failures())]
        self.down |= {name for name, _ in queue}
        for cause, own in queue:
            for rule in (r for r in self.rules("induces") if cause in r["cause"] and (own or r["chain"])):
                hit = [name for name in rule["fails"] if name not in self.down and self.rng.random() < 0.3]
                self.down.update(hit)
                queue += [(name, False) for name in hit]
        judged = set(self.down)
        self.down &= {name for rule in self.rules("renewal") for name in rule["members"]}
        for i, rule in enumerate(self.rules("renewal")):
            self.ages[i] += 1
            if self.ages[i] == rule.get("every") or len(judged & set(rule["members"])) >= rule.get("when_failed", 9):
                self.down, self.ages[i] = self.down - set(rule["members"]), 0
        return any(judged >= set(cut_set) for cut_set in self.spec["cut_sets"])


@settings(max_examples=25)
@given(step_models())
def test_every_method_matches_one_step_at_a_time(spec):
    system, slow = model(**spec), OneStepAtATime(spec)
    exact = reliamc.exact(system).estimate
    batches = np.reshape([slow.step() for _ in range(40 * 240)], (40, 240)).mean(axis=1)
    assert abs(batches.mean() - exact) < 4.5 * stats.sem(batches)
    assert_within_errors(reliamc.mc(system, rel_eps=0.01, seed=1), exact)
    assert_within_errors(reliamc.rare(system, rel_eps=0.01, seed=1), exact)


def scheduled_pairs(chance, **renewal):
    return model(
        components={name: {"probability": chance, "count": 2} for name in "ABC"},
        dependencies=[{"renewal": {"members": [name], **renewal}} for name in "ABC"],
        diagram={"series": [{"parallel": [name]} for name in "ABC"]},
    )


def test_rare_failures_inside_short_cycles():
    # In step k of a period, a pair is down with chance (k q)^2.
    share = 3 * sum((k * 1e-8) ** 2 for k in range(1, 101)) / 100
    system = scheduled_pairs(1e-8, every=100)
    assert reliamc.exact(system).estimate == pytest.approx(share, rel=1e-5, abs=0)
    assert_within_errors(reliamc.rare(system, seed=1), share)


def test_timers_that_never_meet_are_sampled_in_windows():
    system = scheduled_pairs(1e-6, every=10**6, when_failed=2)
    result = reliamc.mc(system, rel_eps=0.01, seed=1)
    assert "steps" in result.notes[0]
    assert_within_errors(result, reliamc.exact(system).estimate)


def test_the_error_allows_for_runs_of_failed_steps():
    system = scheduled_pairs(0.002, every=100)
    truth = reliamc.exact(system).estimate
    intervals = [reliamc.mc(system, samples=1000, seed=seed, workers=1).interval for seed in range(100)]
    assert sum(low <= truth <= high for low, high in intervals) >= stats.binom.ppf(1e-3, 100, 0.95)
    # Treating the 100,000 steps as independent would claim far too much.
    assert np.mean(np.ptp(intervals, axis=1)) > 3 * 4 * math.sqrt(truth / 100_000)


def test_the_three_intervals():
    system = model(components={"A": {"probability": 0.01}}, diagram="A")
    normal, binomial, chebyshev = (
        reliamc.mc(system, samples=5000, seed=1, interval=kind) for kind in ("normal", "binomial", "chebyshev")
    )
    assert np.ptp(normal.interval) == pytest.approx(2 * 1.959964 * normal.std_error)
    assert np.ptp(chebyshev.interval) == pytest.approx(2 * math.sqrt(20) * normal.std_error)
    assert binomial.interval == pytest.approx(stats.binomtest(round(normal.estimate * 5000), 5000).proportion_ci())
    with pytest.raises(reliamc.OptionError, match="only for a probability"):
        reliamc.mc(oracles.example("firealarm"), interval="binomial")


def test_levels_are_refused_by_name():
    with pytest.raises(reliamc.UnsuitableError, match=r"mlmc does not take 'renewal'.*use exact, rare or mc"):
        reliamc.mlmc(oracles.example("cascade-2oo3"))


def test_the_budget_also_ends_the_pilot_of_a_huge_group(monkeypatch):
    monkeypatch.setattr("reliamc.montecarlo.effort._GRACE_SECONDS", 0)
    renewal = {"renewal": {"members": ["C"], "when_failed": 3000, "every": 1e7}}
    system = model(
        components={"C": {"probability": 1e-7, "count": 5000}}, dependencies=[renewal], diagram={"parallel": ["C"]}
    )
    assert "still running" in reliamc.mc(system, max_seconds=1, seed=1).warnings[-1]


@pytest.mark.parametrize(("chance", "every"), [(1e-5, 10), (0.3, 1), (1e-5, 100_000), (1e-9, 100_000)])
def test_a_large_group_on_a_timer_is_exact(chance, every):
    system = model(
        components={"A": {"probability": chance, "count": 40}},
        dependencies=[{"renewal": {"members": ["A"], "every": every}}],
        fault_tree={"at_least": {"k": 4, "of": ["A"]}},
    )
    down = -np.expm1(np.arange(1, every + 1) * math.log1p(-chance))
    assert reliamc.exact(system).estimate == pytest.approx(stats.binom.sf(3, 40, down).mean(), rel=1e-11, abs=0)


def test_timers_without_a_chain_agree_with_the_chain(monkeypatch):
    chances = {"A": 0.01, "B": 0.01, "C": 0.003, "D": 0.2, "E": 0.1, "F": 1}
    system = model(
        components={name: {"probability": chance} for name, chance in chances.items()},
        dependencies=[
            {"renewal": {"members": ["A", "B", "C"], "every": 300}},
            {"renewal": {"members": ["C", "F"], "every": 70}},
            {"common_cause": {"members": ["A", "B"], "beta": 0.2}},
            {"induces": {"cause": "D", "fails": ["E"], "probability": 0.5}},
        ],
        cut_sets=[["A", "B", "F"], ["B", "C"], ["C", "E"]],
    )
    assert periodic_share(system) == pytest.approx(long_run_share(system), rel=1e-11)


def test_a_group_with_too_many_outcomes_is_refused():
    system = model(
        components={"A": {"probability": 1e-3, "count": 30}},
        dependencies=[{"renewal": {"members": ["A"], "when_failed": 3}}],
        fault_tree={"at_least": {"k": 3, "of": ["A"]}},
    )
    with pytest.raises(reliamc.UnsuitableError, match="too many ways"):
        reliamc.exact(system)

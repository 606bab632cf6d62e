"""The outcomes of event trees, against a walk down the tree in every state or in one history at a time."""

import itertools
import math
from collections import Counter
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from one_history import History, World
from scipy.integrate import quad

import reliamc
from oracles import exponential, model, weibull
from reliamc.behaviours.base import DEPENDENCIES
from reliamc.errors import UnsuitableError
from reliamc.model.kinds import System
from reliamc.solvers import select
from reliamc.solvers.exact.diagram import DiagramSolver
from reliamc.solvers.options import Options
from reliamc.solvers.plain import warm_up
from reliamc.solvers.rare import mixture, within_bound
from reliamc.structure.bounds import narrowing_bounds


def fork(barrier, works, fails):
    return {"barrier": barrier, "works": works, "fails": fails}


def has_failed(node, gates, down):
    if isinstance(node, str):
        return has_failed(gates[node], gates, down) if node in gates else node in down
    [(keyword, inputs)] = node.items()
    return {"or": any, "and": all}[keyword](has_failed(each, gates, down) for each in inputs)


def walk(node, gates, down):
    """Return the states on the path that is taken while these components are down, and its outcome."""
    states = []
    while not isinstance(node, str):
        states.append((node["barrier"], "fails" if has_failed(node["barrier"], gates, down) else "works"))
        node = node[states[-1][1]]
    return tuple(states), node


def enumerated(tree, gates, chances):
    """Return the probability of each outcome and of each path."""
    totals = Counter()
    for state in itertools.product((False, True), repeat=len(chances)):
        weight = math.prod(q if is_down else 1 - q for q, is_down in zip(chances.values(), state, strict=True))
        totals.update(dict.fromkeys(walk(tree, gates, set(itertools.compress(chances, state))), weight))
    return totals


def on_demand(chances):
    return {name: {"probability": chance} for name, chance in chances.items()}


def probabilities(found):
    return {name: values["probability"].estimate for name, values in found.outcomes.items()}


NAMES = st.sampled_from("ABCDE")
FORMULAS = st.dictionaries(
    st.sampled_from(["or", "and"]), st.lists(NAMES, min_size=2, max_size=3), min_size=1, max_size=1
)
BARRIERS = st.sampled_from("ABGHK")
NODES = st.recursive(st.sampled_from("xyz"), lambda later: st.builds(fork, BARRIERS, later, later), max_leaves=5)


@settings(max_examples=20)
@given(
    tree=st.builds(fork, BARRIERS, NODES, NODES),
    gates=st.fixed_dictionaries(dict.fromkeys("GHK", FORMULAS)),
    chances=st.fixed_dictionaries(dict.fromkeys("ABCDE", st.sampled_from([0.3, 0.01, 1e-7, 0, 1]))),
)
def test_outcomes_and_paths_are_those_of_enumeration(tree, gates, chances):
    trees = model(components=on_demand(chances), gates=gates, event_tree=tree | {"frequency": 0.5})
    found, truth = reliamc.sequences(trees, paths=True), enumerated(tree, gates, chances)
    assert probabilities(found) == pytest.approx({name: truth[name] for name in found.outcomes}, rel=1e-12, abs=0)
    assert sum(probabilities(found).values()) == pytest.approx(1)
    for path in found.paths:
        assert (path.probability.estimate, path.frequency.estimate) == pytest.approx(
            (truth[path.states], truth[path.states] / 2), rel=1e-12, abs=0
        )
    assert (found.notes, found.samples, found.seed) == ((), 0, None)


SHARING = {"detection": {"or": ["power", "detector"]}, "sprinkler": {"or": ["power", "pump"]}}
FIRE = fork("detection", fork("sprinkler", "safe", "damage"), fork("sprinkler", "damage", "loss"))
CHANCES = {"power": 0.01, "detector": 0.05, "pump": 0.1}


def fire(components=None, **more):
    return model(components=on_demand(CHANCES) | (components or {}), gates=SHARING, event_tree=FIRE, **more)


def test_barriers_that_share_a_supply():
    safe, loss = 0.99 * 0.95 * 0.9, 0.01 + 0.99 * 0.05 * 0.1
    assert probabilities(reliamc.sequences(fire())) == pytest.approx(
        {"safe": safe, "damage": 1 - safe - loss, "loss": loss}
    )


def test_a_common_cause_ties_two_barriers():
    group = {"common_cause": {"members": ["detector", "pump"], "beta": 0.2}}
    both = 0.02 + 0.98 * 0.08**2
    found = reliamc.sequences(fire({"detector": {"probability": 0.1}}, dependencies=[group]))
    assert probabilities(found)["loss"] == pytest.approx(0.01 + 0.99 * both)


def test_barriers_on_one_test_date_fail_together_more_often_than_their_means_say():
    rate = {"life": exponential(0.1)}
    trees = fire(
        {"detector": rate, "pump": rate}, dependencies=[{"proof_test": {"members": ["detector", "pump"], "every": 1}}]
    )
    one_up, both_up = (-math.expm1(-hazard) / hazard for hazard in (0.1, 0.2))
    truth = {"safe": 0.99 * both_up, "damage": 0.99 * 2 * (one_up - both_up)}
    truth["loss"] = 1 - sum(truth.values())
    for asked in ({}, {"quantity": "pfd", "at": 3}):
        assert probabilities(found := reliamc.sequences(trees, **asked)) == pytest.approx(truth, rel=1e-8)
        assert found.is_mean
    later = enumerated(FIRE, SHARING, CHANCES | dict.fromkeys(["detector", "pump"], -math.expm1(-0.05)))
    assert probabilities(reliamc.sequences(trees, at=2.5)) == pytest.approx({name: later[name] for name in truth})


def test_barriers_that_only_age_need_a_time():
    trees = fire({"pump": {"life": weibull(2, 10)}})
    with pytest.raises(UnsuitableError, match="give a time: --at T"):
        reliamc.sequences(trees)
    truth = enumerated(FIRE, SHARING, CHANCES | {"pump": -math.expm1(-0.25)})
    assert probabilities(found := reliamc.sequences(trees, at=5)) == pytest.approx(
        {n: truth[n] for n in found.outcomes}
    )


def test_a_barrier_that_is_never_restored_is_named_in_the_long_run():
    trees = fire({"pump": {"mttf": 10}, "detector": {"mttf": 10, "mttr": 1}})
    found = reliamc.sequences(trees)
    assert probabilities(found)["safe"] == 0
    assert any("nothing repairs or renews 'pump'" in warning for warning in found.warnings)


@pytest.mark.parametrize("asked", [{"quantity": "mttf"}, {"quantity": "frequency"}, {"of": "T"}])
def test_an_outcome_has_no_life(asked):
    with pytest.raises(UnsuitableError, match="does not apply to an outcome"):
        reliamc.run(fire({"pump": {"mttf": 10, "mttr": 1}}).outcome("damage"), **asked)


def test_what_cannot_happen_is_0_even_where_histories_are_sampled():
    worn = {"life": weibull(2, 3), "repair": weibull(2, 1)}
    trees = model(
        components={"A": worn, "B": worn},
        dependencies=[{"crew": {"members": ["A", "B"], "size": 1}}],
        gates={"G": {"and": ["A", "B"]}},
        event_tree=fork("G", "x", fork("A", "never", "y")),
    )
    found = reliamc.sequences(trees, at=2, seed=1, workers=1, rel_eps=0.2)
    assert found.outcomes["never"]["probability"] == reliamc.Estimate(0, 0, (0, 0), "exact")
    assert found.converged
    assert found.samples


def test_uncertainty_of_an_outcome_with_a_success():
    trees = fire({"pump": {"probability": "q"}}, parameters={"q": {"uniform": {"low": 0.05, "high": 0.15}}})
    spread = reliamc.uncertainty(trees.outcome("safe"), seed=1, workers=1, sensitivity=False)
    assert abs(spread.quantiles["p95"].estimate - 0.99 * 0.95 * (1 - 0.055)) < 4 * spread.quantiles["p95"].rmse + 1e-9
    assert any("outcome 'safe'" in note for note in spread.notes)
    assert any("at their means" in note for note in reliamc.sequences(trees).notes)


def lognormal(median, sigma):
    return {"lognormal": {"mu": math.log(median), "sigma": sigma}}


@pytest.mark.parametrize(
    ("frequency", "chance", "sigma"),
    [("20 * f", "1e-4", 0.8), ("20", "1e-4 * g", 0.6), ("20 * f", "1e-4 * g", 1.0), ("20 * g", "1e-4 * g", 1.2)],
)
def test_the_frequency_of_an_outcome_spreads_as_a_product_of_lognormals(frequency, chance, sigma):
    trees = model(
        parameters={"f": lognormal(1, 0.8), "g": lognormal(1, 0.6)},
        components=on_demand({"A": 0.25, "B": chance}),
        event_tree=fork("A", fork("B", "x", "y"), "z") | {"frequency": frequency},
    )
    found = reliamc.uncertainty(trees.outcome("y"), quantity="frequency", seed=1, workers=1, sensitivity=False)
    median = 20 * 0.75 * 1e-4
    assert found.point == pytest.approx(reliamc.sequences(trees).outcomes["y"]["frequency"].estimate)
    for value, power in ((found, sigma**2 / 2), (found.quantiles["p50"], 0), (found.quantiles["p95"], 1.64485 * sigma)):
        assert abs(value.estimate - median * math.exp(power)) < 4.5 * value.rmse


def test_the_frequency_of_an_outcome_of_tested_barriers_is_a_mean_over_time_and_may_exceed_one():
    trees = model(
        parameters={"f": lognormal(30, 0.5), "rate": {"uniform": {"low": 0.1, "high": 0.3}}},
        components={"A": {"failure_rate": "rate"}},
        dependencies=[{"proof_test": {"members": ["A"], "every": 1}}],
        event_tree=fork("A", "x", "y") | {"frequency": "f"},
    )
    found = reliamc.uncertainty(trees.outcome("x"), quantity="frequency", at=2, seed=1, workers=1, sensitivity=False)
    up = quad(lambda rate: -math.expm1(-rate) / rate, 0.1, 0.3)[0] / 0.2
    assert abs(found.estimate - 30 * math.exp(0.125) * up) < 4.5 * found.rmse
    with pytest.raises(UnsuitableError, match="no frequency"):
        reliamc.uncertainty(fire().outcome("loss"), quantity="frequency")


def out_of_time(*_, **__):
    raise TimeoutError


UNLIKELY = {"components": on_demand({"A": 0.1, "B": 1e-5, "C": 1e-5}), "gates": {"G": {"and": ["B", "C"]}}}


def test_an_outcome_gets_a_bound_if_there_is_no_time_to_set_up_importance_sampling(monkeypatch):
    monkeypatch.setattr(select, "TABLE", [route for route in select.TABLE if route.command != "exact"])
    monkeypatch.setattr(mixture, "mixture_design", out_of_time)
    found = reliamc.sequences(model(**UNLIKELY, event_tree=fork("A", fork("G", "x", "y"), "x")), seed=1, workers=1)
    assert 0.9e-10 < found.outcomes["y"]["probability"].interval[1] < 0.01
    assert not found.converged


def test_the_last_bounds_are_sampled_within_if_there_is_no_time_for_narrower_ones(monkeypatch):
    def only_one(*given):
        yield next(narrowing_bounds(*given))._replace(low=0.0)
        raise TimeoutError

    monkeypatch.setattr(mixture, "minimal_sets", out_of_time)
    monkeypatch.setattr(within_bound, "narrowing_bounds", only_one)
    trees = model(**UNLIKELY, event_tree=fork("A", fork("G", "x", "y"), "x"))
    found = reliamc.rare(trees.outcome("y"), seed=1, workers=1, samples=4096)
    assert found.interval[0] <= 0.9e-10 <= found.interval[1] < 1e-6


def test_without_an_exact_route_it_samples_within_one_budget(monkeypatch):
    monkeypatch.setattr(select, "TABLE", [route for route in select.TABLE if route.command == "mc"])
    trees = model(components=on_demand({"A": 0.3, "B": 1e-12}), event_tree=fork("A", "x", fork("B", "y", "z")))
    found = reliamc.sequences(trees, seed=1, workers=1, max_samples=30_000)
    x, _, z = (values["probability"] for values in found.outcomes.values())
    assert abs(x.estimate - 0.7) < 4 * x.rmse
    assert (z.estimate, z.interval[0]) == (0, 0) < (0, z.interval[1])
    assert not found.converged
    assert found.samples <= 30_000


def test_an_interrupt_keeps_what_was_found(monkeypatch):
    solves, real = itertools.count(), DiagramSolver.solve

    def solve(self, task):
        if next(solves):
            raise KeyboardInterrupt
        return real(self, task)

    monkeypatch.setattr(DiagramSolver, "solve", solve)
    with pytest.raises(reliamc.Interrupted) as stop:
        reliamc.sequences(fire())
    assert not stop.value.result.converged
    assert sum(map(math.isnan, probabilities(stop.value.result).values())) == 2


AT, WARM_UP, HISTORIES = 3.0, 8.0, 700
PARTS = {
    "repaired": {"life": exponential(0.4), "repair": exponential(1.0)},
    "slowly repaired": {"life": weibull(2, 3), "repair": weibull(2, 1)},
    "unrepaired": {"life": exponential(0.3)},
    "wearing": {"life": weibull(2, 4)},
}
MODES = {"x": {"life": exponential(0.2)}, "y": {"life": exponential(0.3)}}
GATES = {"G": {"or": ["B", "D"]}, "H": {"and": ["C", "D"]}}
QUESTIONS = {"at a time": {"at": AT}, "over a mission": {"at": AT, "quantity": "unavailability"}, "in the long run": {}}


def plant(keyword, parts):
    """Return the components, their dependency, and a tree whose outcome `x` holds when all is up, and `y` does not."""
    components = dict.fromkeys("ABCD", PARTS[parts])
    if keyword == "modes":
        components["A"] = {"modes": MODES} | {key: PARTS[parts][key] for key in PARTS[parts].keys() & {"repair"}}
    dependencies = [{keyword: DEPENDENCIES[keyword].example}] if keyword in DEPENDENCIES else []
    tree = fork("A.x" if keyword == "modes" else "A", fork("G", "x", "y"), fork("H", fork("B", "y", "z"), "x"))
    return {"components": components, "dependencies": dependencies, "gates": GATES}, tree


@cache
def simulated(keyword, parts, question):
    """Return how often each outcome is seen at the time asked, or at a random one."""
    common, tree = plant(keyword, parts)
    system, counts = model(**common, fault_tree={"or": list("ABCD")}), Counter()
    world = World(system, seed=1)
    for _ in range(HISTORIES):
        history, share = History(world), world.rng.random()
        history.run({"at a time": AT, "over a mission": AT * share, "in the long run": WARM_UP * (1 + share)}[question])
        down = {system.components[index].name for index in (*history.down, *history.down.values())}
        counts[walk(tree, GATES, {name.partition(" (")[0] for name in down})[1]] += 1
    return counts


def answers(system, question):
    """Return the result of each solver that does not refuse."""
    found = {}
    for route in (route for route in select.TABLE if route.kind is System):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(select, "TABLE", [route])
            patch.setattr(warm_up, "long_run_windows", lambda _, k: [(24.0 * k, 48.0 * k), (12.0 * k, 24.0 * k)])
            options = Options(**QUESTIONS[question], seed=1, workers=1, max_samples=20_000)
            try:
                found[f"{route.command} {route.home}"] = select.solve(route.command, system, options)
            except UnsuitableError:
                continue
    return found


@pytest.mark.parametrize(
    ("keyword", "parts", "question"),
    [
        (None, "repaired", "in the long run"),
        (None, "slowly repaired", "at a time"),
        (None, "wearing", "over a mission"),
        (None, "wearing", "at a time"),
        ("modes", "unrepaired", "at a time"),
        ("standby", "wearing", "at a time"),
        ("crew", "repaired", "over a mission"),
        ("common_cause", "unrepaired", "at a time"),
    ],
)
def test_over_time_each_solver_refuses_or_agrees_with_one_history_at_a_time(keyword, parts, question):
    common, tree = plant(keyword, parts)
    trees = model(**common, event_tree=tree)
    for outcome in "xy":
        share, results = (
            simulated(keyword, parts, question)[outcome] / HISTORIES,
            answers(trees.outcome(outcome), question),
        )
        error = math.sqrt(share * (1 - share) / HISTORIES) + 1e-3
        assert any(name.startswith("mc ") for name in results)
        for name, result in results.items():
            assert abs(result.estimate - share) < 4.5 * math.hypot(error, result.rmse), name
            for other in results.values():
                assert abs(result.estimate - other.estimate) <= 4.5 * math.hypot(result.rmse, other.rmse) + 1e-9, name

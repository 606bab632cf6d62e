"""Every behaviour and every measure, through every solver: a refusal, or agreement with one history at a time.

The cases come from the three registries, so whatever is added to one of them is tried here without more ado.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated

import numpy as np
import pytest
from one_history import KNOWN, History, World

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.behaviours.base import DEPENDENCIES, Behaviour
from reliamc.behaviours.keys import Holds, Key, Nodes
from reliamc.behaviours.reaction import Reaction
from reliamc.errors import UnsuitableError
from reliamc.measures import (
    MEASURES,
    Expectation,
    FailureProbability,
    LifeQuantile,
    LongRunUnavailability,
    MeanLife,
    MissionUnavailability,
    Pfd,
    Pfh,
    Production,
    Unreliability,
)
from reliamc.measures.complements import Complement
from reliamc.model.kinds import System
from reliamc.solvers import select
from reliamc.solvers.base import OF_OUTAGES
from reliamc.solvers.options import Options
from reliamc.solvers.plain import warm_up
from reliamc.structure.graph import Vote

AT, FUNCTION, WARM_UP, LONG = 3.0, "min(T, 2)**2", 40.0, 100.0
ROUTES = [route for route in select.TABLE if route.kind is System]
PARTS = {
    "repaired": {"life": exponential(0.4), "repair": exponential(1.5)},
    "unrepaired": {"life": exponential(0.4)},
    "wearing": {"life": weibull(2, 3)},
}
DIAGRAM = {"series": [{"k_of_n": {"k": 2, "of": ["A", "B", "C"]}}, {"parallel": ["D", "E"]}]}
MODES = {"modes": {"x": {"life": exponential(0.1)}, "y": {"life": exponential(0.2)}}, "repair": exponential(2)}
# The top is sure to fail, as its last input is. G and H compete for C.
GATES = {"G": {"spare": ["A", "C"]}, "H": {"spare": ["B", "C"]}}
TREE = {"or": [{"pand": ["G", "H"]}, {"por": ["D", "G"]}, {"spare": ["E", "F"]}]}
# These are one behaviour to the solvers, so they share the measures out.
DYNAMIC = {
    "dynamic gates": {"repaired": [MissionUnavailability], "unrepaired": [MeanLife], "wearing": [Unreliability]},
    "sequence": {"repaired": [Unreliability], "wearing": [MeanLife]},
    "mutex": {"unrepaired": [Production]},
}
# With no dependency, with modes, and then with the example of each dependency.
CASES = [(None, parts) for parts in PARTS] + [("modes", "repaired")]
CASES += [(keyword, parts) for keyword in (*DEPENDENCIES, "dynamic gates") for parts in PARTS]


@cache
def system_of(keyword, parts):
    """Return two out of A, B and C, in series with a pair of its own. None if such a file is refused."""
    if keyword == "dynamic gates":
        components = {name: PARTS[parts] | ({"dormant": 0.5} if name == "C" else {}) for name in "ABCDEF"}
        return model(components=components, gates=GATES, fault_tree=TREE)
    components = dict.fromkeys("ABCDE", PARTS[parts]) | ({"A": MODES} if keyword == "modes" else {})
    components |= {name: components[name] | {"capacity": 2} for name in "DE"}
    dependencies = [{keyword: DEPENDENCIES[keyword].example}] if keyword in DEPENDENCIES else []
    try:
        return model(components=components, dependencies=dependencies, diagram=DIAGRAM, demand=4)
    except reliamc.ModelError:
        return None


def watched(history, at):
    """Return the downtime, the outages and the length of a mission or of a long stretch after a warm-up."""
    start, end = (WARM_UP, WARM_UP + LONG) if at is None else (0.0, at)
    if start:
        history.run(start)
    before = history.outages
    return history.run(end)[1], history.outages - before, end - start


def produced(history, at):
    """All is lost while the system is down, and half while D or E is. So it is read at a random instant."""
    history.run(at * history.world.rng.random())
    names = {history.system.components[index].name for index in history.down}
    return 0.0 if history.is_down else 1.0 if names.isdisjoint("DE") else 0.5


def down_at(history, at):
    history.run(at)
    return history.is_down


def life_of(history, horizon=math.inf):
    return history.run(horizon, until_failure=True)[0]


# Each is a numerator and a denominator, or just a numerator.
READINGS = {
    "mttf": lambda history, _: life_of(history),
    "expectation": lambda history, _: min(life_of(history, 2), 2) ** 2,
    "unreliability": lambda history, at: life_of(history, at) <= at,
    "reliability": lambda history, at: life_of(history, at) > at,
    "unavailability": lambda history, at: watched(history, at)[::2],
    "availability": lambda history, at: ((seen := watched(history, at))[2] - seen[0], seen[2]),
    "point-unavailability": down_at,
    "point-availability": lambda history, at: not down_at(history, at),
    "production": produced,
    "frequency": lambda history, at: watched(history, at)[1:],
    "mdt": lambda history, at: watched(history, at)[:2],
    "mut": lambda history, at: ((seen := watched(history, at))[2] - seen[0], seen[1]),
}


def time_for(measure):
    return None if measure.takes_at is False else AT


@cache
def plainly(system, measure, at):
    world = World(system, seed=1)
    if measure is LifeQuantile:
        low, high = np.quantile([life_of(History(world)) for _ in range(1500)], [0.1 - 0.0155, 0.1 + 0.0155])
        return (low + high) / 2, (high - low) / 4  # those are two binomial errors either side
    assert measure.name in READINGS, f"say here how the {measure.title} is read from one history"
    count = 30 if at is None and measure.name not in ("mttf", "expectation") else 1500
    values = np.array([READINGS[measure.name](History(world), at) for _ in range(count)], dtype=float)
    tops, bottoms = values.T if values.ndim > 1 else (values, np.ones(count))
    ratio = tops.sum() / bottoms.sum()
    return ratio, (tops - ratio * bottoms).std(ddof=1) / math.sqrt(count) / bottoms.mean()


def shorten_the_warm_up(patch):
    """These models forget their start soon. One route of each keeps the generous guess, which tests that."""
    patch.setattr(warm_up, "long_run_windows", lambda _, k: [(24.0 * k, 48.0 * k), (12.0 * k, 24.0 * k)])


def answer(route, system, measure, is_long_run=False):
    """Return the result of one solver alone, or None if it refuses."""
    asked = {"of": FUNCTION} if measure is Expectation else {"quantity": measure.name}
    target = {"max_samples": 40_000} if route.command == "fit-lambda" else {"rel_eps": 0.03 if is_long_run else 0.02}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(select, "TABLE", [route])
        if (route.command, measure) != ("mc", LongRunUnavailability):
            shorten_the_warm_up(patch)
        if "rare.histories" in route.home:
            target = {"samples": 1024}  # as weighted histories are slow where failures are common
        try:
            options = Options(at=None if is_long_run else time_for(measure), seed=1, workers=1, **asked, **target)
            return select.solve(route.command, system, options)
        except UnsuitableError:
            return None


def agrees(result, mean, error):
    return abs(result.estimate - mean) <= 4.5 * math.hypot(result.rmse, error) + 1e-9


VALID = [case for case in CASES if case[1] == "repaired" or system_of(*case)]
# test_steps.py covers the first of these, and test_sil.py the others, which no solver sees.
TIMED = [measure for measure in MEASURES if measure not in (FailureProbability, Pfd, Pfh)]
# No solver sees a complement, so test_measures.py tries those on one model. Production is the last.
SOLVED = [measure for measure in TIMED if measure is Production or not issubclass(measure, Complement)]


def measures_for(keyword, parts):
    """Each behaviour meets each measure on repaired parts. The other parts open routes that only the first few have."""
    if keyword in DYNAMIC:
        return DYNAMIC[keyword].get(parts, ())
    return SOLVED if parts == "repaired" or keyword is None else SOLVED[:5]


PAIRS = [
    pytest.param(keyword, parts, measure, id=f"{keyword}-{parts}-{measure.__name__}")
    for keyword, parts in VALID
    for measure in measures_for(keyword, parts)
]


@pytest.mark.parametrize(("keyword", "parts", "measure"), PAIRS)
def test_each_solver_refuses_or_agrees(keyword, parts, measure):
    # Outages are counted in the long run where all is repaired.
    system, is_long_run = system_of(keyword, parts), measure in OF_OUTAGES[1:] and parts == "repaired"
    results = {f"{route.command} {route.home}": answer(route, system, measure, is_long_run) for route in ROUTES}
    answered = {name: result for name, result in results.items() if result}
    assert any(name.startswith("mc ") for name in answered)
    truth = plainly(system, measure, None if is_long_run else time_for(measure))
    assert {name: result.estimate for name, result in answered.items() if not agrees(result, *truth)} == {}
    for name, result in answered.items():
        if name.startswith("exact"):
            assert all(agrees(other, result.estimate, result.rmse) for other in answered.values()), name


@pytest.mark.parametrize("keyword", DEPENDENCIES)
def test_a_solver_that_ignored_the_dependency_would_be_caught(keyword):
    system = system_of(keyword, "repaired")
    assert type(system.dependencies[0]) in KNOWN
    ignoring = replace(system, dependencies=())
    asked = [{"quantity": measure.name, "at": AT if measure.takes_at else None} for measure in TIMED[:4]]
    results = (reliamc.exact(ignoring, **options) for options in asked)
    truths = (plainly(system, kind, time_for(kind)) for kind in TIMED[:4])
    assert not all(agrees(result, *truth) for result, truth in zip(results, truths, strict=True))


@dataclass(frozen=True)
class SecondFailure(Behaviour):
    """The second failure of a cause, and no other, takes the targets with it by chance."""

    keyword = "second_failure"
    example = {"cause": "A", "fails": "B", "probability": 0.5}

    cause: Annotated[Nodes, Key(Holds.COMPONENTS, "The component whose failures are counted.")]
    fails: Annotated[Nodes, Key(Holds.COMPONENTS, "The targets.")]
    probability: Annotated[float, Key(Holds.PROBABILITY, "The chance for each.")]

    def reaction(self, calendar, rows):
        rule = self

        class Counting(Reaction):
            state = {"failures": 0}
            triggers = calendar.failures(rule.cause)

            def react(self, h, which):
                counts = h.state["failures"][rule.cause[0]]
                counts[which] = np.minimum(counts[which] + 1, 3)
                for target in rule.fails:
                    exposed = h.up_among(target, which[counts[which] == 2])
                    h.force(target, exposed[h.coins(exposed, rule.probability, target)], calendar.induced(target))

        return Counting()


@pytest.fixture
def novel(monkeypatch):
    """Return a system that B alone can fail, with a behaviour that exists only here."""
    monkeypatch.setitem(DEPENDENCIES, SecondFailure.keyword, SecondFailure)
    parts = {"A": {"life": exponential(1), "repair": exponential(4)}, "B": {"life": exponential(0.1)}}
    return model(components=parts, dependencies=[{"second_failure": SecondFailure.example}], diagram="B")


def test_a_behaviour_from_one_place_runs_in_mc_exact_and_rare(novel):
    # With S the time of A's second failure, the mean life is (1 - E[exp(-0.1 S)] / 2) / 0.1.
    truth = (1 - (1 / 1.1) ** 2 * (4 / 4.1) / 2) / 0.1
    assert reliamc.exact(novel).estimate == pytest.approx(truth, rel=1e-12)
    assert_within_errors(reliamc.mc(novel, rel_eps=5e-3, seed=1), truth)
    assert_within_errors(reliamc.rare(novel, at=1, seed=1), reliamc.exact(novel, at=1).estimate)


@pytest.mark.parametrize("repaired", [True, False])
@pytest.mark.parametrize("measure", SOLVED[:-1], ids=lambda measure: measure.__name__)
def test_every_shortcut_refuses_it(novel, measure, repaired):
    system = novel if repaired else replace(novel, components=tuple(replace(c, repair=None) for c in novel.components))
    answering = {route.home.rpartition(".")[2] for route in ROUTES if answer(route, system, measure)}
    assert answering <= {"ChainSolver", "HistorySolver", "WeightedHistorySolver", "QuantileSolver"}
    assert {"ChainSolver", "QuantileSolver" if measure is LifeQuantile else "HistorySolver"} <= answering


def test_cutsets_refuses_it_and_importance_runs_it(novel):
    with pytest.raises(UnsuitableError, match="does not take 'second_failure'"):
        reliamc.cutsets(novel)
    assert reliamc.importance(novel, at=1).probability == pytest.approx(reliamc.exact(novel, at=1).estimate, rel=1e-10)


@pytest.mark.usefixtures("novel")
def test_it_is_refused_in_steps():
    parts = {name: {"probability": 0.1} for name in "AB"}
    with pytest.raises(reliamc.ModelError, match="'second_failure' needs time"):
        model(components=parts, dependencies=[{"second_failure": SecondFailure.example}], diagram="B")


def test_a_gate_that_no_solver_declares_is_refused_by_all():
    class Ordered(Vote):
        pass

    system = system_of(None, "unrepaired")
    *gates, top = system.structure.gates
    system = replace(system, structure=replace(system.structure, gates=(*gates, Ordered(top.k, top.inputs))))
    assert not any(answer(route, system, measure) for route in ROUTES for measure in (MeanLife, Unreliability))
    with pytest.raises(UnsuitableError, match="Ordered"):
        reliamc.run(system)


def test_a_measure_that_no_solver_declares_is_refused_by_all(monkeypatch):
    @dataclass(frozen=True)
    class Novelty(Unreliability):
        name, title = "novelty", "Novelty"

    monkeypatch.setattr("reliamc.measures.naming.MEASURES", [*MEASURES, Novelty])
    assert not any(answer(route, system_of(None, "unrepaired"), Novelty) for route in ROUTES)


COMMANDS = {"exact": {}, "rare": {}, "mlmc": {}, "mc": {}, "fit-lambda": {"max_samples": 40_000}}


ADVISED = [case for case in VALID if (case[1] != "unrepaired" or not case[0]) and case[0] not in DYNAMIC]


@pytest.mark.parametrize(("keyword", "parts"), ADVISED)
def test_advice_names_only_commands_that_answer(keyword, parts, monkeypatch):
    system = system_of(keyword, parts)
    shorten_the_warm_up(monkeypatch)
    for measure in TIMED[:4]:
        asked = Options(quantity=measure.name, at=AT if measure.takes_at else None, max_samples=1024, seed=1)
        refusals = {}
        for command in COMMANDS:
            try:
                select.solve(command, system, replace(asked, **COMMANDS[command]))
            except UnsuitableError as error:
                refusals[command] = str(error)
        for message in refusals.values():
            advised = set(message.partition("; use ")[2].partition(", or give")[0].replace(",", "").split()) - {"or"}
            assert advised
            assert advised.isdisjoint(refusals), refusals

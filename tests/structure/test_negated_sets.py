"""Cut sets and importance of trees with negation, and truncated cut sets, against enumeration."""

import json
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES
from reliamc.cli import main
from reliamc.errors import TooLargeError
from reliamc.structure import truncated_sets as truncation
from reliamc.structure.certain_importance import conditionals_apart
from reliamc.structure.truncated_sets import Allowance, truncated_sets
from reliamc.studies import ranking, set_search

ANY_TREE = st.one_of(oracles.trees(), oracles.trees(coherent=False))
WITH_CERTAIN = st.lists(st.sampled_from([0, 1, 0.01, 0.1, 0.3, 0.5]), min_size=len(NAMES), max_size=len(NAMES))
CUTOFFS = st.sampled_from([1e-9, 1e-3, 0.01, 0.03, 0.25, 1])


def least_failures(tree, values):
    """Return each minimal set with its probability, where the events of probability 0 and 1 are constants."""
    chance = dict(zip(NAMES, values, strict=True))
    sure, free = {name for name in NAMES if chance[name] == 1}, [name for name in NAMES if 0 < chance[name] < 1]
    sets = oracles.minimal([down for down in oracles.subsets(free) if oracles.fails(tree, down | sure)])
    return {members: math.prod(chance[name] for name in members) for members in sets}


def within(sets, max_order, cutoff):
    return {one: p for one, p in sets.items() if len(one) <= (max_order or len(one)) and p >= cutoff * (1 - 1e-12)}


def listed(found):
    return dict(zip(map(frozenset, found.cut_sets), found.probabilities, strict=True))


@pytest.fixture
def no_whole_diagram(monkeypatch):
    def refuse(*_, **__):
        raise TooLargeError("too large")

    monkeypatch.setattr(set_search, "minimal_sets", refuse)


@given(oracles.trees(coherent=False), oracles.chances())
def test_sets_are_the_least_failures_while_all_else_works(tree, values):
    found, expected = reliamc.cutsets(oracles.with_chances(tree, values)), least_failures(tree, values)
    assert listed(found) == pytest.approx(expected)
    assert found.orders == Counter(map(len, expected))
    assert sum(expected.values()) >= oracles.failure_probability(tree, values) * (1 - 1e-12)


@given(ANY_TREE, WITH_CERTAIN, st.sampled_from([None, 1, 2]), CUTOFFS)
def test_a_cutoff_keeps_just_the_likely_sets(tree, values, max_order, cutoff):
    found = reliamc.cutsets(oracles.with_chances(tree, values), max_order=max_order, cutoff=cutoff)
    expected = within(least_failures(tree, values), max_order, cutoff)
    assert listed(found) == pytest.approx(expected)
    assert (found.orders, found.cutoff) == (Counter(map(len, expected)), cutoff)


@given(ANY_TREE, oracles.chances(), st.sampled_from([None, 1, 2, 3]), CUTOFFS)
def test_a_truncated_diagram_has_just_the_sets_within_its_limits(tree, values, max_order, cutoff):
    structure = oracles.with_chances(tree, values).structure
    family = truncated_sets(structure, max_order, Allowance.of_probability(np.array(values), cutoff))
    found = [frozenset(NAMES[i] for i in members) for members in family.cheapest([1] * len(NAMES))]
    assert Counter(found) == Counter(list(within(least_failures(tree, values), max_order, cutoff)))


@pytest.mark.parametrize(
    ("tree", "sets"),
    [
        ({"and": ["A", {"not": "B"}]}, ["A"]),
        ({"xor": ["A", "B"]}, ["A", "B"]),
        ({"and": [{"or": ["A", "B"]}, {"not": {"or": ["A", "C"]}}]}, ["B"]),  # a success deletes a set
        ({"and": ["A", {"not": {"and": ["A", {"not": "B"}]}}]}, ["AB"]),  # and a further failure restores it
        ({"and": ["A", {"not": {"or": ["A", "B"]}}]}, []),
        ({"or": ["A", {"not": "B"}]}, [""]),
    ],
)
def test_the_meaning_of_the_sets_is_told(tree, sets):
    found = reliamc.cutsets(oracles.with_chances(tree, [0.1] * len(NAMES)))
    assert ["".join(members) for members in found.cut_sets] == sets
    assert ("Negated events" if any(sets) else "empty set" if sets else "No combination") in found.notes[0]


def test_a_sure_failure_spoils_a_success():
    tree = {"and": [{"or": ["A", "B"]}, {"not": {"and": ["A", "C"]}}]}
    found = reliamc.cutsets(oracles.with_chances(tree, [0.1, 0.1, 1, 0.1, 0.1, 0.1]))
    assert found.cut_sets == (("B",),)
    assert any("taken as failed" in note and "'C'" in note for note in found.notes)


@pytest.mark.usefixtures("no_whole_diagram")
def test_the_likeliest_sets_choose_a_cutoff_and_say_so(monkeypatch):
    tree = {"and": [{"at_least": {"k": 2, "of": NAMES[:5]}}, {"not": {"and": ["A", "B"]}}]}
    values = [0.3, 0.2, 0.04, 3e-3, 2e-5, 0.5]
    system, expected = oracles.with_chances(tree, values), least_failures(tree, values)
    found = reliamc.cutsets(system, sort="probability", limit=3)
    assert found.probabilities == pytest.approx(sorted(expected.values())[:-4:-1])
    assert found.count == len(within(expected, None, found.cutoff)) < len(expected)
    assert "too many sets" in found.warnings[-1]
    with pytest.raises(TooLargeError, match="give --max-order N or give --cutoff P"):
        reliamc.cutsets(system)
    monkeypatch.setattr(truncation, "_HEATS", ())
    monkeypatch.setattr(truncation, "MAX_STEPS", 2)
    with pytest.raises(TooLargeError, match="lower --max-order or raise --cutoff"):
        reliamc.cutsets(system, max_order=3, cutoff=1e-9)


@pytest.mark.usefixtures("no_whole_diagram")
def test_truncation_is_as_deep_as_the_tree():
    components = {"A": {"probability": 0.1, "count": 1500}, "B": {"probability": 0.1}}
    system = oracles.model(components=components, fault_tree={"xor": [{"or": ["A"]}, "B"]})
    assert reliamc.cutsets(system, max_order=2, cutoff="5%").orders == {1: 1501}


def test_the_table_says_what_was_counted(tmp_path, capsys):
    (path := tmp_path / "m.yaml").write_text("components: {A: {probability: 0.1}}\nfault_tree: {not: A}")
    with pytest.raises(SystemExit, match="0"):
        main(["cutsets", str(path), "--cutoff", "1e-3", "--max-order", "2"])
    printed = capsys.readouterr().out
    assert "(no failure)" in printed
    assert "1 minimal cut set of order 2 or less and of probability 0.001 or more" in printed


@pytest.mark.parametrize(
    ("keywords", "words"),
    [({"paths": True}, "--paths needs"), *(({"cutoff": each}, "--cutoff must") for each in (0, 2, math.nan))],
)
def test_refusals(keywords, words):
    with pytest.raises(reliamc.ReliamcError, match=words):
        reliamc.cutsets(oracles.with_chances({"xor": ["A", "B"]}, [0.1] * len(NAMES)), **keywords)


def held(tree, values, index):
    """Return the chance of the top with one component down, and with it up."""
    return [oracles.failure_probability(tree, [*values[:index], state, *values[index + 1 :]]) for state in (1, 0)]


@given(ANY_TREE, WITH_CERTAIN)
def test_certain_events_can_be_taken_one_at_a_time(tree, values):
    down = np.array(values, dtype=float)
    top, found = conditionals_apart(oracles.with_chances(tree, values).structure, down, 1 - down)
    if_down, if_up = np.transpose([held(tree, values, index) for index in range(len(NAMES))])
    assert top == pytest.approx(oracles.failure_probability(tree, values))
    assert np.allclose([found.if_down, found.if_up, found.birnbaum], [if_down, if_up, if_down - if_up], atol=1e-14)


def test_an_outcome_that_a_sure_failure_prevents_has_no_criticality(monkeypatch):
    monkeypatch.setattr(ranking, "_QUICK_NODES", 1)
    found = reliamc.importance(oracles.with_chances({"and": ["A", {"not": "B"}]}, [0.1, 1, 0, 0, 0, 0]))
    assert (found.probability, found.components["B"].birnbaum, found.components["B"].criticality) == (0, -0.1, None)
    assert "less likely" in found.notes[-1]


def outcome(name, components, dependencies=(), **more):
    """Return an outcome of a tree whose barriers are A, and B or C."""
    rest = {"barrier": "G", "works": "safe", "fails": "late"}
    tree = {"barrier": "A", "works": rest, "fails": "early"}
    keys = {"components": components, "gates": {"G": {"or": ["B", "C"]}}, "event_tree": tree, **more}
    return reliamc.loads(json.dumps(keys | {"dependencies": list(dependencies)}), outcome=name)


OUTCOMES = {"safe": {"not": {"or": ["A", "B", "C"]}}, "late": {"and": [{"not": "A"}, {"or": ["B", "C"]}]}}


@pytest.mark.parametrize("is_sampled", [False, True])
@pytest.mark.parametrize("name", OUTCOMES)
def test_importance_with_repair_keeps_its_sign(name, is_sampled, monkeypatch):
    from reliamc.studies import exact_importance

    if is_sampled:
        monkeypatch.setattr(exact_importance, "_MAX_WORK", 0)
    rates, at = {"A": 0.5, "B": 0.2, "C": 0.1}, 1.5
    found = reliamc.importance(outcome(name, {key: {"failure_rate": x, "mttr": 1} for key, x in rates.items()}), at=at)
    values = [rate / (rate + 1) * -math.expm1(-(rate + 1) * at) for rate in rates.values()] + [0] * 3
    top = oracles.failure_probability(OUTCOMES[name], values)
    assert found.method == ("mc" if is_sampled else "exact")
    for index, key in enumerate(rates):
        one, zero = held(OUTCOMES[name], values, index)
        expected = {"birnbaum": one - zero, "criticality": 1 - zero / top, "raw": one / top, "rrw": top / zero}
        for measure, value in expected.items():
            error = getattr(found.errors[key], measure)
            assert abs(getattr(found.components[key], measure) - value) <= 4 * error + 1e-9


def test_sets_of_an_outcome_under_tests_have_mean_probabilities():
    components = {"A": {"failure_rate": 0.3}, "B": {"failure_rate": 0.1}, "C": {"probability": 0}}
    system = outcome("late", components, [{"proof_test": {"members": ["A", "B"], "every": 1}}])
    found = reliamc.cutsets(system, sort="probability")
    assert listed(found) == pytest.approx({frozenset("B"): 1 + math.expm1(-0.1) / 0.1})
    with pytest.raises(reliamc.UnsuitableError, match="--cutoff does not take proof tests"):
        reliamc.cutsets(system, cutoff=1e-3)


def test_uncertainty_of_an_outcome_that_rises_and_falls():
    """It is p (1 - p) for a uniform p, which is under x with the chance 1 - sqrt(1 - 4 x)."""
    components = {"A": {"probability": "p"}, "B": {"probability": "p"}, "C": {"probability": 0}}
    found = reliamc.uncertainty(
        outcome("late", components, parameters={"p": {"uniform": {"low": 0, "high": 1}}}), seed=1, workers=1
    )
    oracles.assert_within_errors(found, 1 / 6)
    for key, share in {"p5": 0.05, "p50": 0.5, "p95": 0.95}.items():
        oracles.assert_within_errors(found.quantiles[key], (1 - (1 - share) ** 2) / 4)

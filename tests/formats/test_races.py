"""The warning that the order of failures within one instant can change the answer."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from plain_tree import State, TreeHistory
from random_trees import EXPONENTIAL, FIXED, dynamic_trees

import reliamc
from oracles import model


def races(system):
    return [warning for warning in system.warnings if "at one instant" in warning]


def without_chance(tree, rng):
    """Return one way in which chance may fall, as a tree of fixed times and certain coins."""

    def settled(law):
        if isinstance(law, dict):
            return law if "fixed" in law else {"fixed": rng.uniform(0.3, 4)}
        return law and int(rng.random() < law)

    events = {name: e._replace(life=settled(e.life), repair=settled(e.repair)) for name, e in tree.events.items()}
    return replace(tree, events=events, dependencies=[e for e in tree.dependencies if rng.random() < e.probability])


def order_matters(tree, histories=8, orders=5):
    """Tell whether a history is found that changes when the failures of each instant are shuffled."""
    rng = random.Random(0)
    for _ in range(histories):
        certain = without_chance(tree, rng)
        start = State(replace(certain, dependencies=[each._replace(probability=1) for each in certain.dependencies]))
        results = (TreeHistory(start, rng, rng.choice).run(12) for _ in range(orders))
        if len({(round(life, 6), round(downtime, 6)) for life, downtime in results}) > 1:
            return True
    return False


@settings(max_examples=80)
@given(dynamic_trees(EXPONENTIAL) | dynamic_trees(FIXED) | dynamic_trees(EXPONENTIAL, repair=True))
def test_no_race_is_missed(tree):
    assert races(model(**tree.keys())) or not order_matters(tree)


def galileo(text, tmp_path):
    events = "".join(f"{name} lambda=1 dorm=0;" for name in "ABCSZ" if f"{name} prob" not in text)
    (path := tmp_path / "tree.dft").write_text(f"toplevel T; {text} {events}")
    return reliamc.load(path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "T pand A B; D fdep C A B;",
            "'A' and 'B' can fail at one instant after 'C', and their order may matter to 'T'",
        ),
        ("T por A B; D fdep C A; E fdep C Z; F fdep Z B;", "'A' and 'Z' can fail at one instant after 'C'"),
        ("T or G X; X and H Z; G wsp A S; H wsp B S; D fdep C A B;", "which gate gets the spare 'S'"),
        ("T or A Z; M mutex A B; D fdep C A B;", "matter to a 'mutex'"),
        ("T pand A B; A prob=0.5; B prob=0.5;", "at time 0"),
        ("T wsp A G Z; G or B S; D fdep C A B; E fdep S Z;", "whether the spare 'G' is ever started"),
    ],
)
def test_a_race_is_named(text, words, tmp_path):
    assert words in races(galileo(text, tmp_path))[0]


@pytest.mark.parametrize(
    "text",
    [
        "T or G H; G wsp A B; H pand S Z; D fdep C A B;",  # a unit and its own spare
        "T pand A B; D fdep A B;",  # a dependent follows its trigger
        "T pand A B; D fdep C A; E fdep A B;",
        "T pand G Z; G and A B; D fdep C A B;",  # both are on one side
        "T and G H; G wsp A S; H wsp B S; D fdep C A S;",  # the spare is lost to both in either order
        "T and A B; Q seq A B; D fdep C A B;",
        "T pand A B; A prob=0.5;",
    ],
)
def test_an_order_that_cannot_matter_gets_no_warning(text, tmp_path):
    assert not races(galileo(text, tmp_path))


@pytest.mark.parametrize(("gate", "count"), [("pand", 1), ("spare", 0), ("and", 0)])
def test_a_common_cause_is_a_race_under_a_priority_gate(gate, count):
    parts, rule = {"A": {"mttf": 1, "count": 2}}, {"common_cause": {"members": "A", "beta": 0.1}}
    assert len(races(model(components=parts, dependencies=[rule], fault_tree={gate: ["A"]}))) == count

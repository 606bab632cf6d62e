"""What a diagram passes, by levels and by numbers, against the rules applied to every state."""

import numpy as np
import pytest
from capacity_oracle import random_diagram, shares_met
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles import model
from reliamc import ModelError, UnsuitableError, convert, exact, loads
from reliamc.errors import TooLargeError
from reliamc.simulation.throughput import lost_time
from reliamc.simulation.timelines import Segment, Timeline
from reliamc.solvers.identity import model_identity
from reliamc.structure.capacity import shortfalls
from reliamc.structure.circuit import Circuit


def by_levels(system, states):
    weights, structures = zip(*shortfalls(system.capacity), strict=True)
    assert sum(weights) == pytest.approx(1)
    return 1 - np.array(weights) @ Circuit(structures).states(states.T)


def by_numbers(system, states):
    """Give each state a history of its own, in which it holds for the second half of the time."""
    segment, timelines = Segment(0.0, 2.0, len(states)), []
    for down in Circuit(system.capacity.units).states(states.T):
        origins = segment.origins(np.flatnonzero(down))
        times = np.ones(len(origins))
        timelines.append(Timeline(segment.starts(origins, times), segment.ends(origins, 2 * times)))
    return 1 - lost_time(system.capacity, timelines, segment, [(1.0, 2.0)])[0]


@settings(max_examples=80, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([4, 6, 10, 15]))
def test_random_diagrams_in_every_state(seed, demand):
    diagram, capacities = random_diagram(np.random.default_rng(seed), most=6)
    parts = {name: {"probability": 0.1} | ({} if c is None else {"capacity": c}) for name, c in capacities.items()}
    system = model(components=parts, diagram=diagram, demand=demand)
    states, expected = shares_met(diagram, capacities, demand)
    assert by_levels(system, states) == pytest.approx(expected)
    assert by_numbers(system, states) == pytest.approx(expected)


def test_decimal_capacities_add_up_exactly():
    parts = {name: {"probability": 0.1, "capacity": c} for name, c in zip("abc", (0.1, 0.7, "20%"), strict=True)}
    system = model(components=parts, diagram={"parallel": [*parts]}, demand=1)
    assert system.warnings == ()
    assert by_levels(system, np.zeros((1, 3), dtype=bool)) == 1


def test_a_long_plant_has_few_small_levels():
    parts = {f"p{i}_": {"probability": 0.1, "count": 3, "capacity": "50%"} for i in range(90)}
    system = model(components=parts, diagram={"series": [{"parallel": [name]} for name in parts]}, demand=7)
    assert [(weight, len(each.gates)) for weight, each in shortfalls(system.capacity)] == [(0.5, 91), (0.5, 91)]


def test_too_many_levels_are_refused_with_the_limit():
    parts = {f"w{i}": {"probability": 0.1, "capacity": 2**i} for i in range(30)}
    with pytest.raises(TooLargeError, match="more than 256 different levels"):
        shortfalls(model(components=parts, diagram={"parallel": [*parts]}, demand=2**29).capacity)


PARTS = """components:
  a: {probability: 0.1, capacity: 6}
  b: {probability: 0.1}
  c: {modes: {x: {probability: 0.1}, y: {probability: 0.1}}, capacity: 50%}
"""
NETWORK = "{network: {from: s, to: t, junctions: [j], links: [[s, j, a], [j, t, b], [s, t, a]]}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("diagram: a", "add one at the top, such as 'demand: 100'"),
        ("demand: 0\ndiagram: a", "'demand' must be greater than 0"),
        ("demand: 5\nfault_tree: a", "need a 'diagram'"),
        ("cut_sets: [[a]]", "need a 'diagram'"),
        ("demand: 5\ndiagram: {series: [a], capacity: -5%}", "'capacity' must be at least 0"),
        ("demand: 5\ndiagram: {series: [a], capacity: [5]}", "'capacity' must be a number"),
        ("demand: 5\ndiagram: {parallel: [a, a]}", "the capacity of 'a' would be counted twice"),
        ("demand: 5\ndiagram: {parallel: [c.x, c.y]}", "the capacity of 'c' would be counted twice"),
        (f"demand: 5\ndiagram: {NETWORK}", "the capacity of 'a' would be counted twice"),
        (
            "demand: 5\nblocks: {t: {series: [a, b], count: 3, shared: [a]}}\ndiagram: {k_of_n: {k: 2, of: [t]}}",
            "the capacity of 'a' would be counted twice",
        ),
        (
            "demand: 5\nblocks: {t: {series: [b], capacity: 2}}\ndiagram: {parallel: [t, {series: [t, a]}]}",
            "the capacity in 't' would be counted twice",
        ),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(ModelError) as caught:
        loads(PARTS + text)
    [problem] = caught.value.problems
    assert message in problem.message


def test_a_capacity_may_be_met_twice_in_series():
    system = loads(PARTS + "demand: 10\ndiagram: {series: [{parallel: [a, c.x]}, {parallel: [a, b]}, c.y]}")
    assert [weight for weight, _ in shortfalls(system.capacity)] == [0.5, 0.5]
    assert any("passes only 50% of this demand" in warning for warning in system.warnings)


def test_capacity_changes_only_production(tmp_path):
    text = "components: {a: {probability: 0.1, count: 2, capacity: 6}}\ndemand: 10\ndiagram: {parallel: [a]}"
    assert exact(loads(text)).estimate == pytest.approx(0.01)
    assert model_identity(loads(text)) != model_identity(loads(text.replace("6", "7")))
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(UnsuitableError, match="no counterpart of 'capacity'"):
        convert(tmp_path / "m.yaml")

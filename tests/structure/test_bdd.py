import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracles
from oracles import NAMES
from reliamc.errors import TooLargeError
from reliamc.structure import diagram, rewrite
from reliamc.structure.assembly import Assembly
from reliamc.structure.bdd import build_bdd
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.diagram import TRUE, freeze
from reliamc.structure.graph import Builder, Not
from reliamc.structure.implications import absorb_shared
from reliamc.structure.modules import split
from reliamc.structure.ordering import ORDERINGS, components_first
from reliamc.structure.probability import TopEvent

REWRITES = [rewrite.coalesce, rewrite.factor_out, rewrite.group, absorb_shared, rewrite.simplify]
STATES = np.array(list(itertools.product([0.0, 1.0], repeat=len(NAMES)))).T


@st.composite
def graphs(draw):
    """Structures in which gates recur as well as components."""
    builder, nodes = Builder(len(NAMES)), list(range(len(NAMES)))
    for _ in range(draw(st.integers(1, 12))):
        inputs = draw(st.lists(st.sampled_from(nodes[::-1]), min_size=2, max_size=4))
        k = draw(st.sampled_from([1, len(inputs), 1, len(inputs), 2, None]))
        nodes.append(builder.negate(inputs[0]) if k is None else builder.at_least(k, inputs))
    return builder.build(nodes[-1])


def truth_table(structure):
    values = list(STATES > 0)
    for gate in structure.gates:
        failed = sum((values[i] for i in gate.inputs), np.zeros(STATES.shape[1]))
        values.append(failed == 0 if isinstance(gate, Not) else failed >= gate.k)
    return values[structure.top].tolist()


def diagram_table(frozen):
    return (frozen.chances(STATES, 1 - STATES, TRUE)[frozen.root] == 1).tolist()


def tangle(size):
    """Random cut sets, for which no order is good."""
    builder, random = Builder(size), np.random.default_rng(1)
    return builder.build(builder.any_of(map(builder.all_of, random.integers(size, size=(size, 3)).tolist())))


@pytest.mark.parametrize("rewriting", REWRITES)
@given(oracles.trees(coherent=False))
def test_a_rewritten_tree_fails_in_the_same_states(rewriting, tree):
    structure = oracles.with_chances(tree, [0.1] * len(NAMES)).structure
    expected = [oracles.fails(tree, set(itertools.compress(NAMES, state))) for state in STATES.T]
    assert truth_table(rewriting(structure)) == expected


@settings(max_examples=300)
@given(graphs())
def test_rewriting_respects_shared_gates(structure):
    for rewriting in REWRITES:
        assert truth_table(rewriting(structure)) == truth_table(structure)


@given(graphs(), st.lists(st.sampled_from([0, 1, 0.5]), min_size=len(NAMES), max_size=len(NAMES)).map(np.array))
def test_certain_events_become_constants(structure, down):
    rest = rewrite.without_certain(structure, down, 1 - down)
    possible = (abs(STATES.T - down) < 1).all(axis=1)
    assert (np.equal(truth_table(rest), truth_table(structure)) | ~possible).all()
    assert all(down[component] == 0.5 for component in rest.support)


@given(graphs())
def test_every_order_gives_the_same_function(structure):
    for ordering in ORDERINGS:
        order = ordering(structure)
        assert tuple(sorted(order)) == structure.support
        assert diagram_table(freeze(Assembly(order, 1000).run(structure, {}), order)) == truth_table(structure)


@given(graphs())
def test_the_diagram_and_the_solver_match_the_truth_table(structure):
    assert diagram_table(build_bdd(structure)) == truth_table(structure)
    assert TopEvent(structure).solve(STATES, 1 - STATES)[0].tolist() == truth_table(structure)


def test_a_gate_is_absorbed_by_its_own_input():
    builder = Builder(2)
    assert rewrite.simplify(builder.build(builder.any_of([0, builder.all_of([0, 1])]))).top == 0


def test_inputs_that_occur_together_become_a_module():
    builder = Builder(5)
    structure = builder.build(builder.at_least(2, [builder.any_of([0, 1, i]) for i in (2, 3, 4)]))
    assert (0, 1) in [module.leaves for module in split(rewrite.group(structure))]


def test_the_race_recovers_from_a_poor_order():
    builder, n = Builder(60), 30
    some_pair = builder.any_of([builder.all_of([i, n + i]) for i in range(n)])
    structure = builder.build(builder.at_least(3, [*range(n), some_pair]))
    assert Assembly(components_first(structure), 100_000).run(structure, {}) is None
    assert len(build_bdd(structure, 100_000)) < 1000


def test_an_attempt_always_stops_at_the_same_step():
    structure = tangle(300)
    attempts = [Assembly(components_first(structure), 50_000) for _ in range(3)]
    assert [attempt.run(structure, {}) for attempt in attempts] == [None] * 3
    assert len({attempt.progress for attempt in attempts}) == 1


@pytest.mark.parametrize("build", [build_bdd, TopEvent])
@pytest.mark.parametrize("max_nodes", [10, 20_000])
def test_a_diagram_that_outgrows_its_cap_is_refused(build, max_nodes):
    with pytest.raises(TooLargeError, match=f"{max_nodes:,} nodes"):
        build(tangle(300), max_nodes)


def test_a_finished_diagram_has_a_cap_of_its_own(monkeypatch):
    monkeypatch.setattr(diagram, "MAX_FROZEN", 10)
    with pytest.raises(TooLargeError, match="finished"):
        build_bdd(tangle(20))


def test_a_long_chain_of_alternating_gates():
    size = 10_000
    builder, top, expected = Builder(size), 0, 0.5
    for i in range(1, size):
        top = builder.any_of([top, i]) if i % 2 else builder.all_of([top, i])
        expected = (1 + expected) / 2 if i % 2 else expected / 2
    structure, halves = builder.build(top), np.full((size, 1), 0.5)
    assert TopEvent(structure).solve(halves, halves)[0] == pytest.approx(expected)
    assert minimal_sets(structure).count == size // 2 + 1


def test_a_diagram_too_deep_for_an_ordinary_stack():
    size = 100_000
    builder = Builder(size)
    some_but_not_all = builder.all_of([builder.any_of(range(size)), builder.negate(builder.all_of(range(size)))])
    assert len(build_bdd(builder.build(some_but_not_all))) == 2 * size + 1

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES
from reliamc.errors import TooLargeError
from reliamc.structure import diagram, race, rewrite
from reliamc.structure.assembly import Assembly
from reliamc.structure.bdd import build_as_given, build_bdd
from reliamc.structure.cutsets import minimal_sets
from reliamc.structure.diagram import TRUE, freeze
from reliamc.structure.graph import Builder, Not
from reliamc.structure.implications import absorb_shared
from reliamc.structure.modules import split
from reliamc.structure.ordering import BASIC_ORDERINGS, ORDERINGS, components_first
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


def test_an_input_is_a_constant_deep_within_its_siblings():
    builder = Builder(4)

    def outer(inner):
        return builder.build(builder.any_of([0, builder.at_least(2, [1, 2, builder.negate(inner)])]))

    assert absorb_shared(outer(builder.any_of([0, 3]))) == outer(3)


def test_a_sequence_that_contradicts_itself_needs_no_diagram():
    builder = Builder(4)
    supply_works = builder.negate(builder.any_of([0, 1, 2]))
    structure = builder.build(builder.all_of([supply_works, builder.all_of([3, builder.any_of([0, 1])])]))
    assert rewrite.simplify(structure) == builder.build(builder.never)


def test_absorbing_keeps_the_function_of_densely_shared_graphs():
    random = np.random.default_rng(1)
    for _ in range(300):
        builder, nodes = Builder(len(NAMES)), list(range(len(NAMES)))
        for _ in range(random.integers(5, 25)):
            inputs = [nodes[i] for i in random.choice(len(nodes), random.integers(2, 5), replace=False)]
            gate = builder.at_least(int(random.choice([1, len(inputs), 2], p=[0.45, 0.45, 0.1])), inputs)
            nodes.append(builder.negate(gate) if random.random() < 0.25 else gate)
        structure = builder.build(builder.at_least(int(random.integers(1, 4)), nodes[-3:]))
        for rewriting in (absorb_shared, rewrite.simplify):
            assert truth_table(rewriting(structure)) == truth_table(structure)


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


def trains(count, stages):
    """Return three-out-of-n trains of stages, where each stage has two supplies that all the trains share."""
    builder = Builder(stages * (count + 2))
    parts = np.arange(builder.size).reshape(stages, count + 2).tolist()
    lost = [
        builder.any_of(builder.all_of([stage[2 + train], stage[train % 2]]) for stage in parts)
        for train in range(count)
    ]
    return builder.build(builder.at_least(3, lost))


def chance_of_trains(count, stages, p):
    """Follow the set of lost trains from stage to stage."""
    chances = {0: 1.0}
    for _ in range(stages):
        before, chances = chances, dict.fromkeys(range(1 << count), 0.0)
        for state in itertools.product([0, 1], repeat=count + 2):
            chance = np.prod([p if down else 1 - p for down in state])
            lost = sum((state[2 + train] & state[train % 2]) << train for train in range(count))
            for earlier, weight in before.items():
                chances[earlier | lost] += weight * chance
    return sum(weight for lost, weight in chances.items() if lost.bit_count() >= 3)


def test_separators_solve_trains_that_defeat_the_basic_orders():
    structure, room = trains(4, 24), 50_000
    assert all(Assembly(ordering(structure), room).run(structure, {}) is None for ordering in BASIC_ORDERINGS[:2])
    down = np.full((structure.size, 1), 0.1)
    assert TopEvent(structure, room).solve(down, 1 - down)[0] == pytest.approx(chance_of_trains(4, 24, 0.1))


def test_a_rehearsal_finds_a_good_order_where_the_heats_tell_nothing(monkeypatch):
    structure = trains(4, 24)
    monkeypatch.setattr(race, "_HEATS", [race._Heat(2 * structure.size + 1, len(ORDERINGS))])
    frozen, down = build_as_given(structure, 50_000), np.full((structure.size, 1), 0.1)
    assert frozen.chances(down, 1 - down)[frozen.root] == pytest.approx(chance_of_trains(4, 24, 0.1))


def test_a_diagram_of_the_whole_falls_back_on_all_orders(monkeypatch):
    monkeypatch.setattr(race.Race, "brief", lambda _: None)
    assert len(build_bdd(trains(4, 24))) < 10_000


def test_certain_events_keep_a_tangle_out_of_an_exact_answer():
    sets = np.random.default_rng(1).integers(300, size=(300, 3))
    tangled = ", ".join(f"{{and: [x{a}, x{b}, x{c}]}}" for a, b, c in sets if len({a, b, c}) == 3)
    events = "".join(f"x{i}: {{probability: 0.1}}, " for i in np.unique(sets))
    model = reliamc.loads(
        f"components: {{{events}never: {{probability: 0}}, sure: {{probability: 1}}, pump: {{failure_rate: 2}}}}\n"
        f"fault_tree: {{or: [{{and: [never, {{or: [{tangled}]}}]}}, {{and: [sure, pump]}}]}}"
    )
    assert reliamc.exact(model).estimate == pytest.approx(0.5)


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

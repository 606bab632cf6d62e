"""Random structures compile to the truth table that their notation defines."""

import json
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from reliamc.formats.loading import loads
from reliamc.structure.graph import Not

COMPONENTS = {"A": {"probability": 0.1}, "C": {"probability": 0.1, "count": 3}, "B": {"probability": 0.1}}
NAMES = ["A", "C1", "C2", "C3", "B"]
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


def expanded(items):
    return [member for item in items for member in (["C1", "C2", "C3"] if item == "C" else [item])]


def has_no_name_twice(items):
    names = [item for item in expanded(items) if isinstance(item, str)]
    return len(names) == len(set(names))


def lists_of(nodes):
    return st.lists(nodes | st.just("C"), min_size=1, max_size=4)


def votes(nodes):
    return (
        lists_of(nodes)
        .filter(has_no_name_twice)
        .flatmap(lambda of: st.fixed_dictionaries({"k": st.integers(1, len(expanded(of))), "of": st.just(of)}))
    )


def one_key_maps(operands):
    return st.one_of(st.fixed_dictionaries({key: operand}) for key, operand in operands.items())


def diagram_gates(nodes):
    return one_key_maps({"series": lists_of(nodes), "parallel": lists_of(nodes), "k_of_n": votes(nodes)})


def tree_gates(nodes):
    pair = st.lists(nodes, min_size=2, max_size=2)
    return one_key_maps(
        {"or": lists_of(nodes), "and": lists_of(nodes), "at_least": votes(nodes), "not": nodes, "xor": pair}
    )


def formulas(gates):
    """A top and two named pieces, the first of which can use the second."""

    def over(*pieces):
        return gates(st.recursive(st.sampled_from([*pieces, *NAMES]), gates, max_leaves=4))

    return st.tuples(over("p", "q"), st.fixed_dictionaries({"p": over("q"), "q": over()}))


def holds(node, pieces, true_names):
    """Whether a diagram node works, given what works; or a gate has failed, given what has failed."""
    if isinstance(node, str):
        return holds(pieces[node], pieces, true_names) if node in pieces else node in true_names
    [(keyword, operand)] = node.items()
    if keyword == "not":
        return not holds(operand, pieces, true_names)
    is_vote = isinstance(operand, dict)
    values = [holds(item, pieces, true_names) for item in expanded(operand["of"] if is_vote else operand)]
    if is_vote:
        return sum(values) >= operand["k"]
    if keyword == "xor":
        return sum(values) == 1
    return all(values) if keyword in ("series", "and") else any(values)


def assert_fails_when(expected, **keys):
    structure = loads(json.dumps({"components": COMPONENTS, **keys})).structure
    for state in product([False, True], repeat=len(NAMES)):
        failed = list(state)
        for gate in structure.gates:
            count = sum(failed[i] for i in gate.inputs)
            failed.append(count == 0 if isinstance(gate, Not) else count >= gate.k)
        down = {name for name, is_down in zip(NAMES, state, strict=True) if is_down}
        assert failed[structure.top] == expected(down)


@seeded
@given(formulas(diagram_gates))
def test_diagrams(formula):
    top, blocks = formula
    assert_fails_when(lambda down: not holds(top, blocks, set(NAMES) - down), diagram=top, blocks=blocks)


@seeded
@given(formulas(tree_gates))
def test_fault_trees(formula):
    top, gates = formula
    assert_fails_when(lambda down: holds(top, gates, down), fault_tree=top, gates=gates)


@seeded
@given(st.lists(lists_of(st.sampled_from(NAMES)), min_size=1, max_size=5))
def test_cut_sets(cut_sets):
    assert_fails_when(lambda down: any(down >= set(expanded(cut)) for cut in cut_sets), cut_sets=cut_sets)

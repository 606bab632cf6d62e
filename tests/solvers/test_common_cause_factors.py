"""Alpha factors and multiple Greek letters, against closed forms, enumeration and one history at a time."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from one_history import History, World, subset_share
from scipy import linalg

import reliamc
from oracles import assert_within_errors, exponential, model, weibull
from reliamc.behaviours.common_cause import MAX_MEMBERS
from reliamc.solvers.exact.step_chain import long_run_share
from reliamc.solvers.extrapolation.weakening import weaken
from reliamc.solvers.identity import model_identity

ALPHA = {"alpha": [0.7, 0.15, 0.1, 0.05]}
EIGHT = {"alpha": [0.95, 0.02, 0.01, 0.008, 0.005, 0.004, 0.002, 0.001]}
SEEDED = {"seed": 1, "workers": 1}


def group(size, part, factors, *rules, k=2, of=("A",)):
    """Return a system that fails with k of the copies of A, which share common causes."""
    return model(
        components={"A": part | {"count": size}},
        dependencies=[{"common_cause": {"members": "A", **factors}}, *rules],
        fault_tree={"at_least": {"k": k, "of": list(of)}},
    )


def events(system):
    """Return each subset of the members as bits, with its share."""
    rule = system.dependencies[0]
    return [(bits, subset_share(rule, bits.bit_count())) for bits in range(1, 1 << len(rule.members))]


def by_inclusion_and_exclusion(system, spares):
    """Return the chance of each set being just those that fail, given the chance that an event of a share spares."""
    shares = events(system)
    sets = range(len(shares) + 1)
    within = [math.prod(spares(share) for bits, share in shares if bits & ~allowed) for allowed in sets]
    return np.array([sum((-1) ** (s ^ t).bit_count() * within[t] for t in sets if not t & ~s) for s in sets])


def failing(size, k, among=-1):
    return np.array([(bits & among).bit_count() >= k for bits in range(1 << size)])


def generator(system, rate, repair):
    shares = events(system)
    moves = np.zeros((len(shares) + 1,) * 2)
    for state, (bits, share) in itertools.product(range(len(moves)), shares):
        moves[state, state | bits] += rate * share
        moves[state, state & ~bits] += repair * (bits.bit_count() == 1)
    return moves - np.diag(moves.sum(axis=1))


def pair(own, both):
    return both + (1 - both) * own**2


def two_of_three(own, two, three):
    return 1 - (1 - three) * (1 - two) ** 3 * (1 - 3 * own**2 + 2 * own**3)


@pytest.mark.parametrize(
    ("size", "factors", "formula", "value"),
    [
        (2, {"alpha": [0.9, 0.1]}, pair(0.01 * 0.9 / 1.1, 0.01 * 0.2 / 1.1), 0.001885002254),
        (2, {"alpha": [0.9, 0.1], "staggered": True}, pair(0.009, 0.001), 0.001080919),
        (3, {"mgl": [0.1, 0.3]}, two_of_three(0.009, 0.01 * 0.1 * 0.7 / 2, 0.01 * 0.1 * 0.3), 0.001590533736),
        (3, {"mgl": [0.1, 1]}, two_of_three(0.009, 0, 0.001), 0.001241300458),  # the beta factor
        (3, {"alpha": [1, 0, 0]}, two_of_three(0.01, 0, 0), 0.000298),
    ],
)
def test_closed_forms(size, factors, formula, value):
    assert formula == pytest.approx(value, rel=1e-9)
    assert reliamc.exact(group(size, {"probability": 0.01}, factors)).estimate == pytest.approx(formula, rel=1e-10)


@st.composite
def groups(draw):
    """Return a size, factors that may be 0 or 1, a vote, and how many of the members are in the structure."""
    size = draw(st.integers(2, 5))
    weights = draw(st.lists(st.sampled_from([0, 1, 3, 9]), min_size=size, max_size=size).filter(any))
    alpha = {"alpha": [each / sum(weights) for each in weights], "staggered": draw(st.booleans())}
    mgl = {"mgl": draw(st.lists(st.sampled_from([0, 0.2, 0.6, 1]), min_size=size - 1, max_size=size - 1))}
    used = draw(st.integers(1, size))
    return size, draw(st.sampled_from([alpha, mgl])), draw(st.integers(1, used)), used


@settings(max_examples=20)
@given(groups())
def test_exact_answers_match_enumeration(case):
    size, factors, k, used = case
    down = failing(size, k, (1 << used) - 1)

    def system(part, *rules):
        return group(size, part, factors, *rules, k=k, of=[f"A{i + 1}" for i in range(used)])

    def check(found, expected):
        assert found == pytest.approx(expected, rel=1e-7)

    on_demand = system({"probability": 0.2})
    struck = by_inclusion_and_exclusion(on_demand, lambda share: 1 - 0.2 * share)
    check(reliamc.exact(on_demand).estimate, struck @ down)

    worn = by_inclusion_and_exclusion(on_demand, lambda share: math.exp(-share * 0.5**2))
    check(reliamc.exact(system({"life": weibull(2, 2)}), at=1).estimate, worn @ down)

    steps = [by_inclusion_and_exclusion(on_demand, lambda share, n=n: (1 - 0.2 * share) ** n) for n in (1, 2, 3)]
    renewed = system({"probability": 0.2}, {"renewal": {"members": "A", "every": 3}})
    for found in (reliamc.exact(renewed).estimate, long_run_share(renewed)):
        check(found, np.mean(steps, axis=0) @ down)

    repaired, moves = system({"life": exponential(0.3), "repair": exponential(2)}), generator(on_demand, 0.3, 2)
    check(reliamc.exact(repaired, quantity="point-unavailability", at=1).estimate, linalg.expm(moves)[0] @ down)
    check(reliamc.exact(repaired).estimate, np.linalg.solve(-moves[~down][:, ~down], np.ones(sum(~down)))[0])


@pytest.mark.parametrize("command", [reliamc.mc, reliamc.mlmc, reliamc.mlqmc, reliamc.rare])
def test_members_outside_the_structure_still_count(command):
    system = group(4, {"life": exponential(0.05), "repair": exponential(2)}, ALPHA, of=["A2", "A4"])
    moves, down = generator(system, 0.05, 2), failing(4, 2, 0b1010)
    truth = 1 - linalg.expm(3 * moves[~down][:, ~down])[0].sum()
    assert_within_errors(command(system, at=3, rel_eps=0.03, **SEEDED), truth)


@pytest.mark.parametrize("command", [reliamc.mc, reliamc.rare])
def test_sampling_in_steps(command):
    system = group(4, {"probability": 0.02}, ALPHA, {"renewal": {"members": "A", "every": 3}}, of=["A1", "A3"])
    steps = [by_inclusion_and_exclusion(system, lambda share, n=n: (1 - 0.02 * share) ** n) for n in (1, 2, 3)]
    assert_within_errors(command(system, rel_eps=0.01, **SEEDED), np.mean(steps, axis=0) @ failing(4, 2, 0b101))


@pytest.mark.parametrize("command", [reliamc.exact, reliamc.mc, reliamc.rare])
def test_failures_to_start_that_are_repaired(command):
    system = model(
        components={"A": {"probability": 0.05, "mttr": 1, "count": 4}, "B": {"mttf": 1e30}},
        dependencies=[{"common_cause": {"members": ["A3", "A1", "A4", "A2"], **ALPHA}}],
        fault_tree={"or": ["B", {"and": ["A1", "A2", "A4"]}]},
    )
    # All three are still down with chance exp(-3t).
    struck = by_inclusion_and_exclusion(system, lambda share: 1 - 0.05 * share) @ failing(4, 3, 0b1011)
    options = {} if command is reliamc.exact else {"rel_eps": 0.03, **SEEDED}
    result = command(system, quantity="unavailability", at=1, **options)
    assert_within_errors(result, struck * -math.expm1(-3) / 3, errors=4 if options else 1e3)


def test_a_group_of_eight():
    system = group(8, {"probability": 0.05}, EIGHT, k=5)
    truth = by_inclusion_and_exclusion(system, lambda share: 1 - 0.05 * share) @ failing(8, 5)
    assert reliamc.exact(system).estimate == pytest.approx(truth, rel=1e-8)
    repaired = group(8, {"mttf": 10, "mttr": 1}, EIGHT, k=3, of=["A1", "A3", "A5", "A7"])
    [steady] = linalg.null_space(generator(system, 0.1, 1).T).T
    truth = steady @ failing(8, 3, 0b1010101) / steady.sum()
    assert reliamc.exact(repaired, quantity="unavailability").estimate == pytest.approx(truth, rel=1e-8)


def test_modes_a_crew_and_imperfect_tests_match_one_history_at_a_time():
    modes = {"hidden": {"life": exponential(0.3)}, "seen": {"life": exponential(0.1)}}
    system = model(
        components={"A": {"modes": modes, "mttr": 0.4, "count": 3}},
        dependencies=[
            {"common_cause": {"members": "A.hidden", "mgl": [0.6, 0.3]}},
            {"proof_test": {"members": "A.hidden", "every": 1, "coverage": 0.7}},
            {"crew": {"members": "A", "size": 1}},
        ],
        fault_tree={"at_least": {"k": 2, "of": ["A"]}},
    )
    world = World(system, seed=1)
    shares = np.array([History(world).run(4)[1] / 4 for _ in range(1500)])
    exact = reliamc.exact(system, quantity="unavailability", at=4).estimate
    assert abs(shares.mean() - exact) < 4 * shares.std() / math.sqrt(len(shares))
    assert_within_errors(reliamc.mc(system, quantity="unavailability", at=4, rel_eps=0.01, **SEEDED), exact)


def test_cut_sets_name_the_members_of_each_event():
    found = reliamc.cutsets(group(3, {"probability": 0.01}, {"mgl": [0.1, 0.3]}))
    singles = {names[0]: p for names, p in zip(found.cut_sets, found.probabilities, strict=True) if len(names) == 1}
    pairs = dict.fromkeys(["common(A1 A2)", "common(A1 A3)", "common(A2 A3)"], 3.5e-4)
    assert singles == pytest.approx(pairs | {"common(A1 A2 A3)": 3e-4})


def test_weakening_raises_only_rare_letters_and_ends_at_the_model():
    system = group(3, {"probability": 0.01}, {"alpha": [0.99, 0.005, 0.005], "staggered": True})
    assert weaken(system, 0.5).dependencies[0].mgl == pytest.approx((0.1, 0.5))
    assert weaken(system, 1).dependencies[0].shares == pytest.approx(system.dependencies[0].shares)


def test_an_extrapolation_is_right_or_warns():
    for size, k, of, warns in [(3, 2, ["A"], False), (5, 3, ["A1", "A3", "A4"], True)]:
        shared = [0.02 / 2**more for more in range(size - 1)]
        system = group(size, {"probability": 1e-6}, {"alpha": [1 - sum(shared), *shared]}, k=k, of=of)
        result = reliamc.fit_lambda(system, max_samples=10**6, **SEEDED)
        assert result.may_be_biased == warns
        if not warns:
            assert_within_errors(result, reliamc.exact(system).estimate)


def test_each_choice_of_factors_has_its_own_checkpoints():
    choices = [{"beta": 0.1}, {"mgl": [0.1]}, {"alpha": [0.9, 0.1]}, {"alpha": [0.9, 0.1], "staggered": True}]
    identities = [model_identity(group(2, {"probability": 0.01}, each)) for each in choices]
    assert len(set(identities)) == len(choices)
    assert "CommonCause(members=[0, 1], beta=0.1)" in identities[0]


@pytest.mark.parametrize(
    ("size", "factors", "message"),
    [
        (3, {}, "needs 'beta', 'alpha', 'mgl' or 'phi'"),
        (2, {"beta": 0.1, "mgl": [0.1]}, "but has 'members', 'beta' and 'mgl'"),
        (3, {"alpha": [0.9, 0.1]}, "needs 3 factors"),
        (2, {"alpha": [0.9, 0.05]}, "add up to 0.95"),
        (2, {"alpha": [0, 0]}, "add up to 0"),
        (2, {"alpha": [1.1, 0]}, "between 0 and 1"),
        (2, {"alpha": 0.1}, "needs a list"),
        (2, {"mgl": []}, "empty list"),
        (4, {"mgl": [0.1]}, "go on with 0s"),
        (2, {"mgl": [0.1, 0.3]}, "one letter fewer than the 2 members"),
        (2, {"mgl": [0.1], "staggered": True}, "means nothing without it"),
        (2, {"beta": 0.1, "staggered": True}, "means nothing without it"),
        (60, {"mgl": [0.1] * 59}, f"at most {MAX_MEMBERS} members"),
    ],
)
def test_wrong_factors(size, factors, message):
    with pytest.raises(reliamc.ModelError) as caught:
        group(size, {"probability": 0.01}, factors)
    [problem] = caught.value.problems
    assert message in problem.message

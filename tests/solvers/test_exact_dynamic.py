"""`exact` on dynamic fault trees without repair, against the general chain, plain simulation and closed forms."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from plain_tree import Dependency, Event, Gate, Tree, simulate_tree
from random_trees import EXPONENTIAL, dynamic_trees, random_tree
from scipy import integrate, stats

import reliamc
from oracles import model
from reliamc.solvers.exact.dynamic import life
from reliamc.solvers.exact.dynamic.timed_tree import is_timed_tree, timed_tree
from reliamc.solvers.exact.markov import ChainSolution

TIMES = np.array([0, 1e-4, 0.7, 3, 1e3, math.inf])


def galileo(text):
    return reliamc.loads(f"toplevel T; {text}", "tree.dft")


def close(result, expected, rel=1e-9):
    """The answer is right, and its stated error both covers the truth and is small."""
    assert abs(result.estimate - expected) <= result.bias + 1e-13 * expected
    assert result.bias <= rel * expected


def assert_agrees_with_general_chain(tree):
    try:
        system = model(**tree.keys())
        expected = ChainSolution(system).life_chances(TIMES)
    except reliamc.ReliamcError:
        reject()
    if not is_timed_tree(system):
        reject()
    found = life.TreeLife(timed_tree(system), life.SolvedParts()).life_chances(TIMES)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-40)


@settings(max_examples=20)
@given(dynamic_trees(EXPONENTIAL, most_events=8))
def test_random_trees_agree_with_the_general_chain(tree):
    assert_agrees_with_general_chain(tree)


def copied(random):
    """Return copies of a random tree that share some events, and look symmetric whether or not they are."""
    one = random_tree(random, EXPONENTIAL, most_events=4)
    shared = random.sample(list(one.events), random.choice([1, 1, 2]))
    tree, copies = Tree({}, {}, "all"), range(random.choice([2, 2, 3]))

    def named(copy, names):
        return tuple(name if name in shared else f"{name}_{copy}" for name in names)

    for own in (partial(named, copy) for copy in copies):
        tree.events |= dict(zip(own(one.events), one.events.values(), strict=True))
        tree.gates |= {own([name])[0]: gate._replace(inputs=own(gate.inputs)) for name, gate in one.gates.items()}
        tree.sequences += map(own, one.sequences)
        tree.mutexes += map(own, one.mutexes)
        tree.dependencies += (d._replace(cause=own([d.cause])[0], targets=own(d.targets)) for d in one.dependencies)
    if random.random() < 0.5:
        tree.events["cause"] = Event(EXPONENTIAL[0])
        struck = random.sample(list(one.events), 2)
        targets = list(dict.fromkeys(name for copy in copies for name in named(copy, struck)))
        tree.dependencies.append(
            Dependency("cause", tuple(random.choice([targets, random.sample(targets, len(targets))])))
        )
    tops = [named(copy, [one.top])[0] for copy in copies]
    tree.gates["all"] = Gate("vote", tuple(tops), random.randint(1, len(tops)))
    return tree


@settings(max_examples=12)
@given(st.randoms(use_true_random=True).map(copied))
def test_only_what_is_symmetric_is_merged(tree):
    assert_agrees_with_general_chain(tree)


@settings(max_examples=4)
@given(
    dynamic_trees(
        EXPONENTIAL,
        features=frozenset(
            {
                "pand",
                "por",
                "spare",
            }
        ),
        most_events=5,
    )
)
def test_quadrature_agrees_with_chains(tree):
    system = model(**tree.keys())
    if not is_timed_tree(system):
        reject()
    expected = life.TreeLife(timed_tree(system), life.SolvedParts()).life_chances(TIMES)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(life, "_SHARE_BEFORE_QUADRATURE", 0)
        found = life.TreeLife(timed_tree(system), life.SolvedParts()).life_chances(TIMES)
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-90)


def test_erlang_lives_agree_with_plain_simulation():
    erlang = {"gamma": {"shape": 3, "scale": 0.4}}
    events = {name: Event(erlang, 0.5) for name in "ABSC"}
    gates = {"G": Gate("spare", ("A", "S")), "H": Gate("spare", ("B", "S")), "T": Gate("vote", ("G", "H"), 2)}
    tree = Tree(events, gates, "T", sequences=[("C", "B")], dependencies=[Dependency("C", ("A",), 0.5)])
    lives, _ = simulate_tree(tree, 100, 2000, seed=1)
    assert abs(reliamc.exact(model(**tree.keys())).estimate - lives.mean()) < 4 * stats.sem(lives)


def pools(count, rate):
    """Return gates G0, G1, ... that share a cold spare, and their events."""
    own = (f"G{i} wsp A{i} S; A{i} lambda={rate};" for i in range(count))
    return f"{' '.join(own)} S lambda={rate} dorm=0;", " ".join(f"G{i}" for i in range(count))


def test_thirty_like_gates_share_a_spare():
    """Thirty units run until two have failed, and then one fewer after each failure."""
    text, gates = pools(30, 2)
    close(reliamc.exact(galileo(f"T and {gates}; {text}")), (1 / 30 + sum(1 / n for n in range(1, 31))) / 2)


def test_a_tiny_probability_keeps_its_digits():
    """Each of eight like modules is a sum of two exponential times."""
    text = "".join(f"G{i} wsp A{i} B{i}; A{i} lambda=1e-2; B{i} lambda=1e-2 dorm=0;" for i in range(8))
    found = reliamc.exact(galileo(f"T and {' '.join(f'G{i}' for i in range(8))}; {text}"), at=1)
    close(found, stats.gamma(2).cdf(1e-2) ** 8)


def test_stiff_rates_and_many_states_leave_every_quantity_exact():
    """The fast spares are hot, so all but surely gone when the slow primary fails. With X, the life is exponential."""
    spares = "".join(f"S{i} lambda={1e3 * 1.7**i} dorm=1;" for i in range(10))
    system = galileo(
        f"T or G X; G wsp A {' '.join(f'S{i}' for i in range(10))}; A lambda=1e-9; X lambda=2e-9; {spares}"
    )
    close(found := reliamc.exact(system), 1 / 3e-9)
    assert "1,0" in found.notes[0] or "2,0" in found.notes[0]
    close(reliamc.exact(system, of="T**2"), 2 / 3e-9**2)
    close(reliamc.exact(system, quantity="median"), math.log(2) / 3e-9)
    [point] = reliamc.exact(system, curve=[1e11]).curve
    assert point.estimate == pytest.approx(math.exp(-300), rel=1e-8)


@pytest.mark.parametrize(("phases", "rate"), [(100, 1), (30, 1e5)])
def test_long_erlang_lives(phases, rate):
    found = reliamc.exact(galileo(f"T wsp A B; A lambda=1 phases={phases}; B lambda={rate} dorm=0;"))
    close(found, phases + 1 / rate, rel=1e-6)


def test_modules_with_several_outputs_stay_apart():
    """Fourteen computers in seven pairs, each of which shares a spare. Given the supply, the pairs are independent."""
    pair = "C{0} or G{0} D{0} P; G{0} wsp M{0} S{1}; M{0} lambda=1; D{0} lambda=2;"
    text = "".join(pair.format(i, i % 7) for i in range(14)) + "".join(f"S{i} lambda=1 dorm=.5;" for i in range(7))
    whole = galileo(f"T and {' '.join(f'C{i}' for i in range(14))}; P lambda=.1; {text}")
    one = galileo(f"T and C0 C1; P lambda=0; S0 lambda=1 dorm=.5; {pair.format(0, 0)} {pair.format(1, 0)}")
    both = ChainSolution(one).life_chances(np.ones(1))[0][0]
    close(reliamc.exact(whole, at=1), 1 - math.exp(-0.1) * (1 - both**7))


@pytest.mark.parametrize("beside", ["lambda=.3", "shape=2 rate=2"])
def test_a_module_of_which_many_gates_are_read(beside):
    """Seven gates share a spare. By symmetry, all that counts is how many of them are down."""
    text, gates = pools(7, 1)
    lines = "".join(f"L{i} or G{i} X{i}; X{i} {beside};" for i in range(7))
    found = reliamc.exact(galileo(f"T and {gates.replace('G', 'L')}; {lines} {text}"), at=1)
    at_least = [1, *(reliamc.exact(galileo(f"T vot{k} {gates}; {text}"), at=1).estimate for k in range(1, 8)), 0]
    other = reliamc.exact(galileo(f"T {beside};"), at=1).estimate
    close(found, sum((at_least[k] - at_least[k + 1]) * other ** (7 - k) for k in range(8)))


A, B = stats.weibull_min(0.5, scale=2), stats.lognorm(0.1, scale=1)
AB = "A shape=.5 rate=2 dorm=0; B mean=0 stddev=.1 dorm={};"


@pytest.mark.parametrize(
    ("text", "given_b"),
    [
        ("T pand A B;" + AB.format(0), A.cdf),
        ("T por B A;" + AB.format(0), A.sf),
        ("T wsp A B;" + AB.format(0), lambda b: A.cdf(1.5 - b)),
        ("T wsp A B;" + AB.format(0.25), lambda b: A.cdf(min((1.5 - b) / 0.75, 1.5))),
        ("T and A B; Q seq B A;" + AB.format(0), lambda b: A.cdf(1.5 - b)),
    ],
)
def test_quadrature_over_any_lives(text, given_b):
    expected = integrate.quad(lambda b: given_b(b) * B.pdf(b), 0.2, 1.5, points=[0.375, 1], epsabs=0, epsrel=1e-12)[0]
    close(reliamc.exact(galileo(text), at=1.5), expected, rel=1e-6)


def test_cold_spares_add_their_lives():
    lives = [
        {"uniform": {"low": 1, "high": 3}},
        {"weibull": {"shape": 2, "scale": 1}},
        {"uniform": {"low": 0, "high": 1}},
    ]
    system = model(
        components={n: {"life": own} for n, own in zip("ABC", lives, strict=True)}, fault_tree={"spare": list("ABC")}
    )
    close(reliamc.exact(system), 2 + math.gamma(1.5) + 0.5, rel=1e-6)


def test_what_is_too_large_or_has_memory_is_left_to_sampling():
    text, gates = pools(40, 1)
    uneven = "".join(f"{part}lambda={1 + i / 50}" for i, part in enumerate(text.split("lambda=1")[:-1])) + " dorm=0;"
    with pytest.raises(reliamc.UnsuitableError, match=r"dynamic subtree of 41 basic events is too large; use"):
        reliamc.exact(galileo(f"T and {gates}; {uneven}"), at=1)
    with pytest.raises(reliamc.UnsuitableError, match="rules out a Markov chain and numerical integration"):
        reliamc.exact(galileo("T and G H; G wsp A S; H wsp B S; A shape=2 rate=1; B lambda=1; S lambda=1;"), at=1)

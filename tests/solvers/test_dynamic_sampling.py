"""`mc`, `mlmc`, `mlqmc` and `rare` on dynamic trees, against closed forms and Markov chains."""

import math

import pytest

import reliamc
from oracles import model
from reliamc.errors import UnsuitableError

REPAIR = {"repair": {"exponential": {"rate": 1}}}
SHARED = [{"spare": ["A", "S"]}, {"spare": ["B", "S"]}]


def alike(names, rate, **keys):
    return {name: {"failure_rate": rate, **keys} for name in names}


def assert_near(result, truth):
    assert result.converged
    assert not result.warnings
    assert result.estimate == pytest.approx(truth, abs=4 * math.hypot(result.std_error, result.bias), rel=0)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc, reliamc.mlqmc])
def test_a_shared_cold_spare_beside_a_module_that_must_be_stepped(method):
    # Two of A, B and S run until the second failure, and then one. Of X and Y only the first fails.
    system = model(
        components=alike("ABS", 1) | alike("XY", 1e-3),
        fault_tree={"or": [{"and": SHARED}, {"and": ["X", "Y"]}]},
        dependencies=[{"mutex": {"members": ["X", "Y"]}}],
    )
    assert_near(method(system, seed=1, workers=1, rel_eps=4e-3), 1 / 2 + 1 / 2 + 1)


def test_levels_over_gates_have_no_bias():
    # A cold pair survives with (1 + rt) exp(-rt), so the mean of the least of several is a sum of moments.
    rates = [1, *[0.05] * 11]
    parts = {f"{side}{i}": {"failure_rate": rate} for i, rate in enumerate(rates) for side in "PS"}
    system = model(components=parts, fault_tree={"or": [{"spare": [f"P{i}", f"S{i}"]} for i in range(len(rates))]})
    terms = [math.comb(11, k) * 0.05**k for k in range(12)]
    moments = [math.factorial(k) / sum(rates) ** (k + 1) for k in range(13)]
    result = reliamc.mlmc(system, seed=1, workers=1, rel_eps=2e-3)
    assert_near(result, sum(term * (moments[k] + moments[k + 1]) for k, term in enumerate(terms)))


def test_quasi_random_points_serve_the_lives_under_a_gate():
    system = model(components=alike("AS", 1), fault_tree={"spare": ["A", "S"]})
    plain, quasi = (each(system, seed=1, workers=1, rel_eps=1e-3) for each in (reliamc.mc, reliamc.mlqmc))
    assert quasi.samples < plain.samples / 10


@pytest.mark.parametrize(
    "keys",
    [
        {"fault_tree": {"or": [{"pand": ["A", "B"]}, "C"]}},
        {
            "gates": {"G": {"pand": ["A", "B"]}},
            "fault_tree": "C",
            "dependencies": [{"induces": {"cause": "G", "fails": ["C"]}}],
        },
    ],
)
def test_a_rare_order_that_spares_the_system_is_not_overlooked(keys):
    # Once in 10,000 times B comes first, and the system lasts as long as C: half of the mean.
    rates = {"A": 1e4, "B": 1, "C": 1e-4}
    parts = {name: {"failure_rate": rate} for name, rate in rates.items()}
    system = model(components=parts, **keys)
    total = sum(rates.values())
    assert_near(reliamc.mc(system, seed=1, workers=1, rel_eps=0.1), (1 + 1e4 / (1 + 1e-4) + 1 / 1e-4) / total)


@pytest.mark.parametrize(
    ("parts", "tree", "truth"),
    [
        # To first order in the rates, as the product of the rates of the steps over the factorial of their number.
        (alike("ABS", 1e-10), {"and": SHARED}, 2 * 2 * 1e-30 / 6),
        (alike("ABCD", 1e-7), {"pand": list("ABCD")}, 1e-28 / 24),
        (alike("ABCDEFG", 1e-4), {"pand": list("ABCDEFG")}, 1e-28 / 5040),
        (alike("ABCDEFG", 1e-4), {"spare": list("ABCDEFG")}, 1e-28 / 5040),
        (alike("A", 1e-9) | alike("S", 1e-9, dormant=3), {"spare": ["A", "S"]}, (1 + 3) * 1e-18 / 2),
        # A and B must both beat C, whose mean life is 1e-4.
        (alike("AB", 1e-6) | alike("C", 1e4), {"pand": list("ABC")}, 1e-12 * 1e-8),
        # Dirichlet's integral, for a sum of Weibull lives of shape 3.
        (
            {n: {"life": {"weibull": {"shape": 3, "scale": 1e3}}} for n in "ABC"},
            {"spare": list("ABC")},
            216e-27 / 362880,
        ),
    ],
)
def test_rare_failures_without_repair(parts, tree, truth):
    assert_near(reliamc.rare(model(components=parts, fault_tree=tree), at=1, seed=1, workers=1, rel_eps=0.05), truth)


@pytest.mark.parametrize("question", [{"at": 50}, {}, {"quantity": "unavailability"}])
@pytest.mark.parametrize("tree", [{"and": SHARED}, {"pand": list("ABS")}])
def test_rare_failures_with_repair(tree, question):
    system = model(components=alike("ABS", 1e-8, **REPAIR), fault_tree=tree)
    result = reliamc.rare(system, seed=1, workers=1, rel_eps=0.06, **question)
    assert_near(result, reliamc.exact(system, **question).estimate)


def test_run_notices_rarity_where_there_is_no_exact_answer():
    life = {"life": {"weibull": {"shape": 2, "scale": 1e4}}}
    system = model(components=dict.fromkeys("ABS", life), fault_tree={"and": SHARED})
    result = reliamc.run(system, at=1, seed=1, workers=1)
    # S starts at the first of two failures: the integral of 2 * 2s * (1 - s^2) * (1 - s)^2 from 0 to 1.
    assert_near(result, 4 * (1 / 12 - 1 / 60) * 1e-24)
    assert result.method in ("rare", "exact")


def test_what_has_no_meaning_for_dynamic_gates_is_refused():
    system = model(components=alike("AS", 1), fault_tree={"spare": ["A", "S"]})
    with pytest.raises(UnsuitableError, match="does not take 'spare'"):
        reliamc.fit_lambda(system, at=1)
    with pytest.raises(UnsuitableError, match="leave out --textbook"):
        reliamc.mlmc(system, textbook=True)

"""Production by every command, against sums over the states of the components."""

import math

import numpy as np
import pytest
from capacity_oracle import random_diagram, shares_met
from scipy.integrate import quad
from scipy.linalg import expm

import reliamc
from oracles import exponential, model, weibull
from reliamc import OptionError, UnsuitableError

SAMPLED = {"quantity": "production", "seed": 1, "workers": 1}


def part(life, repair, capacity=None, **more):
    rated = {} if capacity is None else {"capacity": capacity}
    return {"life": exponential(1 / life), "repair": exponential(1 / repair), **rated, **more}


def assert_agrees(result, expected):
    assert result.quantity == "production"
    assert abs(result.estimate - expected) <= 4 * result.rmse + 1e-9


def test_three_trains_of_half_the_demand():
    system = model(
        components={"pump": part(10_000, 24), "motor": part(20_000, 24)},
        blocks={"train": {"series": ["pump", "motor"], "count": 3, "capacity": "50%"}},
        demand=100,
        diagram={"parallel": ["train"]},
    )
    down = 1 - 10_000 / 10_024 * 20_000 / 20_024
    loss = down**3 + 3 * down**2 * (1 - down) / 2
    assert 1 - loss == pytest.approx(0.9999806916, abs=1e-10)
    result = reliamc.run(system, quantity="production")
    assert (result.method, 1 - result.estimate) == ("exact", pytest.approx(loss, rel=1e-9))
    assert_agrees(rare := reliamc.rare(system, **SAMPLED), 1 - loss)
    assert rare.rmse <= 0.02 * loss * 1.1


def test_the_greatest_flow():
    links = [["s", "j", "a"], ["s", "j", "b"], ["j", "t", "c"]]
    system = model(
        components={"a": part(9, 1, 6), "b": part(4, 1, 5), "c": part(19, 1, 8)},
        demand=10,
        diagram={"network": {"from": "s", "to": "t", "junctions": ["j"], "links": links}},
    )
    expected = 0.95 * (0.9 * 0.8 * 8 + 0.9 * 0.2 * 6 + 0.1 * 0.8 * 5) / 10
    assert reliamc.run(system, quantity="production").estimate == pytest.approx(expected) == 0.6878


@pytest.mark.parametrize("is_repaired", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_random_diagrams(seed, is_repaired):
    diagram, capacities = random_diagram(np.random.default_rng(seed), most=6)
    lives = 3.0 + np.arange(len(capacities))
    parts = {name: part(life, 1, capacities[name]) for name, life in zip(capacities, lives.tolist(), strict=True)}
    for each in () if is_repaired else parts.values():
        del each["repair"]
    system = model(components=parts, diagram=diagram, demand=9)
    states, shares = shares_met(diagram, capacities, 9)

    def at_time(t):
        down = -np.expm1(-t * (1 / lives + is_repaired)) / (1 + lives * is_repaired)
        return np.where(states, down, 1 - down).prod(axis=1) @ shares

    for at, expected in [(2.0, quad(at_time, 0, 2)[0] / 2), (None, at_time(math.inf))]:
        assert_agrees(reliamc.exact(system, quantity="production", at=at), expected)
        assert_agrees(reliamc.mc(system, at=at, samples=4096, **SAMPLED), expected)


@pytest.mark.parametrize("demand", [100, 150])
@pytest.mark.parametrize("at", [None, 5.0])
@pytest.mark.parametrize("command", ["exact", "mc", "mlmc", "mlqmc", "rare", "run"])
def test_trains_that_share_a_crew(command, at, demand):
    system = model(
        components={"P": part(10, 1, 40, count=3)},
        dependencies=[{"crew": {"members": ["P"], "size": 1}}],
        demand=demand,
        diagram={"parallel": ["P"]},
    )
    rates = np.diag([0.3, 0.2, 0.1], 1) + np.diag([1.0] * 3, -1)  # over the number that are down
    rates -= np.diag(rates.sum(axis=1))

    def at_time(t):
        return expm(rates * t)[0] @ np.minimum(np.array([120, 80, 40, 0]) / demand, 1)

    expected = quad(at_time, 0, at)[0] / at if at else at_time(1000)
    options = {"quantity": "production"} if command == "exact" else SAMPLED
    assert_agrees(result := getattr(reliamc, command)(system, at=at, **options), expected)
    assert result.rmse <= 0.025 * (1 - expected)


def test_a_rare_loss_with_a_spare_that_is_too_small():
    """The roles swap at each failure, but both units count while they are up, so only their downtime matters."""
    system = model(
        components={"a": part(1e5, 10, 100), "b": part(1e5, 10, 30)},
        dependencies=[{"standby": {"members": ["a", "b"]}}],
        demand=100,
        diagram={"parallel": ["a", "b"]},
    )
    # Each runs half of the time, and only the repairs of `a` cost anything, but for terms of second order.
    loss = 0.7 * 10 / 2e5
    assert 1 - reliamc.exact(system, quantity="production").estimate == pytest.approx(loss, rel=1e-3)
    assert_agrees(result := reliamc.rare(system, **SAMPLED), 1 - loss)
    assert result.converged


def wells():
    """Return thirty unlike wells behind one separator, and their long-run production by convolution."""
    sizes, chances = [20 + i * i % 47 for i in range(30)], np.ones(1)
    for size in sizes:
        chances = np.convolve(chances, [0.1, *[0] * (size - 1), 0.9])
    parts = {f"w{i}": part(9, 1, size) for i, size in enumerate(sizes)} | {"sep": part(99, 1)}
    demand = int(0.93 * sum(sizes))
    system = model(components=parts, demand=demand, diagram={"series": ["sep", {"parallel": [*parts][:-1]}]})
    return system, 0.99 * chances @ np.minimum(np.arange(len(chances)) / demand, 1)


def test_too_many_levels_are_sampled_as_numbers():
    system, expected = wells()
    assert_agrees(reliamc.run(system, rel_eps=0.005, **SAMPLED), expected)
    for command in (reliamc.exact, reliamc.rare):
        with pytest.raises(UnsuitableError, match=r"more than 256 different levels of production; use mlmc or mc"):
            command(system, quantity="production")


def test_a_network_with_too_many_cuts_is_sampled_as_numbers():
    """Its eight lines of three pipes are side by side, so each gives its share while all its pipes are up."""
    parts = {f"p{line}_": part(9, 1, 1 + line, count=3) for line in range(8)}
    stops = [["s", f"u{line}", f"v{line}", "t"] for line in range(8)]
    links = [[*way[i : i + 2], f"p{line}_{i + 1}"] for line, way in enumerate(stops) for i in range(3)]
    network = {"from": "s", "to": "t", "links": links, "junctions": [stop for way in stops for stop in way[1:3]]}
    system = model(components=parts, demand=36, diagram={"network": network})
    assert_agrees(reliamc.mc(system, samples=64, **SAMPLED), 0.9**3)
    with pytest.raises(UnsuitableError, match="more than 2,000 minimal cuts"):
        reliamc.exact(system, quantity="production")


@pytest.mark.parametrize("at", [None, 3.0])
@pytest.mark.parametrize("command", ["mc", "rare", "mlqmc"])
def test_a_plant_that_passes_nothing(command, at):
    parts, crew = {"a": part(10, 1, 0), "b": part(10, 1)}, {"crew": {"members": ["a", "b"], "size": 1}}
    system = model(components=parts, dependencies=[crew], demand=9, diagram={"series": ["a", "b"]})
    assert_agrees(getattr(reliamc, command)(system, at=at, eps=0.01, **SAMPLED), 0)


def test_refusals():
    parts = {"A": {"life": weibull(2, 10), "repair": {"fixed": 1}}}
    with pytest.raises(UnsuitableError, match="'demand'"):
        reliamc.run(model(components=parts, diagram="A"), quantity="production")
    system = model(components=parts, diagram="A", demand=1)
    with pytest.raises(OptionError, match="--curve"):
        reliamc.mc(system, quantity="production", at=5, curve=[1])
    with pytest.raises(UnsuitableError, match="leave out --textbook"):
        reliamc.mc(system, quantity="production", at=5, textbook=True)
    with pytest.raises(UnsuitableError, match="fit-lambda does not give"):
        reliamc.fit_lambda(system, quantity="production")

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import oracles
import reliamc
from oracles import NAMES, model
from reliamc.errors import TooLargeError
from reliamc.structure.circuit import Circuit
from reliamc.structure.frontier import network_diagram

JUNCTIONS = ["j", "k", "l"]
VERTICES = ["s", "t", *JUNCTIONS, "A", "B", "pair"]


def connects(network, down):
    down = {*down, *(["pair"] if {"E", "F"} <= down else [])}
    arcs = [(u, v) for u, v, *name in network["links"] if not {u, v, *name} & down]
    arcs += [] if network["directed"] else [(v, u) for u, v in arcs]
    reached = {network["from"]}
    for _ in VERTICES:
        reached |= {v for u, v in arcs if u in reached}
    return network["to"] in reached


@st.composite
def networks(draw):
    """With failing vertices and links, shared components, a block, and terminals that may fail."""
    ends = st.sampled_from(list(itertools.permutations(VERTICES, 2)))
    carriers = st.lists(st.sampled_from([*NAMES, "pair"]), max_size=1)
    links = draw(st.lists(st.tuples(ends, carriers).map(lambda link: [*link[0], *link[1]]), min_size=6, max_size=16))
    source, target = draw(st.sampled_from([("s", "t"), ("A", "t"), ("A", "B")]))
    junctions = [name for name in VERTICES[:5] if name not in (source, target)]
    network = {"from": source, "to": target, "junctions": junctions, "links": links, "directed": draw(st.booleans())}
    assume(connects(network, set()))
    return network


@settings(max_examples=150)
@given(networks(), oracles.chances())
def test_networks_match_a_search_of_every_state(network, chances):
    chance = dict(zip(NAMES, chances, strict=True))
    system = model(
        components={name: {"probability": p} for name, p in chance.items()},
        blocks={"pair": {"parallel": ["E", "F"]}},
        diagram={"parallel": [{"network": network}, "D"]},
    )
    states = oracles.subsets()
    cuts = [down for down in states if "D" in down and not connects(network, down)]
    [found] = Circuit([system.structure]).states(np.array([[name in down for down in states] for name in NAMES]))
    assert list(itertools.compress(states, found)) == cuts
    assert set(map(frozenset, reliamc.cutsets(system).cut_sets)) == oracles.minimal(cuts)
    truth = sum(math.prod(p if name in down else 1 - p for name, p in chance.items()) for down in cuts)
    assert reliamc.exact(system).estimate == pytest.approx(truth, rel=1e-12)


def grid(rows, columns, component, shuffle=False):
    names = [[f"n{r}_{c}" for c in range(columns)] for r in range(rows)]
    pairs = [pair for line in [*names, *zip(*names, strict=True)] for pair in itertools.pairwise(line)]
    if shuffle:
        pairs = np.random.default_rng(0).permutation(pairs).tolist()
    first, *inner, last = itertools.chain(*names)
    links = [[u, v, f"L{i}"] for i, (u, v) in enumerate(pairs, 1)]
    network = {"from": first, "to": last, "junctions": inner, "links": links}
    return model(components={"L": {**component, "count": len(links)}}, diagram={"network": network})


def test_the_bridge():
    # Survival is 2p^2 + 2p^3 - 5p^4 + 2p^5 with p = exp(-t).
    mean = 2 / 2 + 2 / 3 - 5 / 4 + 2 / 5
    bridge = oracles.example("bridge")
    assert reliamc.exact(bridge).estimate == pytest.approx(mean, rel=1e-12)
    for method in (reliamc.mc, reliamc.mlmc, reliamc.mlqmc):
        oracles.assert_within_errors(method(bridge, eps=1e-3, seed=1), mean)


@pytest.mark.parametrize(("rows", "columns", "nodes"), [(2, 300, 5_000), (5, 40, 40_000), (7, 7, 60_000)])
def test_grids_stay_small_in_any_order_of_links(rows, columns, nodes):
    system = grid(rows, columns, {"probability": 0.05}, shuffle=True)
    assert len(network_diagram(system.structure.gates[-1], 1 << 20)) < nodes
    oracles.assert_within_errors(reliamc.mc(system, samples=200_000, seed=1), reliamc.exact(system).estimate)


def test_sampling_goes_on_where_the_diagram_cannot():
    system = grid(14, 14, {"life": oracles.exponential(1)})
    with pytest.raises(TooLargeError, match="outgrows its limit"):
        network_diagram(system.structure.gates[-1], 1 << 18)
    plain, multilevel = (method(system, at=0.2, eps=1e-3, seed=1) for method in (reliamc.mc, reliamc.mlmc))
    assert abs(plain.estimate - multilevel.estimate) < 4 * math.hypot(plain.rmse, multilevel.rmse)
    assert (multilevel.levels[0].integrated, multilevel.levels[-1].cut_sets) == (True, None)


def test_the_network_of_75_components():
    system = oracles.example("network75")
    mean = reliamc.exact(system).estimate
    assert mean == pytest.approx(3.974391358, rel=1e-9)
    assert reliamc.cutsets(system).count == 275_316
    for method in (reliamc.mc, reliamc.mlmc, reliamc.mlqmc):
        oracles.assert_within_errors(method(system, eps=2e-3, seed=1), mean)
    published = reliamc.mlmc(system, eps=2e-2, seed=1, textbook=True)
    oracles.assert_within_errors(published, mean)
    assert [level.cut_sets for level in published.levels[:3]] == [6, 10, 18]


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("from: s, to: t, links: [[s, a, L1], [a, t, L2]]", ":2:49: unknown vertex 'a'; if it never fails, list it"),
        ("from: s, to: t, junctions: [hub], links: [[s, hub], [hbu, t]]", "did you mean 'hub'"),
        ("from: s, to: t, links: [[s, t, M1]]", "unknown name 'M1'"),
        ("from: s, to: t, links: [[s, t, L]]", "'L' stands for 2 copies"),
        ("from: s, to: t, links: [[s, t, L1, L2]]", "this one has 4 entries"),
        ("from: s, to: s, links: [[s, L1]]", "both 's'"),
        ("from: s, to: t, links: [[s, t], [s, s, L1]]", "joins 's' to itself"),
        ("from: s, to: t, junctions: [L1], links: [[s, L1], [L1, t]]", "'L1' is a junction"),
        ("from: s, to: t, directed: true, links: [[t, s, L1]]", "no path leads along the links' directions"),
        ("from: s, to: t, directed: maybe, links: [[s, t, L1]]", "true or false"),
        ("from: s, links: [[s, t, L1]]", "needs 'to'"),
    ],
)
def test_mistakes_are_named(network, message):
    with pytest.raises(reliamc.ModelError, match=message):
        reliamc.loads(f"components: {{L: {{probability: 0.1, count: 2}}}}\ndiagram: {{network: {{{network}}}}}")

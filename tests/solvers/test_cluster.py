"""A real Dask cluster, which the tests start on loopback."""

import re
import socket
from dataclasses import replace
from functools import partial

import pytest
from distributed import LocalCluster

import oracles
import reliamc
from reliamc.errors import TooLargeError
from reliamc.montecarlo.cluster import Cluster

pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.filterwarnings("ignore")]

SECONDS = re.compile(r"seconds=[^,)]+")


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as one:
        yield one


def timeless(result):
    return replace(result, seconds=0)


def test_sequences_samples_alike_on_a_cluster(cluster):
    worn = {"life": oracles.weibull(2, 3), "repair": oracles.weibull(2, 1)}
    trees = oracles.model(
        components={"A": worn, "B": worn},
        dependencies=[{"crew": {"members": ["A", "B"], "size": 1}}],
        event_tree={"barrier": "A", "works": {"barrier": "B", "works": "x", "fails": "y"}, "fails": "x"},
    )
    solve = partial(reliamc.sequences, trees, at=3, seed=1, rel_eps=0.1)
    found = solve(scheduler=cluster.scheduler_address)
    assert found.samples
    assert timeless(found) == timeless(solve(workers=1))


@pytest.mark.parametrize(
    ("method", "name", "options"),
    [
        (reliamc.mlmc, "network75", {"eps": 2e-3}),
        (reliamc.mlqmc, "firealarm", {"of": "min(T, 5)", "points": "sobol"}),
        (reliamc.mc, "pumps", {"rel_eps": 0.02}),
        (reliamc.mc, "cascade-nine", {}),
        (reliamc.rare, "high-integrity", {}),
        (reliamc.rare, "renewal-series", {}),
        (reliamc.fit_lambda, "series6", {"max_samples": 10**5, "lambdas": 5}),
        (reliamc.timevar, "beam", {"rel_eps": 0.1}),
        (reliamc.pdmp, "heated-room", {"samples": 100}),
    ],
)
def test_every_command_gives_its_local_result(cluster, method, name, options):
    run = partial(method, oracles.example(name), seed=1, **options)
    assert timeless(run(scheduler=cluster.scheduler_address)) == timeless(run())


@pytest.mark.parametrize(
    "rules", [[], [{"load_sharing": {"members": ["A", "B"], "factors": [2]}}]], ids=["solved", "simulated"]
)
def test_uncertainty_gives_its_local_result(cluster, rules):
    life = {"life": {"weibull": {"shape": 2, "scale": "b"}}} if rules else {"mttf": "b"}
    pair = oracles.model(
        parameters={name: {"uniform": {"low": 1, "high": 2}} for name in "ab"},
        components={"A": {"mttf": "a"}, "B": life},
        dependencies=rules or [{"standby": {"members": ["A", "B"]}}],
        diagram={"parallel": ["A", "B"]},
    )
    run = partial(reliamc.uncertainty, pair, seed=1, samples=32)
    assert timeless(run(scheduler=cluster.scheduler_address)) == timeless(run(workers=1))


@pytest.fixture
def alike(cluster, monkeypatch):
    """Return a check that a run sends blocks to the cluster, and gives its local result."""
    submit, blocks = Cluster.submit, []
    monkeypatch.setattr(Cluster, "submit", lambda self, block: blocks.append(block) or submit(self, block))

    def check(method, model, **options):
        found = method(model, seed=1, scheduler=cluster.scheduler_address, **options)
        assert blocks
        local = method(model, seed=1, workers=1, **options)
        assert SECONDS.sub("", repr(found)).split(",") == SECONDS.sub("", repr(local)).split(",")
        return found

    return check


@pytest.mark.parametrize("tested", [False, True], ids=["plant", "safety function"])
def test_a_study_gives_its_local_result(alike, tested):
    part = {"life": oracles.weibull(2, 3), "repair": oracles.weibull(2, 0.5)}
    tests = [{"proof_test": {"members": ["A", "B"], "every": 1}}] * tested
    pair = oracles.model(components={"A": part, "B": part}, dependencies=tests, diagram={"parallel": ["A", "B"]})
    alike(reliamc.study, pair, at=4, samples=512)


@pytest.mark.parametrize(("method", "mttf"), [(reliamc.mc, 1), (reliamc.rare, 1000)])
def test_a_dynamic_tree_gives_its_local_result(alike, method, mttf):
    tree = oracles.model(components={name: {"mttf": mttf} for name in "AB"}, fault_tree={"pand": ["A", "B"]})
    alike(method, tree, at=1, samples=4096)


def test_a_mean_over_the_mission_time_gives_its_local_result(alike):
    text = """<opsa-mef><define-fault-tree name="T">
        <define-gate name="top"><or><basic-event name="A"/><basic-event name="B"/></or></define-gate>
        <define-basic-event name="A"><periodic-test>
            <float value="1e-3"/><float value="100"/><float value="30"/><system-mission-time/>
        </periodic-test></define-basic-event>
        <define-basic-event name="B"><float value="0.1"/></define-basic-event>
    </define-fault-tree></opsa-mef>"""
    alike(reliamc.mc, reliamc.loads(text), at=400, quantity="pfd", samples=4096)


def test_sampling_within_a_bound_gives_its_local_result(alike, monkeypatch):
    def refuse(*_, **__):
        raise TooLargeError("too large")

    monkeypatch.setattr("reliamc.solvers.rare.mixture.minimal_sets", refuse)
    monkeypatch.setattr("reliamc.solvers.rare.mixture._SURVIVING", 1)
    tree = {"and": [{"or": ["S", {"and": ["A", "B"]}]}, {"not": "S"}]}
    system = oracles.model(components={name: {"probability": 1e-3} for name in "SAB"}, fault_tree=tree)
    assert "truncated" in alike(reliamc.rare, system, samples=4096).notes[0]


def test_uncertainty_on_a_diagram_gives_its_local_result(alike):
    rate = {"a": {"uniform": {"low": 1, "high": 2}}}
    single = oracles.model(parameters=rate, components={"A": {"failure_rate": "a"}}, diagram="A")
    alike(reliamc.uncertainty, single, at=1, samples=256)


def test_errors_of_the_model_come_back_as_themselves(cluster):
    system = oracles.model(kind="limit_state", variables={"u": {"normal": {"mean": 0, "sd": 1}}}, limit_state="sqrt(u)")
    with pytest.raises(reliamc.ReliamcError, match="NaN"):
        reliamc.mc(system, scheduler=cluster.scheduler_address)


def test_a_worker_may_be_killed_in_the_middle(cluster):
    victims = [cluster.workers[0].process.process]

    def kill_once(progress):
        if victims and progress.samples > 10**6:
            victims.pop().kill()

    run = partial(reliamc.mc, oracles.example("firealarm"), eps=4e-4, seed=1)
    assert timeless(run(scheduler=cluster.scheduler_address, progress=kill_once)) == timeless(run())
    assert not victims


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr("reliamc.montecarlo.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(reliamc.ReliamcError, match="cannot reach a Dask scheduler"):
            reliamc.mc(oracles.example("firealarm"), scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_malformed_address_is_explained_in_our_words():
    with pytest.raises(reliamc.ReliamcError, match=r"no address like tcp://HOST:8786$"):
        reliamc.mc(oracles.example("firealarm"), scheduler="tcp://127.0.0.1:port")


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setattr("reliamc.extras.find_spec", lambda _: None)
    with pytest.raises(reliamc.OptionError, match=r"pip install 'reliamc\[cluster\]'"):
        reliamc.mc(oracles.example("firealarm"), scheduler="tcp://127.0.0.1:1")

"""Workers and schedulers that come and go. They run on loopback within this process, where they start at once."""

import json
import signal
import threading
import time
from contextlib import closing
from dataclasses import replace
from functools import partial

import pytest
from distributed import LocalCluster, get_worker

import oracles
import reliamc
from reliamc.cli import main
from reliamc.deadline import Deadline
from reliamc.errors import ClusterError
from reliamc.montecarlo import cluster as dask
from reliamc.montecarlo.driver import Driver
from reliamc.montecarlo.effort import Effort

pytestmark = [pytest.mark.xdist_group("cluster"), pytest.mark.filterwarnings("ignore")]

FIRE_ALARM = partial(reliamc.mc, oracles.example("firealarm"), samples=3_000_000, seed=1)


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(dask, "_CENSUS_SECONDS", 0.02)
    monkeypatch.setattr("reliamc.montecarlo.effort._GRACE_SECONDS", 0)
    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, silence_logs=50, **where) as one:
        yield one


def until(condition):
    deadline = Deadline(20)
    while not condition():
        assert not deadline.expired()
        time.sleep(0.01)


def scale(cluster, count):
    cluster.scale(count)
    until(lambda: len(cluster.scheduler.workers) == count)


def after_first_call(monkeypatch, owner, name, action):
    original, actions = getattr(owner, name), [action]

    def wrapper(*arguments):
        value = original(*arguments)
        if actions:
            actions.pop()()
        return value

    monkeypatch.setattr(owner, name, wrapper)


def make_strangers(monkeypatch, is_stranger):
    """Give some workers another reliamc, and one that would spoil the result."""
    digest, unpickled = dask.code_digest(), dask.unpickled

    def on_stranger():
        return threading.current_thread() is not threading.main_thread() and is_stranger(get_worker().name)

    monkeypatch.setattr(dask, "code_digest", lambda: "other" if on_stranger() else digest)
    monkeypatch.setattr(dask, "unpickled", lambda function: None if on_stranger() else unpickled(function))


def first_round(cluster):
    """Wait for blocks as the driver does in a first round, with no limit of its own."""
    with closing(Effort(seed=1, max_seconds=0.3, scheduler=cluster.scheduler_address).executor(abs)) as workers:
        return list(workers.map(range(3)))


def test_the_time_limit_holds_if_the_last_worker_goes_in_the_first_round(cluster, monkeypatch):
    after_first_call(monkeypatch, dask.Cluster, "__init__", partial(scale, cluster, 0))
    with pytest.raises(ClusterError, match="no worker when the time ran out"):
        first_round(cluster)


def test_the_time_limit_holds_if_a_worker_hangs(cluster, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(dask, "WORKER_SECONDS", 0.1)
    monkeypatch.setattr(dask, "unpickled", lambda _: released.wait(20))
    with pytest.raises(ClusterError, match="no samples came back"):
        first_round(cluster)
    released.set()


def test_a_worker_with_another_reliamc_is_left_out(cluster, monkeypatch):
    local = FIRE_ALARM(workers=1)
    make_strangers(monkeypatch, lambda name: name != 0)
    after_first_call(monkeypatch, Driver, "_take", partial(scale, cluster, 2))
    found = FIRE_ALARM(scheduler=cluster.scheduler_address)
    (warning,) = found.warnings
    assert f"{cluster.workers[1].address} does not have the same reliamc code" in warning
    assert replace(found, seconds=local.seconds, warnings=()) == local


def test_a_cluster_with_only_another_reliamc_is_refused(cluster, monkeypatch):
    make_strangers(monkeypatch, lambda _: True)
    with pytest.raises(ClusterError, match="install the same on every machine"):
        FIRE_ALARM(scheduler=cluster.scheduler_address)


@pytest.mark.parametrize("small", [0, 1 << 18], ids=["stored function", "sent function"])
def test_more_blocks_are_under_way_when_workers_join(cluster, monkeypatch, small):
    monkeypatch.setattr(dask, "_SMALL_BYTES", small)
    workers, tasks = dask.Cluster(abs, cluster.scheduler_address, Deadline(60)), iter(range(100))
    values = workers.map(tasks)
    assert next(values) == (0, 0)
    before = workers.ahead
    scale(cluster, 3)
    until(lambda: workers.ahead == 2 * before)
    assert next(values) == (1, 1)
    assert next(tasks) == 2 + 2 * before
    workers.close()


def test_sigterm_ends_a_run_as_ctrl_c_does(cluster, monkeypatch, tmp_path, capsys):
    def terminate():
        # All that a killed client could leave behind is a plugin: the scheduler drops its tasks.
        assert not any("reliamc" in name for name in (*cluster.scheduler.worker_plugins, *cluster.scheduler.plugins))
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("reliamc.montecarlo.driver.lift_deadline", terminate)  # after the first round
    file, flags = tmp_path / "run.json", ["--samples", "3000000", "--seed", "1", "--format", "json"]
    flags += ["--checkpoint", str(file), "--scheduler", cluster.scheduler_address]
    with pytest.raises(SystemExit, match="130"):
        main(["mc", str(oracles.SYSTEMS / "firealarm.yaml"), *flags])
    assert not json.loads(capsys.readouterr().out)["converged"]
    assert json.loads(file.read_text())["state"]["stages"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    until(lambda: not cluster.scheduler.tasks)


def test_a_run_resumes_after_its_scheduler_is_lost(cluster, monkeypatch, tmp_path):
    after_first_call(monkeypatch, Driver, "_take", cluster.close)
    with pytest.raises(ClusterError, match="connection to its scheduler was lost"):
        FIRE_ALARM(scheduler=cluster.scheduler_address, checkpoint=tmp_path / "run.json")
    assert FIRE_ALARM(workers=1, checkpoint=tmp_path / "run.json").estimate == FIRE_ALARM(workers=1).estimate

import json
import math
import statistics
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import oracles
import reliamc
from reliamc.montecarlo.driver import Job
from reliamc.solvers.task import Task

FIRE_ALARM = oracles.example("firealarm")
STORED = Path(__file__).with_name("checkpoint-format-1.json")

JOBS = {
    "mc": (reliamc.mc, "firealarm", {"eps": 2e-3, "curve": [5]}),
    "mlmc": (reliamc.mlmc, "firealarm", {"eps": 4e-3, "textbook": True}),
    "mlqmc": (reliamc.mlqmc, "firealarm", {"eps": 2e-4}),
    "histories": (reliamc.mc, "pumps", {"rel_eps": 6e-3}),
    "rare": (reliamc.rare, "high-integrity", {"rel_eps": 5e-3}),
    "fit-lambda": (reliamc.fit_lambda, "series6", {"max_samples": 10**6}),
    "timevar": (reliamc.timevar, "tube", {"rel_eps": 0.1, "textbook": True}),
}


class CrashError(Exception):
    pass


def timeless(result):
    return replace(result, seconds=0)


@pytest.fixture
def blocks(monkeypatch):
    """The blocks that have been run. The run crashes when they number `limit`."""

    class Blocks(list):
        limit = None

    seen, original = Blocks(), Job.run

    def run(job, block):
        if seen.limit is not None and len(seen) >= seen.limit:
            raise CrashError
        seen.append(block)
        return original(job, block)

    monkeypatch.setattr(Job, "run", run)
    return seen


@pytest.mark.parametrize(("method", "name", "options"), JOBS.values(), ids=JOBS)
def test_a_resumed_run_is_the_unbroken_one(method, name, options, tmp_path, blocks):
    run = partial(method, oracles.example(name), workers=1, **options)
    whole, path = run(seed=3), tmp_path / "run.json"
    total, blocks.limit = len(blocks), 2 * len(blocks) - 1 - len(blocks) // 4
    with pytest.raises(CrashError):
        run(seed=3, checkpoint=path)
    blocks.limit = None
    assert timeless(run(checkpoint=path)) == timeless(whole)
    assert len(blocks) == 2 * total


def test_after_kill_9(tmp_path):
    path, model = tmp_path / "run.json", oracles.SYSTEMS / "firealarm.yaml"
    command = [sys.executable, "-m", "reliamc", "mc", model, "--eps", "2.5e-4", "--workers", "1", "--checkpoint", path]
    with subprocess.Popen([*command, "--seed", "1"], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and stored_samples(path) < 10**6:
            time.sleep(0.01)
        process.kill()
    before, resumed = stored_samples(path), reliamc.mc(FIRE_ALARM, eps=2.5e-4, checkpoint=path)
    assert 10**6 <= before < resumed.samples
    assert timeless(resumed) == timeless(reliamc.mc(FIRE_ALARM, eps=2.5e-4, seed=1))


def stored_samples(path):
    stage = json.loads(path.read_text())["state"]["stages"]["0"] if path.exists() else {"moments": []}
    return sum(moments["count"] for moments in stage["moments"] if moments)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlmc, reliamc.mlqmc])
def test_a_tighter_target_reuses_the_samples(method, tmp_path, blocks):
    method(FIRE_ALARM, eps=4e-3, seed=1, checkpoint=tmp_path / "run.json")
    tighter = method(FIRE_ALARM, eps=1e-3, checkpoint=tmp_path / "run.json")
    assert sum(block.size for block in blocks) == tighter.samples
    oracles.assert_within_errors(tighter, oracles.FIRE_ALARM_MEAN)


def edited(old, new):
    return reliamc.loads((oracles.SYSTEMS / "firealarm.yaml").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("damage", "system", "options", "message"),
    [
        (str, edited("scale: 15", "scale: 16"), {}, "model has changed"),
        (str, edited("k: 2", "k: 3"), {}, "model has changed"),
        (str, FIRE_ALARM, {"at": 5}, "another job"),
        (str, FIRE_ALARM, {"seed": 2}, "seed 1"),
        (lambda text: text[:100], FIRE_ALARM, {}, "damaged"),
        (lambda text: text.replace('"count": ', '"count": 1'), FIRE_ALARM, {}, "damaged"),
        (lambda _: "[]", FIRE_ALARM, {}, "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 3'), FIRE_ALARM, {}, "later version"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused_and_left(damage, system, options, message, tmp_path):
    path = tmp_path / "run.json"
    path.write_text(content := damage(STORED.read_text()))
    with pytest.raises(reliamc.ReliamcError, match=message):
        reliamc.mc(system, checkpoint=path, **options)
    assert path.read_text() == content


def test_format_1_opens_whole_and_labels_may_change(tmp_path, blocks):
    path = tmp_path / "run.json"
    path.write_text(STORED.read_text())
    result = reliamc.mc(edited("power supply", "battery"), eps=0.01, checkpoint=path)
    assert (result.seed, result.samples, blocks) == (1, stored_samples(STORED), [])


def test_an_unwritable_path_is_reported_before_any_sampling(tmp_path, blocks):
    with pytest.raises(reliamc.OptionError, match="cannot write"):
        reliamc.mc(FIRE_ALARM, checkpoint=tmp_path / "missing" / "run.json")
    assert not blocks


def redesign(monkeypatch):
    """Stand in for a later version, none of whose samplers is one that a checkpoint knows."""
    original = Task.driver
    monkeypatch.setattr(
        Task, "driver", lambda task, design, *rest: original(task, replace(design, name="later"), *rest)
    )


POOLED = {name: job for name, job in JOBS.items() if name != "fit-lambda"}


@pytest.mark.parametrize(("method", "name", "options"), POOLED.values(), ids=POOLED)
def test_a_finished_checkpoint_is_read_without_its_sampler(method, name, options, tmp_path, blocks, monkeypatch):
    run = partial(method, oracles.example(name), checkpoint=tmp_path / "run.json", **options)
    stored, count = run(seed=3), len(blocks)
    redesign(monkeypatch)
    again = run()
    assert (again.estimate, again.interval, again.samples) == (stored.estimate, stored.interval, stored.samples)
    assert (again.curve, len(blocks)) == (stored.curve, count)


@pytest.mark.parametrize("method", [reliamc.mc, reliamc.mlqmc])
def test_samples_of_two_designs_are_independent_and_pooled(method, tmp_path, monkeypatch):
    firsts, seconds = [], []
    for seed in range(60):
        run = partial(method, FIRE_ALARM, seed=seed, workers=1, checkpoint=tmp_path / f"{seed}.json")
        with monkeypatch.context() as patch:
            first = run(eps=4e-3)
            redesign(patch)
            both = run(eps=first.rmse / math.sqrt(2))
        second = sum(level.mean for level in both.levels)
        assert both.samples == first.samples + sum(level.samples for level in both.levels)
        assert both.rmse <= first.rmse / math.sqrt(2)
        assert min(first.estimate, second) < both.estimate < max(first.estimate, second)
        oracles.assert_within_errors(both, oracles.FIRE_ALARM_MEAN)
        firsts.append(first.estimate)
        seconds.append(second)
    # Its standard error is 0.13. Were the second design to repeat the first one's draws, it would be near 1.
    assert abs(statistics.correlation(firsts, seconds)) < 4 * 0.13


def test_samples_that_cannot_count_are_kept_and_reported(tmp_path):
    path, system = tmp_path / "run.json", oracles.example("series6")
    reliamc.fit_lambda(system, max_samples=10**6, seed=1, checkpoint=path)
    before = json.loads(path.read_text())["state"]["stages"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("reliamc.solvers.extrapolation.placement._CAP", 0.45)
        result = reliamc.fit_lambda(system, max_samples=10**6, checkpoint=path)
    assert "samples in the checkpoint do not fit this run" in result.warnings[-1]
    assert before.items() < json.loads(path.read_text())["state"]["stages"].items()


def test_run_goes_on_with_the_method_of_its_checkpoint(tmp_path):
    stored = reliamc.mc(FIRE_ALARM, eps=0.01, checkpoint=tmp_path / "run.json")
    again = reliamc.run(FIRE_ALARM, eps=0.01, checkpoint=tmp_path / "run.json")
    assert (again.method, again.estimate) == ("mc", stored.estimate)

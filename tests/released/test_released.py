"""What was released, at commit 37ce7fe, keeps working. `record.py` made the fixtures; they never change."""

import json
import math

import pytest

from released.interface import HERE, interface, json_keys, printed
from reliamc.montecarlo import checkpoint

RUNS = {path.stem: json.loads(path.read_text()) for path in sorted((HERE / "runs").glob("*.json"))}
each_run = pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)


def resumed(run, stage, path):
    path.write_text(run[stage])
    return printed(*run["command"].split(), "--checkpoint", path)


def assert_agrees(result, released):
    assert result["converged"]
    assert abs(result["estimate"] - released["estimate"]) <= 4 * math.hypot(result["rmse"], released["rmse"])


def test_no_name_keyword_field_flag_or_key_is_lost():
    assert set((HERE / "interface.txt").read_text().splitlines()) - interface() == set()


@each_run
def test_a_run_keeps_its_keys_and_its_answer(run):
    result = printed(*run["command"].split(), "--seed", 1)
    assert json_keys(run["result"]) - json_keys(result) == set()
    assert_agrees(result, run["result"])


@each_run
def test_a_finished_checkpoint_gives_its_stored_answer(run, tmp_path):
    result, released = resumed(run, "finished", tmp_path / "run.json"), run["result"]
    assert result["estimate"] == pytest.approx(released["estimate"], rel=1e-9)
    assert result["std_error"] == pytest.approx(released["std_error"], rel=0.05)
    assert (result["samples"], result["seed"], result["converged"]) == (released["samples"], 1, True)


@each_run
def test_an_unfinished_checkpoint_is_completed(run, tmp_path):
    assert_agrees(resumed(run, "unfinished", tmp_path / "run.json"), run["result"])


POOLED = {name: run for name, run in RUNS.items() if not name.startswith("fit-lambda")}


@pytest.fixture
def later_samplers(monkeypatch):
    """Stand in for a version in which no sampler can add to the samples of format 1."""
    monkeypatch.setattr(checkpoint, "_FORMAT_1_SAMPLERS", set())


@pytest.mark.usefixtures("later_samplers")
@pytest.mark.parametrize("costs_differ", [False, True])
@pytest.mark.parametrize("run", POOLED.values(), ids=POOLED)
def test_a_finished_checkpoint_needs_no_sampler(run, costs_differ, tmp_path, monkeypatch):
    released = run["result"]
    if costs_differ and not released["levels"][0]["integrated"]:
        monkeypatch.setattr(checkpoint.Stage, "_has_costs_of", lambda *_: False)
    result = resumed(run, "finished", tmp_path / "run.json")
    assert result["estimate"] == pytest.approx(released["estimate"], rel=1e-9)
    assert result["rmse"] == pytest.approx(released["rmse"], rel=0.15)
    assert (result["samples"], result["converged"]) == (released["samples"], True)


@pytest.mark.usefixtures("later_samplers")
@pytest.mark.parametrize("run", POOLED.values(), ids=POOLED)
def test_unfinished_samples_count_beside_those_of_a_later_sampler(run, tmp_path):
    path = tmp_path / "run.json"
    stored = [*json.loads(run["unfinished"])["state"]["stages"].values()][-1]["moments"]
    result = resumed(run, "unfinished", path)
    assert_agrees(result, run["result"])
    assert f"checkpoint's {sum(level['count'] for level in stored if level):,} samples" in result["notes"][-1]
    assert stored in [stage["moments"] for stage in json.loads(path.read_text())["state"]["stages"].values()]
    again = printed(*run["command"].split(), "--checkpoint", path)
    assert (again["estimate"], again["samples"]) == (result["estimate"], result["samples"])

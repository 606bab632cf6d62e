"""What was released, at commit 37ce7fe, keeps working. `record.py` made the fixtures; they never change."""

import json
import math

import pytest

from released.interface import HERE, interface, json_keys, printed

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

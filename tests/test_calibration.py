"""`make calibrate` is too slow for a test, so these check only that it leaves nothing out, and that it can fail."""

import sys
from importlib import import_module
from inspect import isfunction, signature
from pathlib import Path
from types import SimpleNamespace

import pytest

import reliamc
from reliamc.measures.naming import names


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "benchmarks")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # or the scripts would leave it set
    return import_module


@pytest.fixture
def rows(script):
    return [*script("calibration").ROWS, *script("calibration_of_measures").ROWS]


def test_every_quantity_has_a_row(rows):
    asked = {"expectation" if "of" in row.options else row.options.get("quantity") for row in rows}
    assert set(names()) - asked == set()


def test_every_command_that_samples_has_a_row(script, rows):
    functions = {name: each for name in reliamc.__all__ if isfunction(each := getattr(reliamc, name))}
    sampling = {name for name, each in functions.items() if "seed" in signature(each).parameters} - {"generate"}
    assert script("calibration_of_spread").ROWS
    assert sampling == {row.command.replace("-", "_") for row in rows} | {"uncertainty"}


@pytest.mark.parametrize(("misses", "seeds"), [(lambda seed: seed % 20 == 0, 100), (lambda seed: seed < 12, 400)])
def test_a_row_that_is_low_by_chance_gets_more_seeds_and_passes(script, misses, seeds):
    judge = script("judging").Judge()
    assert judge.coverage("row", lambda seed: {"mean": not misses(seed)}, 100).seeds == seeds
    assert not judge.failures


def test_a_row_that_stays_low_fails_the_script(script, monkeypatch):
    def cells(row, judge):
        return judge.coverage(row.label, lambda seed: {"mean": seed % 8 > 0}, 100)

    monkeypatch.setattr(sys, "argv", ["calibration.py"])
    with pytest.raises(SystemExit, match=r"low row: mean 87\.5%"):
        script("judging").print_table("", [], [SimpleNamespace(label="low row")], cells)

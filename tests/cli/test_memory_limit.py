"""Runs under a limit on address space, as `ulimit -v` sets."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import reliamc
from reliamc.structure import managers

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")

ON_A_LARGE_MACHINE = """
import os, resource
resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)
os.sched_getaffinity = lambda _: range(128)
"""


def limited(script):
    command = [sys.executable, "-c", ON_A_LARGE_MACHINE + script]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@linux_only
def test_the_first_command_runs_in_one_and_a_half_gigabytes():
    done = limited("from reliamc.cli import main; main('mlmc alarm.yaml --eps 1e-3 --seed 1'.split())")
    assert (done.returncode, done.stderr) == (0, "")


@linux_only
def test_tables_are_given_back_and_one_that_cannot_fit_is_refused():
    script = """
from reliamc.errors import TooLargeError
from reliamc.structure.managers import bdd_manager
for _ in range(12):  # each reserves a fifth of the limit
    bdd_manager(10, 1 << 24, 1).var(0)
try:
    bdd_manager(10, 1 << 27, 1)
except TooLargeError as error:
    print(error)
"""
    assert "outgrows the 1,431 MiB of memory" in limited(script).stdout


def test_a_deep_diagram_needs_no_deep_stack_of_oxidd():
    def count(depth=50_000):
        manager = managers.bdd_manager(depth, 8 * depth, depth)
        all_hold = manager.true()
        for level in reversed(range(depth)):
            all_hold &= manager.var(level)
        return (~all_hold).node_count()

    assert managers.with_stack(50_000, count) == 50_000 + 2


def test_a_users_stack_size_is_kept_and_ours_is_not_left_behind(monkeypatch):
    monkeypatch.setattr("oxidd.bdd.BDDManager", lambda *_: pytest.fail(os.environ["OXIDD_STACK_SIZE"]))
    for chosen, seen in [(None, "2097152"), ("5000000", "5000000")]:
        monkeypatch.setenv("OXIDD_STACK_SIZE", chosen) if chosen else monkeypatch.delenv("OXIDD_STACK_SIZE", False)
        with pytest.raises(pytest.fail.Exception, match=seen):
            managers.bdd_manager(1, 10, 10)
        assert os.environ.get("OXIDD_STACK_SIZE") == chosen


RING = """
components: {a: &part {life: {exponential: {rate: 1}}}, b: *part, c: *part, d: *part, e: *part}
diagram: {parallel: [{series: [a, b]}, {series: [b, c]}, {series: [c, d]}, {series: [d, e]}, {series: [e, a]}]}
"""


def exhaust(*_, **__):
    raise MemoryError


def test_without_memory_for_a_diagram_there_is_a_refusal_or_another_route(cli, monkeypatch):
    monkeypatch.setattr("reliamc.structure.race.freeze", exhaust)
    Path("ring.yaml").write_text(RING, encoding="utf-8")
    assert "the decision diagram outgrows" in cli("cutsets ring.yaml").err
    [record] = cli("run ring.yaml --rel-eps 0.01 --seed 1 --workers 1 --format json").records
    # With k up, the next failure takes 1 / k. Any three hold two neighbours, and so do 5 of the 10 pairs.
    mean_life = sum(works / up for up, works in [(5, 1), (4, 1), (3, 1), (2, 5 / 10)])
    assert record["estimate"] == pytest.approx(mean_life, abs=4 * record["rmse"] + 1e-9)


def test_any_other_lack_of_memory_is_explained(cli, monkeypatch):
    monkeypatch.setattr(reliamc, "exact", exhaust)
    run = cli("exact pair.yaml")
    assert run.code == 2
    assert "out of memory: this needs more than" in run.err

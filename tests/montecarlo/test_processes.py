"""Workers in processes give what threads give, and work that cannot be sent is done at home."""

import os
import time

import pytest

import reliamc
from oracles import example
from reliamc.montecarlo import processes


def whose(task):
    time.sleep(0.02)
    if task < 0:
        raise ValueError("negative")
    return os.getpid()


def pids(function, tasks, work=1e12):
    workers = processes.Processes(function, 2)
    try:
        workers.expect(work)
        return {value for _, value in workers.map(tasks)}
    finally:
        workers.close()


def test_much_work_is_shared_with_a_process_that_then_ends():
    [child] = pids(whose, range(4)) - {os.getpid()}
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_little_work_starts_none():
    assert pids(whose, range(4), work=1) == {os.getpid()}


def test_a_function_that_cannot_be_sent_runs_here():
    assert pids(lambda task: whose(task), range(4)) == {os.getpid()}


def test_an_error_in_a_worker_is_raised_here():
    with pytest.raises(ValueError, match="negative"):
        pids(whose, [0, -1])


def test_processes_do_not_change_a_result(monkeypatch):
    monkeypatch.setattr(processes, "_WORTH_STARTING", 0)
    asked = {"quantity": "unavailability", "at": 8760, "samples": 16384, "seed": 1}
    one, two = (reliamc.mc(example("pumps"), workers=count, **asked) for count in (1, 2))
    assert (one.estimate, one.std_error) == (two.estimate, two.std_error)

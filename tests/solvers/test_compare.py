import math
from dataclasses import replace

import pytest

import reliamc
from oracles import FIRE_ALARM_MEAN, example, exponential, model, with_chances
from reliamc.solvers.select import solve
from reliamc.studies import compare


def test_plain_sampling_costs_eps_to_the_minus_two_beyond_the_warm_up():
    found = reliamc.compare(example("firealarm"), methods=["mc"], eps=[4e-3, 10, 1, 1e-2], seed=1)
    runs = found.methods["mc"].runs
    assert [(run.tolerance, run.warm_up) for run in runs] == [(10, True), (1, True), (1e-2, False), (4e-3, False)]
    assert found.methods["mc"].exponent == pytest.approx(2, abs=0.15)
    assert found.exact == pytest.approx(FIRE_ALARM_MEAN)
    assert found.agree
    assert runs[2].result.estimate == reliamc.mc(example("firealarm"), eps=1e-2, seed=1).estimate


def test_textbook_adds_the_published_forms():
    found = reliamc.compare(example("firealarm"), methods=["mlmc", "mc-textbook"], textbook=True, eps=[1], seed=1)
    forms = {name: method.runs[0].result.textbook for name, method in found.methods.items()}
    assert forms == {"mlmc": False, "mc-textbook": True, "mlmc-textbook": True}
    assert found.methods["mlmc"].exponent is None


def test_a_wrong_method_is_caught(monkeypatch):
    def skewed(command, model, options):
        result = solve(command, model, options)
        return replace(result, estimate=7) if command == "mlmc" else result

    monkeypatch.setattr(compare, "solve", skewed)
    found = reliamc.compare(example("firealarm"), methods=["mc", "mlmc"], eps=[0.05], seed=1)
    assert found.agree is False
    assert [warning.split(" differ")[0] for warning in found.warnings] == ["mc and mlmc", "mlmc and exact"]


def test_a_method_without_an_estimate_disagrees_with_none(monkeypatch):
    def out_of_time(command, model, options):
        result = solve(command, model, options)
        return replace(result, estimate=math.nan, std_error=math.nan, converged=False) if command == "mc" else result

    monkeypatch.setattr(compare, "solve", out_of_time)
    comparison = reliamc.compare(example("bridge"), methods=["mc", "mlmc"], rel_eps=[0.05], seed=1)
    assert (comparison.agree, comparison.converged) == (True, False)


def test_methods_that_refuse_the_model_are_left_out():
    system = with_chances({"xor": ["A", "B"]}, [0.5] * 6)
    found = reliamc.compare(system, rel_eps=[0.1], seed=1)
    assert (list(found.methods), list(found.left_out)) == (["mc", "rare"], ["mlmc", "mlqmc"])
    with pytest.raises(reliamc.UnsuitableError, match="coherent"):
        reliamc.compare(system, methods=["mlmc"])


def test_an_infinite_mean_is_refused():
    system = model(components={"A": {"life": exponential(1)}, "B": {"probability": 0.5}}, cut_sets=[["A", "B"]])
    with pytest.raises(reliamc.UnsuitableError, match="infinite"):
        reliamc.compare(system)


def test_ctrl_c_keeps_the_finished_runs(monkeypatch):
    def interrupted(command, model, options):
        if command == "mlmc":
            raise KeyboardInterrupt
        return solve(command, model, options)

    monkeypatch.setattr(compare, "solve", interrupted)
    with pytest.raises(reliamc.Interrupted) as stop:
        reliamc.compare(example("firealarm"), eps=[0.1], seed=1)
    assert (list(stop.value.result.methods), stop.value.result.converged) == (["mc"], False)

"""Parameters: a model for one draw must be the model that has that draw's numbers typed in."""

import json
import pickle
from dataclasses import astuple, is_dataclass

import numpy as np
import pytest

import reliamc
from oracles import model
from reliamc.behaviours.base import DEPENDENCIES
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.formats.yaml.distributions import DistributionSpec
from reliamc.model.varying import bound
from reliamc.simulation.calendar import Calendar

AROUND_ONE = {"uniform": {"low": 0.9, "high": 1.1}}
TYPICAL = {"shape": 1, "beta": 1, "low": 0.25, "high": 9, "sd": 0.5, "cov": 0.5, "location": 0.25, "mu": 0.5}
FAMILIES = {name: field.annotation.__args__[0] for name, field in list(DistributionSpec.model_fields.items())[1:-2]}
EXTRAS = {"weibull": ["location"], "lognormal": ["low", "high"], "normal": ["low", "high"], "beta": ["low", "high"]}
LIVES = [
    {"life": {name: {key: TYPICAL.get(key, 2) for key in (*form, *extras)}}}
    for name, family in FAMILIES.items()
    for form in family.forms
    for extras in dict.fromkeys([(), tuple(EXTRAS.get(name, ()))])
]
LIVES += [
    {"life": {"fixed": 2}},
    {"mttf": 2, "mttr": 0.5},
    {"failure_rate": 2, "repair_rate": 3},
    {"reliability": 0.75},
]
RULES = [{keyword: kind.example} for keyword, kind in DEPENDENCIES.items()]
RULES += [
    {"common_cause": {"members": ["A", "B", "C"], "mgl": [0.25, 0.5]}},
    {"proof_test": {"members": ["A", "B"], "every": 2, "coverage": 0.5, "duration": 0.25, "first": 1}},
]


def scaled(node, factor, key=None):
    """Return the same with each number that need not be whole multiplied by the factor, which may be a name."""
    if isinstance(node, dict):
        return {name: scaled(each, factor, name) for name, each in node.items()}
    if isinstance(node, list):
        return [scaled(each, factor, key) for each in node]
    if isinstance(node, str) or key in ("size", "spares", "active"):
        return node
    return f"{node} * {factor}" if isinstance(factor, str) else node * factor


def numbers_in(thing):
    if is_dataclass(thing):
        return [type(thing).__name__, *numbers_in(astuple(thing))]
    if isinstance(thing, tuple | list):
        return [number for each in thing for number in numbers_in(each)]
    return [pytest.approx(thing, rel=1e-12) if isinstance(thing, float) else thing]


def three(part, rules, **keys):
    return model(components=dict.fromkeys("ABC", part), dependencies=rules, diagram={"parallel": [*"ABC"]}, **keys)


@pytest.mark.parametrize("part", LIVES, ids=json.dumps)
def test_every_form_of_a_life_follows_its_parameters(part):
    template = three(scaled(part, "x"), [], parameters={"x": AROUND_ONE}).parameters.template
    typed = [three(scaled(part, x), []).components[0] for x in (0.95, 1.08)]
    drawn = bound(template.components[0], {"x": 1.08})
    assert numbers_in([drawn.life, drawn.repair]) == numbers_in([typed[1].life, typed[1].repair])
    block = astuple(bound(template.lives[0], {"x": np.array([0.95, 1.08])}))
    np.testing.assert_allclose(np.broadcast_arrays(*block), np.transpose([astuple(each.life) for each in typed]))


@pytest.mark.parametrize("rule", RULES, ids=json.dumps)
def test_every_dependency_and_all_that_is_derived_from_it_follows_its_parameters(rule):
    part = {"mttf": 2, "mttr": 0.5}
    parameters = three(scaled(part, "x"), [scaled(rule, "x")], parameters={"x": AROUND_ONE}).parameters
    typed = three(scaled(part, 1.08), [scaled(rule, 1.08)])
    drawn = with_perfect_tests(pickle.loads(pickle.dumps(parameters)).system_at({"x": 1.08}))
    assert numbers_in(drawn.dependencies) == numbers_in(typed.dependencies)
    waits = tuple(Calendar(with_perfect_tests(parameters.template)).waits)
    assert numbers_in(bound(waits, {"x": 1.08})) == numbers_in(Calendar(typed).waits)


TWICE = """
time_unit: hours
parameters:
  p: {lognormal: {mean: 1e-3, error_factor: 10}}
  q: share * p
  share: 50%
  n: 2
components:
  A: {probability: q, count: n}
fault_tree: {and: [A]}
"""


def test_other_commands_take_the_means_and_say_so():
    system = reliamc.loads(TWICE)
    result = reliamc.exact(system)
    assert result.estimate == pytest.approx(0.5e-3**2)
    for answer in (result, reliamc.importance(system), reliamc.cutsets(system)):
        assert "at their means" in answer.notes[-1]


@pytest.mark.parametrize("path", ["parameters.p", "p"])
def test_set_reaches_them(path):
    result = reliamc.exact(reliamc.loads(TWICE, overrides={path: 0.2}))
    assert (result.estimate, result.notes) == (pytest.approx(0.01), ())


def test_parameters_with_one_mean_are_not_taken_for_one():
    parts = {"A": {"mttf": "a"}, "B": {"mttf": "b"}}
    system = model(parameters=dict.fromkeys("ab", AROUND_ONE), components=parts, diagram={"series": ["A", "B"]})
    assert len(set(system.lives)) == 1
    assert len(set(system.parameters.template.lives)) == 2


@pytest.mark.parametrize(
    ("parameters", "part", "words"),
    [
        ({"a": "b", "b": "2 * a"}, {"mttf": "a"}, "form a cycle"),
        ({"rate": 1}, {"mttf": "1 / rat"}, "did you mean 'rate'"),
        ({"rate": "2e-6/h"}, {"mttf": "rate"}, "must be a time, but 'rate' is a rate"),
        ({"rate": {"gamma": {"mean": "1/y", "cov": 1}}}, {"life": {"fixed": "rate"}}, "must be a time"),
        ({"h": 2}, {"failure_rate": "1/h"}, "may have a unit or use the parameter 'h'"),
        ({"p": 0.6}, {"probability": "2 * p"}, "between 0 and 1, but found '2 \\* p', which is 1.2"),
        ({"a": 0}, {"mttf": "1 / a"}, "must be a finite number"),
        ({"n": AROUND_ONE}, {"mttf": 1, "count": "n"}, "cannot depend on a random parameter"),
        ({"a": AROUND_ONE, "b": {"exponential": {"mean": "a"}}}, {"mttf": "b"}, "depends on another random parameter"),
        ({"a": {"normal": {"mean": 1, "sd": -1}}}, {"mttf": "a"}, "'sd' must be greater than 0"),
        ({"a": "2 y"}, {"life": {"weibull": {"shape": "a", "scale": 1}}}, "without a unit, but 'a' is a time"),
        ({"rate": 1}, {"mttf": "2 rate"}, "to multiply by 'rate', write"),
        ({"a": "50%"}, {"mttf": 1, "capacity": "1 - a"}, "an amount or a share"),
        ({"exp": 1}, {"mttf": 1}, "has a meaning of its own"),
        ({"a": [1, 2]}, {"mttf": "a"}, "must be a map"),
    ],
)
def test_mistakes_are_named(parameters, part, words):
    with pytest.raises(reliamc.ModelError, match=words):
        model(time_unit="h", parameters=parameters, components={"A": part}, diagram={"series": ["A"]})


def test_a_percentage_is_a_share_of_the_demand_under_a_name_too():
    def capacity(value):
        parts = {"A": {"mttf": 1, "capacity": value}}
        return model(parameters={"half": "50%"}, components=parts, demand=200, diagram="A").capacity

    assert capacity("half") == capacity("50%")


def test_a_parameter_that_is_not_used_draws_a_warning():
    system = model(parameters={"a": AROUND_ONE}, components={"A": {"mttf": 1}}, diagram="A")
    assert system.parameters is None
    assert "'a' is not used" in system.warnings[0]

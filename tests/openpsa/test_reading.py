import math
import subprocess
import sys

import pytest
from mef_text import CHANCES, TIME, A, B, C, define, mef, refusal, tag

import reliamc
from oracles import subsets
from reliamc.model.distributions import Demand, Weibull


def probability(text, **options):
    return reliamc.exact(reliamc.loads(text, **options)).estimate


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        (tag("and", A, tag("or", B, C)), lambda a, b, c: a and (b or c)),
        (tag("atleast", A, B, C, min=2), lambda *x: sum(x) >= 2),
        (tag("nand", A, B, C), lambda *x: not all(x)),
        (tag("nor", A, tag("not", B)), lambda a, b, c: b and not a),
        (tag("xor", A, B, C), lambda *x: sum(x) % 2),
        (tag("iff", A, B), lambda a, b, c: a == b),
        (tag("imply", A, B), lambda a, b, c: b or not a),
        (tag("cardinality", A, B, C, min=1, max=2), lambda *x: 1 <= sum(x) <= 2),
        (tag("or", A, tag("and", B, '<constant value="false"/>')), lambda a, b, c: a),
    ],
)
def test_connectives(formula, truth):
    states = [down for down in subsets("ABC") if truth(*(name in down for name in "ABC"))]
    expected = sum(math.prod(p if name in down else 1 - p for name, p in CHANCES.items()) for down in states)
    assert probability(mef(formula)) == pytest.approx(expected)


EXPRESSIONS = [
    (tag("sub", 1, 0.5, 0.2), 0.3),
    (tag("div", tag("mul", 2, 3), 4, 5), 0.3),
    (tag("pow", tag("mean", 0.2, 0.8), tag("mod", '<int value="7"/>', '<int value="4"/>')), 0.125),
    (tag("ite", tag("lt", "<pi/>", 3), 0.1, 0.2), 0.2),
    (tag("switch", tag("case", '<bool value="false"/>', 0.1), tag("case", tag("df", 1, 2), 0.2), 0.3), 0.2),
    (tag("exponential", 0.01, 10), 1 - math.exp(-0.1)),
    (tag("Weibull", 10, 2, 1, 6), 1 - math.exp(-0.25)),
    (tag("GLM", 0.1, 1, 3, 0.5), 0.25 - 0.15 * math.exp(-2)),
    (tag("uniform-deviate", 0.1, 0.3), 0.2),
    (tag("normal-deviate", 0.3, 0.01), 0.3),
    (tag("lognormal-deviate", 0.01, 3, 0.95), 0.01),
    (tag("lognormal-deviate", -6, 0.5), math.exp(-5.875)),
    (tag("gamma-deviate", 2, 0.01), 0.02),
    (tag("beta-deviate", 1, 9), 0.1),
    (tag("histogram", 0, tag("bin", 0.2, 3), tag("bin", 0.8, 1)), 0.2),
]


@pytest.mark.parametrize(("expression", "value"), EXPRESSIONS)
def test_expressions(expression, value):
    model = reliamc.loads(mef(A=expression))
    assert model.lives[0].probability == pytest.approx(value)
    is_random = "deviate" in expression or "histogram" in expression
    assert any("replaced by its mean in 'A'" in warning for warning in model.warnings) == is_random


@pytest.mark.parametrize(("expression", "value"), EXPRESSIONS)
def test_scram_reads_expressions_alike(expression, value, scram, tmp_path):
    (path := tmp_path / "m.xml").write_text(mef(A=expression))
    assert value == scram(path)


@pytest.mark.parametrize(
    ("expression", "life"),
    [
        (tag("exponential", 0.5, TIME), Weibull(1, 2)),
        (tag("exponential", 0, TIME), Demand(0)),
        (tag("exponential", 0.5, tag("mul", 0.25, '<parameter name="t"/>')), Weibull(1, 8)),
        (tag("Weibull", 10, 3, 0, tag("div", TIME, 2)), Weibull(3, 20)),
    ],
)
def test_the_mission_time_makes_a_life(expression, life):
    assert reliamc.loads(mef(A, define("parameter", "t", TIME), A=expression)).lives == (life,)


@pytest.mark.parametrize(("state", "life"), [('<constant value="true"/>', 2), ("", 4)])
def test_a_negated_house_event_leaves_a_tree_coherent(state, life):
    switch = '<house-event name="H"/>'
    formula = tag("or", tag("and", switch, A), tag("and", tag("not", switch), B))
    lives = {"A": tag("exponential", 0.5, TIME), "B": tag("exponential", 0.25, TIME)}
    assert probability(mef(formula, define("house-event", "H", state), **lives)) == pytest.approx(life)


def test_a_private_name_hides_a_public_one_only_in_its_container():
    inner = define("component", "P", define("gate", "G", A), define("basic-event", "A", 0.5), role="private")
    model = reliamc.loads(mef(tag("and", A, '<gate name="P.G"/>', '<gate name="FT.P.G"/>'), inner))
    assert [component.name for component in model.components] == ["FT.P.A", "A"]
    assert reliamc.exact(model).estimate == pytest.approx(0.05)
    assert "undefined gate 'G'" in refusal(mef('<gate name="G"/>', inner), top="top")


def test_top_and_with_files(tmp_path):
    text = mef(A, define("gate", "other", tag("and", B, '<event name="D"/>')))
    (data := tmp_path / "data.xml").write_text(tag("opsa-mef", tag("model-data", define("basic-event", "D", 0.5))))
    assert "several top gates: 'top', 'other'" in refusal(text, with_files=[data])
    assert "did you mean 'other'" in refusal(text, with_files=[data], top="othre")
    model = reliamc.loads(text, with_files=[data], top="other")
    assert reliamc.exact(model).estimate == pytest.approx(0.125)
    assert any("left out: basic-event 'A', 'C'" in warning for warning in model.warnings)


def test_events_without_expressions_give_cut_sets_but_no_numbers():
    model = reliamc.loads(mef(tag("and", A, B), B=""))
    assert reliamc.cutsets(model).cut_sets == (("A", "B"),)
    for method in (reliamc.exact, reliamc.mc, reliamc.mlmc, reliamc.mlqmc):
        with pytest.raises(reliamc.ModelError, match="'B' has no expression"):
            method(model)


def test_units_are_not_converted_in_silence():
    model = reliamc.loads(mef(A, define("parameter", "r", 0.5, unit="fit"), A='<parameter name="r"/>'))
    assert any("no value is converted" in warning for warning in model.warnings)


P = '<parameter name="p"/>'
REFUSALS = {
    "<define-CCF-group> 'pumps' is not supported": mef(A, define("CCF-group", "pumps", A, model="chi-factor")),
    "<extern-function> 'f' is not supported": mef(A='<extern-function name="f"/>'),
    "did you mean 'Weibull'": mef(A=tag("weibull", 1, 2, 0, TIME)),
    "did you mean 'atleast'": mef(tag("at-least", A, B)),
    "<pand> is not supported: dynamic gates are not available": mef(tag("pand", A, B)),
    "<xnor> is not supported in a formula; expected and, atleast": mef(tag("xnor", A, B)),
    "no attribute 'max'; expected min": mef(tag("atleast", A, B, min=1, max=2)),
    "unknown unit 'hours-2'; expected": mef(A, define("parameter", "p", 1, unit="hours-2"), A=P),
    "between 0 and 1, but is 1.5": mef(A=1.5),
    "'0,5' is not a valid <float>": mef(A='<float value="0,5"/>'),
    "too close to zero": mef(A='<float value="1e-999"/>'),
    "cannot work out <div>": mef(A=tag("div", 1, 0)),
    "needs a <bin>": mef(A=tag("histogram", 0, 1)),
    "cycle: top -> G -> top": mef('<gate name="G"/>', define("gate", "G", '<gate name="top"/>')),
    "cycle: p -> p": mef(A, define("parameter", "p", P), A=P),
    "defined in years, but used in hours": mef(
        A, define("parameter", "p", 1, unit="years"), A='<parameter name="p" unit="hours"/>'
    ),
    "defined twice": mef(A, define("house-event", "A")),
    "used as a gate, but defined as a basic-event": mef('<gate name="A"/>'),
    "would vote twice": mef(tag("atleast", A, A, B, min=2)),
    "whole number up to 2": mef(tag("atleast", A, B, min=3)),
    "<not> takes 1": mef(tag("not", A, B)),
    "takes one formula": mef(A + B),
    "cannot hold text": mef(A="0.5"),
    "no attribute 'rol'": mef('<event name="H"/>', define("house-event", "H", rol="private")),
    "no basic event under 'top'": mef('<constant value="true"/>'),
    "there is no gate": "<opsa-mef/>",
    "starts with <opsa-mef>": "<html/>",
    "does not match the open one": "<opsa-mef><a></opsa-mef>",
    "the file ends before the model does": "",
    "more than 200 levels": mef("<not>" * 201 + A + "</not>" * 201),
    "entities and other": '<!DOCTYPE a [<!ENTITY x "y"><!ENTITY z "&x;&x;">]><opsa-mef name="&z;"/>',
    "XML entities": '<!DOCTYPE a [<!ENTITY % x SYSTEM "absent.dtd">%x;]><opsa-mef/>',
    "write the values out": '<!DOCTYPE a SYSTEM "absent.dtd">' + mef(A='<float value="0.&x;1"/>'),
    "which it declares": b'<?xml version="1.0" encoding="klingon"?><opsa-mef/>',
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(message):
    assert message in refusal(REFUSALS[message])


def test_all_errors_come_at_once_with_their_places():
    first, second = refusal(mef(tag("or", '<event name="AA"/>', B), B=2)).splitlines()
    assert first.startswith("m.xml:3:29: undefined event 'AA'")
    assert first.endswith("did you mean 'A'?")
    assert second.startswith("m.xml:5:30: the probability of 'B'")


@pytest.mark.parametrize(
    ("declared", "codec"),
    [("UTF-8", "utf-8-sig"), ("UTF-16", "utf-16"), ("UTF-16", "utf-16-be"), ("cp850", "cp850"), ("UTF-8", "cp1252")],
)
def test_encodings(declared, codec):
    text = f'<?xml version="1.0" encoding="{declared}"?>\r\n' + mef().replace('"A"', '"Kühler"')
    assert reliamc.loads(text.encode(codec)).components[0].name == "Kühler"


def test_long_chains_and_deep_nesting():
    gates = [define("gate", f"G{i}", tag("or", B, f'<gate name="G{i + 1}"/>')) for i in range(10_000)]
    chain = [define("parameter", f"p{i}", f'<parameter name="p{i + 1}"/>') for i in range(10_000)]
    ends = define("gate", "G10000", "<not>" * 200 + A + "</not>" * 200), define("parameter", "p10000", 0.5)
    model = reliamc.loads(mef('<gate name="G0"/>', *gates, *chain, *ends, A='<parameter name="p0"/>'))
    assert (len(model.structure.gates), model.lives[0]) == (10_000, Demand(0.5))


@pytest.mark.parametrize(
    ("module", "limit", "message"),
    [
        ("parsing", "MAX_BYTES", "larger than"),
        ("parsing", "MAX_NODES", "more than 1 elements"),
        ("reading", "MAX_COMPONENTS", "m.xml:5:1: the model has more than 100,000 components"),
    ],
)
def test_limits(module, limit, message, monkeypatch):
    monkeypatch.setattr(f"reliamc.formats.openpsa.{module}.{limit}", 1)
    assert message in refusal(mef(tag("or", A, B)))


def test_reading_xml_leaves_the_yaml_machinery_unloaded():
    script = f"import reliamc, sys; reliamc.loads({mef()!r}); print({{'yaml', 'pydantic'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"

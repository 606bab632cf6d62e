import json
import math
from dataclasses import replace
from pathlib import Path

import pytest
from mef_text import TIME, tag

import reliamc
from reliamc.behaviours import CommonCause, Crew
from reliamc.formats.conversion import convert
from reliamc.formats.openpsa.outline import Outline
from reliamc.formats.openpsa.to_yaml import to_yaml
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.model.distributions import Demand

MEMBERS = '<members><basic-event name="A"/><basic-event name="B"/><basic-event name="C"/></members>'
FACTOR = '<factor level="3"><parameter name="beta"/></factor>'
GROUP = f"""<opsa-mef><define-fault-tree name="T">
<define-gate name="top"><and><event name="A"/><event name="B"/></and></define-gate>
<define-CCF-group name="pumps" model="beta-factor"><label>One make</label>
{MEMBERS}<distribution><float value="0.1"/></distribution>{FACTOR}</define-CCF-group>
<define-parameter name="beta"><label>Generic</label><float value="0.2"/></define-parameter>
</define-fault-tree></opsa-mef>"""
WEIBULL = '<Weibull><int value="1"/><int value="2"/><int value="0"/><system-mission-time/></Weibull>'
EXPONENTIAL = {"life": {"exponential": {"rate": 0.5}}}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export(component, *dependencies):
    model = {
        "name": "Pumps",
        "components": {"a pump": {**component, "count": 3, "description": "Feed\nwater"}, "V": {"probability": 0.01}},
        "dependencies": dependencies,
        "fault_tree": {"or": ["V", {"at_least": {"k": 2, "of": ["a pump"]}}]},
    }
    Path("model.yaml").write_text(json.dumps(model))
    return convert("model.yaml", output="model.xml")


@pytest.mark.parametrize("factor", [FACTOR, f"<factors>{FACTOR}</factors>"])
def test_a_group_defines_all_its_members(factor):
    system = reliamc.loads(GROUP.replace(FACTOR, factor))
    assert [(each.name, each.life) for each in system.components] == [(name, Demand(0.1)) for name in "ABC"]
    assert (system.dependencies, system.warnings) == ((CommonCause((0, 1, 2), 0.2),), ())


def test_labels_are_kept_or_reported(scram):
    Path("m.xml").write_text(GROUP)
    converted = convert("m.xml")
    assert "- common_cause: {members: [A, B, C], beta: beta}  # pumps: One make" in converted.text
    assert converted.warnings[0].endswith("labels of parameters")
    assert "<label>One make</label>" in convert("m.xml", output="again.xml").text
    assert scram("again.xml") == 0.02 + 0.98 * 0.08**2


@pytest.mark.parametrize(("component", "chance"), [({"probability": 0.1}, 0.1), (EXPONENTIAL, 1 - math.exp(-0.5))])
def test_round_trips_and_scram(component, chance, scram):
    written = export(component, {"common_cause": {"members": "a pump", "beta": 0.2}})
    original, imported = reliamc.load("model.yaml"), reliamc.load("model.xml")
    for model in (imported, reliamc.loads(convert("model.xml").text)):
        assert replace(model, file=original.file, warnings=()) == original
    for warnings in (written.warnings, imported.warnings):
        assert any("hazard" in warning for warning in warnings) == ("life" in component)
    own = 0.8 * chance
    assert scram("model.xml") == 1 - 0.99 * (1 - 0.2 * chance) * (1 - 3 * own**2 + 2 * own**3)


@pytest.mark.parametrize(
    "factors", [{"alpha": [0.9, 0.07, 0.03]}, {"mgl": [0.1, 1e-05]}, {"alpha": [0.9, 0.07, 0.03], "staggered": True}]
)
def test_alpha_factors_and_greek_letters_go_both_ways(factors, scram):
    written = export({"probability": 0.1}, {"common_cause": {"members": "a pump", **factors}})
    original = reliamc.load("model.yaml")
    for model in (reliamc.load("model.xml"), reliamc.loads(convert("model.xml").text)):
        assert model.dependencies[0].shares == pytest.approx(original.dependencies[0].shares, rel=1e-14)
        assert (model.dependencies == original.dependencies) == ("staggered" not in factors)
    assert any("staggered" in warning for warning in written.warnings) == ("staggered" in factors)
    assert scram("model.xml") == reliamc.exact(original).estimate


def with_factors(model, *factors):
    """Each factor is a value, or a level and a value."""
    pairs = ((f' level="{each[0]}"', each[1]) if isinstance(each, tuple) else ("", each) for each in factors)
    written = "".join(f'<factor{level}><float value="{value}"/></factor>' for level, value in pairs)
    return GROUP.replace("beta-factor", model).replace(FACTOR, f"<factors>{written}</factors>")


@pytest.mark.parametrize(
    "text",
    [
        with_factors("MGL", 0.2),
        with_factors("MGL", (3, 0.4), (2, 0.2)),
        with_factors("alpha-factor", 0.8, 0.2),
        with_factors("alpha-factor", (1, 0.8), 0.15, 0.05),
        with_factors("phi-factor", 0.7, 0.2, 0.1),
    ],
    ids=["few letters", "out of order", "few alphas", "some levels", "phis"],
)
def test_levels_are_read_as_scram_reads_them(text, scram):
    Path("m.xml").write_text(text)
    assert scram("m.xml") == reliamc.exact(reliamc.loads(text)).estimate


TIMED = '<exponential><float value="0.1"/><system-mission-time/></exponential>'
GLM = tag("GLM", 0.1, 0.2, 0.3, TIME)
# The chance that each event takes, by how many of the three members it fails.
SHARES = {
    GROUP: (0.8, 0, 0.2),
    with_factors("MGL", 0.2, 0.4): (0.8, 0.2 * 0.6 / 2, 0.2 * 0.4),
    with_factors("alpha-factor", 0.8, 0.15, 0.05): (0.8 / 1.25, 0.15 / 1.25, 3 * 0.05 / 1.25),
    with_factors("phi-factor", 0.7, 0.2, 0.1): (0.7, 0.2, 0.1),
}


@pytest.mark.parametrize("text", SHARES, ids=["beta", "MGL", "alpha", "phi"])
@pytest.mark.parametrize(
    ("law", "chance"),
    [(TIMED, 1 - math.exp(-0.2)), (WEIBULL, 1 - math.exp(-4)), (GLM, 0.4 - 0.3 * math.exp(-1))],
    ids=["exponential", "Weibull", "GLM"],
)
def test_the_factors_divide_the_probability_at_the_mission_time(text, law, chance, scram):
    Path("m.xml").write_text(text.replace('<distribution><float value="0.1"/>', f"<distribution>{law}"))
    one, two, three = (share * chance for share in SHARES[text])
    expected = 1 - (1 - two) * (1 - three) * (1 - (1 - (1 - one) * (1 - two)) ** 2)
    assert expected == scram("m.xml", 2)
    convert("m.xml", output="again.xml")
    for file in ("m.xml", "again.xml"):
        result = reliamc.exact(reliamc.load(file, standard_ccf=(text, law) == (GROUP, TIMED)), at=2)
        assert (result.quantity, result.estimate) == ("probability", pytest.approx(expected))
        assert not any("hazard" in each for each in result.warnings)


def test_a_beta_factor_divides_the_hazard_unless_the_model_has_no_lives():
    text = GROUP.replace('<float value="0.1"/>', TIMED)
    result = reliamc.exact(reliamc.loads(text), at=10)
    assert result.estimate == pytest.approx(1 - math.exp(-0.2) * (1 - (1 - math.exp(-0.8)) ** 2))
    assert "--standard-ccf" in result.warnings[0]
    negated, chance = text.replace("and>", "nand>"), 1 - math.exp(-1)
    expected = (1 - 0.2 * chance) * (1 - (0.8 * chance) ** 2)
    assert reliamc.exact(reliamc.loads(negated), at=10).estimate == pytest.approx(expected)
    with pytest.raises(reliamc.OptionError, match="only to Open-PSA"):
        reliamc.loads("components: {A: {probability: 0.1}}\nfault_tree: A", standard_ccf=True)


def test_phi_factors_go_both_ways_but_only_over_probabilities():
    group = {"common_cause": {"members": "a pump", "phi": [0.7, 0.2, 0.1]}}
    export({"probability": 0.1}, group)
    assert reliamc.loads(convert("model.xml").text).dependencies == reliamc.load("model.yaml").dependencies
    with pytest.raises(reliamc.ModelError, match="'phi' is only for members with a 'probability'"):
        export(EXPONENTIAL, group)


WRONG_FACTORS = {
    "two factors have the level 2": with_factors("MGL", (2, 0.1), (2, 0.2)),
    "is from 2 to 3, the number of members, but is '4'": with_factors("MGL", 0.1, 0.2, 0.3),
    "a factor of 'pumps' must be between 0 and 1": with_factors("MGL", 0.1, 2),
    "add up to 0.9": with_factors("alpha-factor", 0.8, 0.1),
    "takes one <factor>, but has 0": with_factors("MGL"),
    "the phi factors must add up to 1": with_factors("phi-factor", 0.8, 0.1),
    "is a function of <system-mission-time>": with_factors("MGL", 0.2).replace('<float value="0.2"/>', TIMED),
}


@pytest.mark.parametrize("message", WRONG_FACTORS)
def test_faulty_factors(message):
    with pytest.raises(reliamc.ModelError) as caught:
        reliamc.loads(WRONG_FACTORS[message])
    [problem] = caught.value.problems
    assert message in problem.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta-factor", "chi-factor", "its model is 'chi-factor'"),
        ("beta-factor", "alpha-factor", "the factor of level 1 is missing"),
        ('value="0.2"', 'value="2"', "the beta factor of 'pumps' must be between 0 and 1"),
        ('level="3"', 'level="2"', "the number of members"),
        (FACTOR, f"<factors>{FACTOR * 2}</factors>", "takes one <factor>, but has 2"),
        ('<basic-event name="C"/>', '<gate name="C"/>', "<gate> is not supported in <members>"),
        ('<basic-event name="C"/>', '<basic-event name="A"/>', "'A' is defined twice"),
    ],
)
def test_faulty_groups(old, new, message):
    with pytest.raises(reliamc.ModelError) as caught:
        reliamc.loads(GROUP.replace(old, new))
    [problem] = caught.value.problems
    assert message in problem.message


@pytest.mark.parametrize(
    ("component", "keyword", "body"),
    [
        (EXPONENTIAL | {"repair": {"fixed": 1}}, "repair", None),
        ({"modes": {"x": EXPONENTIAL}}, "modes", None),
        (EXPONENTIAL, "induces", {"cause": "V", "fails": "a pump"}),
        (EXPONENTIAL, "load_sharing", {"members": "a pump", "factors": [2]}),
        (EXPONENTIAL, "standby", {"members": "a pump"}),
        (EXPONENTIAL, "renewal", {"members": "a pump", "every": 1}),
        ({"life": {"weibull": {"shape": 2, "scale": 1}}}, "common_cause", {"members": "a pump", "beta": 0.1}),
        (EXPONENTIAL, "common_cause", {"members": "a pump", "mgl": [0.1, 0.3]}),
    ],
)
def test_the_rest_is_refused_by_name(component, keyword, body):
    with pytest.raises(reliamc.UnsuitableError, match=f"no counterpart of '{keyword}'"):
        export(component, *([{keyword: body}] if body else []))


def test_the_yaml_writer_drops_nothing():
    system = replace(reliamc.loads(GROUP), dependencies=(Crew((0, 1), 1),))
    with pytest.raises(reliamc.UnsuitableError, match=r"'crew' \(in 'A', 'B'\)"):
        to_yaml(Outline(system, system.structure, {}, ()), WrittenNumbers())

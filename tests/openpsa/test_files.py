"""Dialects, included files, and the parts of a file that the top does not use."""

import math

import pytest
from mef_text import A, B, collect, define, end, event_tree, initiator, mef, plant, ref, tag

import reliamc
from reliamc.solvers.identity import model_identity

XINCLUDE = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{}" xpointer="xpointer(/opsa-mef/*)"/>'
D = ref("event", "D")


def probability(model, **options):
    return reliamc.exact(model, **options).estimate


def test_the_dialect_of_xfta():
    text = tag(
        "open-psa",
        define("gate", "top", tag("or", ref("basic-event", "pump.fails"), tag("and", B, "<true/>"), "<false/>")),
        define("basic-event", "pump.fails", tag("exponential", 1e-3, "<mission-time/>")),
        define("basic-event", "B", tag("ite", tag("constant", value="true"), 0.01, 0.5)),
        pure="true",
    )
    assert probability(reliamc.loads("<!DOCTYPE open-psa>" + text), at=100) == pytest.approx(1 - 0.99 * math.exp(-0.1))


def test_padded_attributes():
    assert probability(reliamc.loads(mef('<event name=" A " type=" basic-event "/>'))) == pytest.approx(0.1)


@pytest.mark.parametrize(
    "elsewhere",
    [
        define("gate", "G", ref("gate", "Nowhere")),
        define("gate", "G", ref("gate", "G")),
        define("gate", "G", tag("pand", A, B), colour="red"),
        define("basic-event", "D", ref("extern-function", "f")) + define("extern-function", "f", symbol="f"),
        define("basic-event", "D", 2) * 2,
        define("CCF-group", "G", tag("members", ref("basic-event", "D")), model="chi-factor"),
        define("fault-tree", "Other", colour="red"),
        define("substitution", "S", tag("hypothesis", B)),
        initiator(tree="X") + event_tree(tag("jump", A) + end("ok"), "<note/>"),
    ],
)
def test_what_the_top_does_not_use_is_no_error(elsewhere):
    model = reliamc.loads(mef().replace("</opsa-mef>", f"{elsewhere}</opsa-mef>"), top="top")
    assert probability(model) == pytest.approx(0.1)
    assert any("left out" in warning for warning in model.warnings)


def test_a_group_over_an_event_that_is_defined_already_is_not_passed_over():
    members = tag("members", ref("basic-event", "A"), ref("basic-event", "D"))
    group = define("CCF-group", "G", members, tag("distribution", 0.1), tag("factor", 0.5), model="beta-factor")
    with pytest.raises(reliamc.ModelError, match="'A' is defined twice"):
        reliamc.loads(mef().replace("</opsa-mef>", f"{group}</opsa-mef>"))


def test_an_outcome_does_not_use_the_other_trees():
    broken = initiator("J", tree="Broken") + event_tree(ref("branch", "Nowhere"), name="Broken")
    text = plant(initiator(), event_tree(collect(A) + end("bad")), broken)
    assert probability(reliamc.loads(text, top="bad")) == pytest.approx(0.1)


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        for name, text in files.items():
            (path := tmp_path / "model" / f"{name.replace('_', '/')}.xml").parent.mkdir(exist_ok=True, parents=True)
            path.write_text(text)
        return tmp_path / "model" / "main.xml"

    return write


def include(name):
    return tag("include", file=name)


def data(value, *more):
    return tag("opsa-mef", tag("model-data", define("basic-event", "D", value)), *more)


def including(*directives):
    return mef(D).replace("</opsa-mef>", "".join(directives) + "</opsa-mef>")


@pytest.mark.parametrize("directive", [include("sub/a.xml"), XINCLUDE.format("sub/a.xml"), include("sub/a.xml") * 2])
def test_included_files_may_include_others(directive, folder):
    path = folder(main=including(directive), sub_a=tag("opsa-mef", include("../b.xml")), b=data(0.5))
    assert (
        probability(first := reliamc.load(path))
        == probability(reliamc.load(path, with_files=[path.parent / "b.xml"]))
        == 0.5
    )
    assert model_identity(reliamc.load(folder(b=data(0.25)))) != model_identity(first)
    with pytest.raises(reliamc.OptionError, match="is an input"):
        reliamc.convert(path, output=path.parent / "b.xml")


def test_an_include_may_stand_anywhere(folder):
    path = folder(main=mef(include("f.xml"), include("d.xml")), f=tag("and", A, D), d=data(0.5))
    assert probability(reliamc.load(path)) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("directive", "other", "message"),
    [
        (include("a.xml"), data(2), r"a\.xml:2:\d+: the probability of 'D'"),
        (include("a.xml"), "<opsa-mef>", r"a\.xml:1:\d+: not valid XML"),
        (include("a.xml"), data(0.5, include("main.xml")), r"a\.xml:2:\d+: 'main.xml' includes itself"),
        (include("b.xml"), "", r"main\.xml:\d+:\d+: there is no file 'b.xml'"),
        (include("."), "", "there is no file"),
        (include("../outside.xml"), "", "not in the model's folder"),
        (include("link.xml"), "", "not in the model's folder"),
        (include("file:a.xml"), data(0.5), "not in the model's folder"),
        (tag("include", href="a.xml", parse="text"), data(0.5), "only a whole XML file"),
        ("<include/>", "", "needs a 'file'"),
    ],
)
def test_faulty_includes(directive, other, message, folder, tmp_path):
    path = folder(main=including(directive), a=other)
    (outside := tmp_path / "outside.xml").write_text(data(0.5))
    (path.parent / "link.xml").symlink_to(outside)
    with pytest.raises(reliamc.ModelError, match=message):
        reliamc.load(path)


def test_includes_cannot_multiply_or_nest_without_bound(folder, monkeypatch):
    monkeypatch.setattr("reliamc.formats.openpsa.includes.MAX_INCLUDES", 100)
    path = folder(
        main=mef(include("0.xml")), **{str(n): tag("or", include(f"{n + 1}.xml") * 2) for n in range(30)} | {"30": A}
    )
    with pytest.raises(reliamc.ModelError, match="more than 100 files"):
        reliamc.load(path)
    deep = {str(n): "<not>" * 150 + include(f"{n + 1}.xml") + "</not>" * 150 for n in range(2)}
    with pytest.raises(reliamc.ModelError, match="levels of nesting"):
        reliamc.load(folder(**deep))

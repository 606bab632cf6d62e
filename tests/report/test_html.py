import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

import reliamc
from reliamc.report.digits import Rounding
from reliamc.report.html import extra_curve, page, write_plot, write_report
from reliamc.report.html.diagnostics import fitted
from reliamc.report.html.extra_curve import curve_of
from reliamc.report.outcomes import Entry, Failure, Skipped, Valid
from reliamc.result import SamplePath, TuningRound
from reliamc.studies.requirements import Requirement

SYSTEMS = Path(__file__).parents[2] / "systems"
LIFE = {"life": {"exponential": {"rate": 1}}}
AWKWARD = ["<script>x()</script>", "[/bold]", "$\\frac$", "{{ 7 * 7 }}", "\x1b[31mred", "泵 насос"]
SHOWN = [name.replace("\x1b", "\\x1b") for name in AWKWARD]


def example(name):
    return reliamc.load(SYSTEMS / f"{name}.yaml")


def system(names, **keys):
    return reliamc.loads(yaml.safe_dump({"components": {name: dict(LIFE) for name in names}, **keys}))


def words(html):
    return " ".join(unescape(re.sub(r"<style.*?</style>|<[^>]*>", " ", html, flags=re.DOTALL)).split())


def drawn(html):
    """The texts in the first drawing of the structure."""
    svg = re.search(r'class="drawing".*?(<svg.*?</svg>)', html, flags=re.DOTALL)[1]
    return [text.text for text in ElementTree.fromstring(svg).iter("text")]


@pytest.fixture
def report(tmp_path):
    def write(*runs):
        write_report(tmp_path / "report.html", runs, "reliamc mc a.yaml --seed 3")
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


@pytest.fixture
def outline(report):
    return lambda model: report((model, Valid.of(model)))


@pytest.fixture(scope="module")
def awkward():
    model = system(AWKWARD, name=" ".join(AWKWARD[:4]), time_unit=AWKWARD[2], diagram={"parallel": AWKWARD})
    return model, reliamc.importance(model, at=1)


def test_a_multilevel_page_has_the_answer_its_origin_and_its_plots(report):
    model = example("firealarm")
    result = replace(reliamc.mlmc(model, rel_eps=0.02, seed=3, textbook=True), warnings=("mind the gap",))
    html, write = report((model, result)), Rounding.of(result.estimate, result.rmse)
    answer = words(re.search(r'<dl class="answer">.*?</dl>', html, flags=re.DOTALL)[0])
    assert f"Mean life {write(result.estimate)} ± {write(result.rmse)} years" in answer
    assert "95% interval {} to {}".format(*map(write, result.interval)) in answer
    for expected in (
        *("Warning: mind the gap", "mlmc --textbook", "seed 3,", f"reliamc {reliamc.__version__}", "mc a.yaml"),
        *("Mean per level", "Variance per level", "Cost of a sample per level", "Samples per level"),
        *("Survival", "Lifetime density", "small extra run (exact)", "DC weibull(shape 3, scale 10) power supply"),
    ):
        assert expected in words(html)
    assert not re.search(r'<script|<link|<img|@import|(href="|src="|url\()[^#]', html)


def test_an_extra_curve_is_right_and_a_run_keeps_its_own():
    model = system("AB", diagram={"series": ["A", "B"]})
    extra, _ = curve_of(model, reliamc.mc(model, samples=100, seed=1))
    times, alive = np.array([(point.t, point.estimate) for point in extra.curve]).T
    assert alive == pytest.approx(np.exp(-2 * times))
    own = reliamc.mc(model, samples=100, seed=1, curve=[0.5, 1, 2])
    assert curve_of(model, own)[0] is own


def test_a_large_repairable_system_gets_a_sampled_curve(report):
    model = example("firealarm-repair")
    text = words(report((model, reliamc.mc(model, at=8, samples=200, seed=5))))
    assert re.search(r"small extra run \([\d,]+ samples, seed 5\)", text)
    assert "failure repair" in text


def test_the_extra_curve_of_a_rare_failure_is_not_flat(monkeypatch):
    monkeypatch.setattr(extra_curve, "_FEW_INDEPENDENT", 0)
    model = system("ABC", diagram={"parallel": list("ABC")})
    extra, caption = curve_of(model, reliamc.mc(model, at=0.01, samples=100, seed=1))
    times, failed = np.array([(point.t, point.estimate) for point in extra.curve]).T
    assert failed == pytest.approx((-np.expm1(-times)) ** 3, rel=0.25)
    assert "samples, seed 1" in caption


def test_the_lambda_plot_draws_the_curves_that_were_fitted(report):
    model = example("cascade-2oo3")
    result = reliamc.fit_lambda(model, seed=1, max_samples=100_000)
    assert len(result.fits) == 4
    first = result.points[0]
    for fit in result.fits:
        assert fitted(fit, np.array([first.power, 1])) == pytest.approx([first.estimate, fit.estimate], rel=0.05)
    text = words(report((model, result)))
    assert "(chosen) band" in text
    assert "load_sharing" in text


def test_a_limit_state_shows_its_expressions_and_its_probability_over_time(report):
    model = example("beam")
    text = words(report((model, reliamc.timevar(model, rel_eps=0.3, seed=1))))
    for expected in (
        "Probability of failure over time",
        "Processes",
        yaml.safe_load((SYSTEMS / "beam.yaml").read_text())["limit_state"].strip(),
    ):
        assert expected in text


def test_a_hybrid_system_shows_its_transitions_paths_and_tuning(report):
    model = example("heated-room")
    result = replace(
        reliamc.mc(model, samples=8, seed=1, curve="auto"),
        paths=(SamplePath((0, 1), {"temperature": (7, 0)}),),
        tuning=(TuningRound(0, None, 100, 0, 0, 0), TuningRound(1, 1, 100, 9, 5, 0.1)),
    )
    text = words(report((model, result)))
    for expected in ("Sample paths that fail", "Tuning by cross-entropy", "Transitions", "temperature < 0"):
        assert expected in text


@pytest.mark.parametrize(
    ("method", "options", "title"),
    [
        (reliamc.cutsets, {"at": 1}, "Minimal cut sets by order"),
        (reliamc.compare, {"rel_eps": [0.1, 0.05], "methods": ["mc"], "seed": 1}, "Cost against tolerance"),
    ],
)
def test_studies_have_their_plots(report, method, options, title):
    model = example("bridge")
    assert title in words(report((model, method(model, **options))))


def test_a_structure_is_drawn_as_it_was_written(outline):
    assert drawn(outline(system("ABC", diagram={"k_of_n": {"k": 2, "of": list("ABC")}}))) == [*"ABC", "2 of 3"]
    assert drawn(outline(system("ABCD", diagram={"k_of_n": {"k": 3, "of": list("ABCD")}})))[-1] == "3 of 4"
    tree = system("ABC", fault_tree={"or": ["A", {"and": ["B", "C"]}]})
    assert drawn(outline(tree)) == ["system fails", "OR", "A", "(gate 1)", "AND", "B", "C"]
    assert sorted(drawn(outline(example("bridge")))) == ["L1", "L2", "L3", "L4", "L5"]


def test_a_block_in_a_network_gets_a_drawing_of_its_own(outline):
    network = {"from": "s", "to": "t", "links": [["s", "t", "pair"], ["s", "t", "C"]]}
    html = outline(system("ABC", blocks={"pair": {"series": ["A", "B"]}}, diagram={"network": network}))
    assert drawn(html) == ["pair", "C"]
    assert "pair A A B B" in words(html)


@pytest.mark.parametrize(
    ("top", "pieces", "one", "other"),
    [("diagram", "blocks", "series", "parallel"), ("fault_tree", "gates", "or", "and")],
)
def test_a_structure_that_doubles_at_every_level_is_cut_off(outline, top, pieces, one, other):
    names = [f"C{i}" for i in range(300)]
    levels = {"g0": {one: names}, "h0": {other: names}}
    for i in range(1, 1200):
        levels |= {f"g{i}": {one: [f"g{i - 1}", f"h{i - 1}"]}, f"h{i}": {other: [f"g{i - 1}", f"h{i - 1}"]}}
    html = outline(system(names, **{pieces: levels, top: {one: ["g1199", "h1199"]}}))
    assert len(html) < 3e6
    assert "too large to draw in full" in html
    assert "C298, C299" in html


def test_several_runs_get_an_index_and_plots_are_rationed(report, monkeypatch):
    monkeypatch.setattr(page, "MAX_PLOTTED", 2)
    model = example("bridge")
    html = report((None, Failure.of("bad.yaml", "no such key")), *[(model, reliamc.cutsets(model))] * 3)
    index = html[: html.index("</nav>")]
    assert re.findall(r'href="#(\w+)"', index) == re.findall(r'<article id="(\w+)"', html) != []
    assert "bad.yaml: no such key" in index
    assert "first 2 runs" in index
    assert html.count('class="plots"') == 2
    ids = re.findall(r' id="([^"]*)"', html)
    assert len(ids) == len(set(ids))


def test_settings_verdicts_and_skipped_files_are_shown(report):
    model = reliamc.loads("components: {A: {probability: 0.25}}\nfault_tree: A")
    result = reliamc.exact(model)
    verdicts = tuple(Requirement.parse(text).judge(result) for text in ("probability < 0.5", "probability < 0.1"))
    entry = Entry(result, {"components.A.probability": "0.25"}, verdicts)
    page = report((model, entry), (model, Skipped("b.yaml", "needs lifetimes"))).replace("<wbr>", "")
    index, chapters = map(words, page.split("</nav>"))
    for expected in ("components.A.probability = 0.25", "violated", "needs lifetimes skipped"):
        assert expected in index
    assert "✓ Required probability < 0.5: met ✗ Required probability < 0.1: violated" in chapters


def test_a_plot_is_svg_or_png_and_names_stay_text(tmp_path, awkward):
    write_plot(tmp_path / "plot.svg", *awkward)
    assert set(SHOWN) <= {each.text for each in ElementTree.parse(tmp_path / "plot.svg").iter()}
    write_plot(tmp_path / "plot.PNG", *awkward)
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(reliamc.OptionError, match="png"):
        write_plot(tmp_path / "plot.gif", *awkward)


def test_a_bare_probability_is_plotted_too(tmp_path):
    model = reliamc.loads("components: {A: {probability: 0.25}}\nfault_tree: A")
    write_plot(tmp_path / "plot.svg", model, reliamc.exact(model))
    assert "Failure probability 0.25" in words((tmp_path / "plot.svg").read_text(encoding="utf-8"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_chromium_lays_out_the_page_and_names_stay_text(tmp_path, report, awkward):
    html = report(awkward, (None, Failure.of("<b>.yaml", AWKWARD[0])))
    # The page forbids scripts, so one that frames it does the measuring.
    framed = html.replace("&", "&amp;").replace('"', "&quot;")
    (tmp_path / "probe.html").write_text(
        f'<meta charset="utf-8"><pre id="found"></pre><iframe width="1000" srcdoc="{framed}"></iframe><script>'
        "onload = () => { const page = frames[0].document, all = query => [...page.querySelectorAll(query)];"
        "found.textContent = JSON.stringify({scripts: page.scripts.length,"
        "requests: frames[0].performance.getEntriesByType('resource').length,"
        "overflow: page.documentElement.scrollWidth > 1000,"
        "pictures: all('svg').map(svg => svg.getBoundingClientRect().height > 100),"
        "texts: ['td', '.plots text', '.drawing text'].map(query => all(query).map(each => each.textContent))}) }"
        "</script>",
        encoding="utf-8",
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync dump-dom" + (" no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else "")
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, encoding="utf-8", check=True, timeout=120
    ).stdout
    found = yaml.safe_load(unescape(re.search(r'<pre id="found">(.*?)</pre>', dom)[1]))
    assert [set(SHOWN) - set(texts) for texts in found.pop("texts")] == [set()] * 3
    assert found == {"scripts": 0, "requests": 0, "overflow": False, "pictures": [True, True]}

"""Files that are read as meant."""

import gc
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from reliamc.errors import ModelError
from reliamc.formats.loading import load, loads
from reliamc.formats.yaml import parsing
from reliamc.model import distributions as laws

FIRE_ALARM = Path(__file__).parents[2] / "systems" / "firealarm.yaml"
COOLER = "name: Öl \N{EN DASH} €\ncomponents:\n  Kühler: {life: {exponential: {rate: 2}}}\ndiagram: Kühler\n"


def law_of(text):
    return loads(f"components:\n  A: {{life: {text}}}\ndiagram: A").components[0].life


def names_of(model):
    return [component.name for component in model.components]


def test_the_fire_alarm():
    model = load(FIRE_ALARM)
    assert (model.name, model.time_unit, model.warnings) == ("Fire alarm", "years", ())
    assert " ".join(names_of(model)) == "DC SR SD1 SD2 SD3 VU FP1 FP2 FP3 FP4 PS MS OP"
    assert model.components[3].life == laws.Weibull(3, 7)
    assert model.components[3].description == "smoke detector"
    assert {type(text) for text in [model.name, *names_of(model)]} == {str}


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-5", 1e-5), ("1.0e5", 1e5), ("0100", 100), ("+.5", 0.5), ("5.", 5), ("' 2E3 '", 2000), ("0e9", 0)],
)
def test_numbers(text, value):
    assert law_of(f"{{fixed: {text}}}") == laws.Fixed(value)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("{exponential: {rate: 4}}", laws.Weibull(1, 0.25)),
        ("{exponential: {mean: 4}}", laws.Weibull(1, 4)),
        ("{WEIBULL: {Scale: 2, SHAPE: 3}}", laws.Weibull(3, 2)),
        ("{gamma: {shape: 2, scale: 4}}", laws.Gamma(2, 4)),
        ("{gamma: {shape: 2, rate: 4}}", laws.Gamma(2, 0.25)),
        ("{gamma: {shape: 1, rate: 4}}", laws.Weibull(1, 0.25)),
        ("{lognormal: {mu: -1, sigma: 2}}", laws.Lognormal(-1, 2)),
        ("{normal: {mean: 5, sd: 2}}", laws.TruncatedNormal(5, 2)),
        ("{uniform: {low: 0, high: 2}}", laws.Uniform(0, 2)),
    ],
)
def test_distributions(text, law):
    assert law_of(text) == law


def test_lognormal_by_mean_and_sd():
    law = law_of("{lognormal: {mean: 100, sd: 50}}")
    assert law.mean == pytest.approx(100)
    assert law.mean * math.sqrt(math.expm1(law.sigma**2)) == pytest.approx(50)


def test_lognormal_by_median_and_error_factor():
    law = law_of("{lognormal: {median: 10, error_factor: 3}}")
    assert law.quantile(np.array([0.5, 0.95])) == pytest.approx([10, 30], rel=1e-12)


def test_names_stay_as_written():
    names = ["NO", "on", "010", "10", "8", "1.0", "null", "~", "a", "A", "泵", "main pump", "source"]
    components = "".join(f"  {name}: {{probability: 0.1}}\n" for name in names)
    model = loads(f"components:\n{components}diagram: {{series: [{', '.join(names)}]}}")
    assert names_of(model) == names
    assert model.structure.support == tuple(range(len(names)))


def test_accents_match_however_they_are_composed():
    assert names_of(loads(COOLER.replace("diagram: Kü", "diagram: Ku\u0308"))) == ["Kühler"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, line_end):
    model = loads(COOLER.replace("\n", line_end).encode(encoding))
    assert (model.name, names_of(model), model.warnings) == ("Öl \N{EN DASH} €", ["Kühler"], ())


def test_another_code_page_gets_a_warning():
    [warning] = loads("components: {Двигатель: {probability: 0.1}}\ndiagram: Двигатель".encode("cp1251")).warnings
    assert warning.startswith("<string>:1:14: read as Windows-1252")


def test_no_break_spaces_indent():
    assert loads(COOLER.replace(" ", "\xa0")) == loads(COOLER)


def test_document_markers_and_the_case_of_keywords():
    text = "---\nFormat: 1\nKIND: System\n" + COOLER.replace("diagram", "Diagram") + "...\n---\n"
    assert loads(text) == loads(COOLER)


def test_merges_can_be_overridden():
    model = loads("""
        x-a: &a {probability: 0.1, description: first}
        x-b: &b {probability: 0.2, count: 2}
        components:
          A: {<<: *a, probability: 0.3}
          B: {Probability: 0.4, <<: *a}
          C: {<<: [*a, *b]}
        cut_sets: [[A, B, C]]
    """)
    assert names_of(model) == ["A", "B", "C1", "C2"]
    assert model.lives == tuple(map(laws.Demand, [0.3, 0.4, 0.1, 0.1]))
    assert {component.description for component in model.components} == {"first"}


def test_counts():
    model = loads("components: {A: {probability: 0, count: 1}, B: {probability: 1, count: 1e3}}\ndiagram: A")
    assert names_of(model) == ["A1", *(f"B{i}" for i in range(1, 1001))]
    assert model.structure.top == 0


def test_the_name_defaults_to_that_of_the_file(tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text("components: {A: {probability: 0.1}}\ndiagram: A")
    assert (load(path).name, load(path).file) == ("plant", str(path))


def test_what_is_unused_stays_and_gets_a_warning():
    text = "components:\n  A: {probability: 0.1}\n  B: {probability: 0.1, count: 3}\nblocks:\n  spare: A\ndiagram: B2"
    model = loads(text, "m.yaml")
    assert names_of(model) == ["A", "B1", "B2", "B3"]
    assert model.warnings == (
        "m.yaml:2:3: component 'A' is not used in the structure",
        "m.yaml:3:3: components 'B1' and 'B3' are not used in the structure",
        "m.yaml:5:3: 'spare' is defined but not used in the structure",
    )


def test_without_the_c_parser(monkeypatch):
    expected = load(FIRE_ALARM)
    monkeypatch.setattr(parsing, "_YamlLoader", yaml.BaseLoader)
    assert load(FIRE_ALARM) == expected
    with pytest.raises(ModelError, match=r":2:1: .* tab"):
        loads("components:\n\tA: 1")


def test_the_garbage_collector_is_back_on_after_an_error():
    with pytest.raises(ModelError):
        loads("")
    assert gc.isenabled()


def test_loading_does_not_import_scipy():
    text = "components: {A: {life: {normal: {mean: 1, sd: 1}}}}\ndiagram: A"
    code = f"import sys, reliamc; reliamc.loads({text!r}); print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"

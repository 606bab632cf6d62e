"""`importance`, `compare` and `generate`, as users run them."""

import csv
from pathlib import Path

import pytest
import yaml

import reliamc
from oracles import SYSTEMS


def test_an_infinite_rrw_in_each_format(cli):
    (record,) = cli("importance spare.yaml --format json").records
    assert record["components"]["used"]["rrw"] is None
    assert "components.used.rrw (inf)" in record["warnings"][-1]
    assert "infinite" in cli("importance spare.yaml").out
    rows = csv.DictReader(cli("importance spare.yaml --format csv").out.splitlines())
    assert [(row["component"], row["raw"], row["rrw"]) for row in rows] == [
        ("used", "4.0", "inf"),
        ("spare", "1.0", "1.0"),
    ]


def test_a_spent_budget_ends_the_ladder_and_exits_with_3(cli):
    line = "compare pair.yaml --methods mc --eps 0.1,1e-4,1e-5 --max-samples 1e4 --seed 1"
    run = cli(f"{line} --format json")
    assert run.code == 3
    assert [one["converged"] for one in run.records[0]["methods"]["mc"]["runs"]] == [True, False]
    assert "stopped" in cli(line).out
    rows = csv.DictReader(cli(f"{line} --format csv").out.splitlines())
    assert [row["tolerance"] for row in rows] == ["0.1", "0.0001"]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("compare pair.yaml --methods magic", "mlqmc-textbook"),
        ("compare pair.yaml --eps 1 --rel-eps 1", "only one"),
        ("compare pair.yaml --eps 1,0", "positive"),
        ("cutsets pair.yaml --sort name", "order or probability"),
        ("importance spare.yaml --at 1", "needs lifetimes"),
        ("generate --components 0", "at least 1"),
        ("generate --shape 3,1", "low to high"),
        ("generate --law uniform --shape 2", "does not apply"),
        ("generate -o missing/file.yaml", "cannot write"),
    ],
)
def test_bad_options(cli, line, complaint):
    run = cli(line)
    assert (run.code, run.out) == (2, "")
    assert complaint in run.err


@pytest.mark.parametrize("structure", ["bridged", "series-parallel", "series", "parallel"])
@pytest.mark.parametrize("size", [1, 2, 14])
def test_every_generated_component_is_relevant(structure, size):
    for seed in range(4):
        system = reliamc.loads(reliamc.generate(components=size, structure=structure, seed=seed))
        assert len(set().union(*reliamc.cutsets(system, limit=10_000).cut_sets)) == size


def test_the_choice_of_law_leaves_the_structure_alone(cli):
    ranged, alike, uniform = (
        yaml.safe_load(cli(f"generate --seed 3 {options}").out)
        for options in ("--shape 1,2", "--shape 3 --identical", "--law uniform")
    )
    assert ranged["diagram"] == alike["diagram"] == uniform["diagram"]
    laws = [one["life"]["weibull"] for one in ranged["components"].values()]
    assert all(1 <= law["shape"] <= 2 and 2 <= law["scale"] <= 10 for law in laws)
    assert len({str(one) for one in alike["components"].values()}) == 1 < len({law["shape"] for law in laws})
    assert uniform["components"]["C1"]["life"]["uniform"]["low"] == 0


@pytest.mark.parametrize("size", [20, 30, 50])
def test_a_shipped_system_is_what_its_description_generates(cli, size):
    text = (SYSTEMS / f"random{size}.yaml").read_text(encoding="utf-8")
    cli(yaml.safe_load(text)["description"].removeprefix("reliamc ") + " -o again.yaml")
    assert Path("again.yaml").read_text(encoding="utf-8") == text

import json
import math
import re
from pathlib import Path

import pytest

from reliamc.formats.yaml.schema import json_schema
from reliamc.version import __version__

SAMPLERS = ["mc", "mlmc", "mlqmc"]
COMMANDS = [*SAMPLERS, "exact", "cutsets", "validate", "schema", "examples"]


@pytest.mark.parametrize("command", SAMPLERS)
def test_a_sampler_takes_its_options(cli, command):
    options = "--eps 0.01 --seed 7 --workers 1 --confidence 0.9 --textbook --curve 1,8"
    run = cli(f"{command} alarm.yaml {options} --format JSON")
    (record,) = run.records
    assert run.code == 0
    assert [record[key] for key in ("method", "seed", "confidence", "textbook")] == [command, 7, 0.9, True]
    assert [point["t"] for point in record["curve"]] == [1, 8]
    assert abs(record["estimate"] - 6.2045019) < 4 * record["rmse"] <= 0.04


def test_the_point_set_matters(cli):
    runs = [cli(f"mlqmc alarm.yaml --seed 1 --points {kind} --format json") for kind in ("lattice", "sobol")]
    assert runs[0].records[0]["estimate"] != runs[1].records[0]["estimate"]


def test_a_count_may_have_an_exponent(cli):
    assert cli("mc pair.yaml --samples 1e4 --format json").records[0]["samples"] == 10_000


@pytest.mark.parametrize(
    ("options", "answer"),
    [
        ("", "Mean life  3 hours"),
        ("--quantity MTTF", "Mean life  3 hours"),
        ("--at 2", f"Unreliability at 2 hours  {(1 - math.exp(-1)) ** 2:.10g}"),
        ("--of T**2", "Mean of T**2  14\n"),
        ("--curve auto", "t (hours)"),
    ],
)
def test_exact(cli, options, answer):
    assert answer in cli(f"exact pair.yaml {options}").out


def test_the_table_fits_80_columns_and_leaves_stderr_empty(cli):
    run = cli("mlmc alarm.yaml --eps 1e-2 --seed 1 --curve auto")
    assert re.search(r"Mean life +6\.\d+ ± 0\.\d+ years", run.out)
    assert max(map(len, run.out.splitlines())) <= 80
    assert run.err == ""


def test_cutsets(cli):
    (cuts,) = cli("cutsets alarm.yaml --limit 3 --format json").records
    assert (cuts["count"], sum(cuts["orders"].values()), len(cuts["cut_sets"])) == (14, 14, 3)
    assert cli("cutsets alarm.yaml --max-order 1 --format json").records[0]["orders"] == {"1": 2}
    assert "2 minimal path sets" in cli("cutsets pair.yaml --paths").out


def test_validate_warns_on_stderr(cli):
    run = cli("validate pair.yaml spare.yaml")
    assert run.code == 0
    assert run.out.splitlines()[0] == "pair.yaml: valid (Kühler pair, 2 components)"
    assert re.fullmatch(r"spare\.yaml[:\d]*: warning: .*spare.*\n", run.err)


def test_schema(cli):
    assert json.loads(cli("schema").out) == json_schema()


def test_version(cli):
    assert cli("--version").out == f"reliamc {__version__}\n"


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_has_examples_that_run(cli, command):
    cli("examples")
    help = cli(f"{command} --help").out
    assert max(map(len, help.splitlines())) <= 80
    examples = re.findall(rf"^  reliamc ({command} [^>\n]*)", help, re.MULTILINE)
    assert examples
    for example in examples:
        budget = " --max-seconds 0.2" if command in SAMPLERS else ""
        assert cli(example.replace("*.yaml", "firealarm.yaml") + budget).code in (0, 3)


def test_examples_never_overwrite(cli):
    assert cli("examples new/folder").code == 0
    copy = Path("new/folder/firealarm.yaml")
    assert copy.read_bytes() == Path("alarm.yaml").read_bytes()
    assert cli("examples new/folder").err == ""
    copy.write_text("mine")
    assert "firealarm.yaml: warning" in cli("examples new/folder").err
    assert copy.read_text() == "mine"


def test_examples_need_a_folder(cli):
    run = cli("examples pair.yaml")
    assert (run.code, run.err) == (2, "pair.yaml: error: cannot copy the examples: not a folder\n")

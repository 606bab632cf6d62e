"""The program speaks in its own words, and in those of the field."""

import errno
import warnings
from pathlib import Path

import pytest
import typer

import reliamc
from reliamc.cli.app import app
from reliamc.cli.overview import JOBS
from reliamc.files import cause_of


def test_the_help_lists_every_command_once_with_its_whole_summary(cli):
    commands = typer.main.get_command(app).commands
    assert sorted(name for names in JOBS.values() for name in names) == sorted(commands)
    lines = [" ".join(line.split()) for line in cli("--help").out.splitlines()]
    assert [line[:-1] for line in lines if line[:-1] in JOBS] == list(JOBS)
    for name, command in commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in lines


def test_no_arguments_give_the_help(cli):
    run = cli("")
    assert "To start:" in run.out + run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run alarm.yaml --seed x", "'--seed': 'x' is not a whole number."),
        ("run alarm.yaml --format pdf", "'--format': 'pdf' is not table, json or csv."),
        ("fit-lambda alarm.yaml --lambda-min x", "'--lambda-min': 'x' is not a number"),
        ("mc alarm.yaml --textbok", "mc has no option --textbok; did you mean '--textbook'?"),
        ("run alarm.yaml --junit no/x.xml", "cannot write no/x.xml: there is no such file or folder"),
    ],
)
def test_a_bad_option(cli, arguments, message):
    run = cli(arguments)
    assert run.code == 2
    assert message in run.err


def event(expression, *numbers):
    arguments = "".join(f'<float value="{number}"/>' for number in numbers)
    return f"""<opsa-mef><define-fault-tree name="F">
        <define-gate name="T"><or><basic-event name="A"/></or></define-gate>
        <define-basic-event name="A"><{expression}>{arguments}</{expression}></define-basic-event>
        </define-fault-tree></opsa-mef>"""


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("yaml", r'name: "C:\Users"', "a backslash has a special meaning"),
        ("yaml", r'name: "a\q"', "a backslash has a special meaning"),
        ("yaml", "name: > 5", "starts with '>' or '|' must be in quotes"),
        ("yaml", "name: * b", "need a name right after them"),
        ("yaml", "name: - b", "a list item must start a line"),
        ("yaml", "{a: 1}\nb: 2", "the model has ended before this"),
        ("yaml", "%YAML 1.1\n%YAML 1.1\n---", "this cannot be read"),
        ("xml", "<opsa-mef>", "the file ends before the model does"),
        ("xml", "<opsa-mef><a></b>", "does not match the open one .inside <a>"),
        ("xml", "<opsa-mef a=1/>", "quote each value"),
        ("xml", event("div", 1, 0), "<div>: it divides by zero"),
        ("xml", event("log", -1), "<log>: it is not defined for these arguments"),
        ("xml", event("exp", 1e9), "<exp>: the result is too large"),
    ],
)
def test_a_bad_file(tmp_path, suffix, text, message):
    (path := tmp_path / f"m.{suffix}").write_text(text)
    with pytest.raises(reliamc.ModelError, match=rf":\d+:\d+: .*{message.replace('|', '.')}"):
        reliamc.load(path)


def test_a_capacity_column_with_a_unit(cli):
    Path("parts.csv").write_text("name,mttf,Capacity (MW)\nA,100,50\n")
    Path("m.yaml").write_text("parts: parts.csv\ndemand: 40\ndiagram: A\n")
    assert "take 'MW' out of the heading, and give the 'demand'" in cli("validate m.yaml").err


def test_many_unused_names_share_a_warning(tmp_path):
    def section(key, prefix, value):
        return f"{key}:\n" + "".join(f"  {prefix}{i}: {value}\n" for i in range(100))

    sections = section("components", "C", "{mttf: 1}"), section("blocks", "B", "C0"), section("parameters", "p", 1)
    (path := tmp_path / "m.yaml").write_text("".join(sections) + "diagram: C0\n")
    assert [each.partition(": ")[2] for each in reliamc.load(path).warnings] == [
        "components 'C1', 'C2', 'C3', 'C4', 'C5' and 94 more are not used in the structure",
        "'B0', 'B1', 'B2', 'B3', 'B4' and 95 more are defined but not used in the structure",
        "parameters 'p0', 'p1', 'p2', 'p3', 'p4' and 95 more are not used",
    ]


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(("category", "count"), [(RuntimeWarning, 1), (DeprecationWarning, 0)])
def test_a_library_warning_is_reworded_once(cli, monkeypatch, category, count):
    def generate(**_):
        for _ in range(2):
            warnings.warn("invalid value encountered", category, stacklevel=1)
        return ""

    monkeypatch.delenv("RELIAMC_DEBUG", raising=False)
    monkeypatch.setattr(reliamc, "generate", generate)
    lines = cli("generate").err.splitlines()
    assert ["check the answer with another method" in line for line in lines] == [True] * count


def test_every_file_error_has_a_cause():
    assert cause_of(OSError(errno.ENOSPC, "No space left on device")) == "the disk is full"
    assert cause_of(OSError()) == "the system gives no cause"

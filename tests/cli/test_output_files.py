import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

import reliamc


def cases(path="out.xml"):
    found = ElementTree.parse(path).iter("testcase")
    return [(case.get("classname"), case.get("name"), *(child.tag for child in case)) for case in found]


def test_junit(cli):
    cli("mc pair.yaml typo.yaml --eps 1e-8 --max-samples 1e4 --require 'mttf > 1' --junit out.xml")
    options = "--eps 1e-08 --max-samples 10000"
    assert cases() == [
        ("pair.yaml.mc", f"mc mttf {options}: result", "failure"),
        ("pair.yaml.mc", f"mc mttf {options}: mttf > 1"),
        ("typo.yaml.mc", f"mc {options}: result", "error"),
        ("typo.yaml.mc", f"mc {options}: mttf > 1", "failure"),
    ]
    totals = ElementTree.parse("out.xml").getroot().attrib
    assert (totals["tests"], totals["failures"], totals["errors"]) == ("4", "2", "1")


def test_junit_names_tell_runs_apart_but_not_where_they_write(cli):
    def names(line):
        cli(f"{line} pair.yaml --junit out.xml")
        return [case[:2] for case in cases()]

    lines = ["validate", "cutsets", "cutsets --paths", "exact", "exact --at 1", "exact --at 2", "exact --of T*T"]
    lines += ["exact --at 1 --quantity reliability", "exact --set components.pump.count=3,4"]
    found = [name for line in lines for name in names(line)]
    assert len(set(found)) == len(lines) + 1
    assert ("pair.yaml.exact", "exact unreliability --at 2: result") in found
    assert {group.rpartition(".")[2] for group, _ in found} == {"validate", "cutsets", "exact"}  # as Jenkins reads it
    assert names("exact --format json") == names("exact")


def test_users_text_stays_text(cli):
    shutil.copy("pair.yaml", "[red]<b>\x1b\uffff.yaml")
    line = "exact '[red]<b>\x1b\uffff.yaml' --set 'name==SUM(A1),[/bold]x' --set description=a"
    run = cli(f"{line} --junit out.xml")
    assert "\x1b" not in run.out + run.err
    assert cases()[0][:2] == (
        r"[red]<b>\x1b\uffff.yaml.exact",
        "exact mttf --set name==SUM(A1) --set description=a: result",
    )
    assert cli(f"{line} --format csv").out.count("'=SUM(A1)") == 2


def test_an_old_junit_file_is_not_taken_for_a_model(cli):
    Path("typo.yaml").unlink()
    assert [cli("validate . --junit out.xml").code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--junit nowhere/out.xml", "cannot write"),
        ("--junit .", "a folder"),
        ("--junit ./pair.yaml", "is an input"),
        ("--junit alarm.yaml", "is a model"),
        ("--report link.html", "is an input"),
        ("--junit a.html --report a.html", "both name"),
        ("--report a.pdf", ".html"),
        ("--plot a.jpg", ".png or .svg"),
        ("--plot a.png alarm.yaml", "one model"),
        ("--checkpoint a.run --set name=a,b", "one model"),
    ],
)
def test_outputs_are_checked_before_the_run(cli, options, says):
    Path("link.html").symlink_to("pair.yaml")
    run = cli(f"mc pair.yaml {options}")
    assert (run.code, run.out) == (2, "")
    assert says in run.err


def test_a_missing_extra_gives_the_install_command(cli, monkeypatch):
    monkeypatch.setattr("reliamc.extras.find_spec", lambda _: None)
    run = cli("exact pair.yaml --report a.html")
    assert (run.code, run.out) == (2, "")
    assert "pip install 'reliamc[report]'" in run.err


def test_a_report_and_a_plot_leave_the_result_alone(cli):
    line = "mlmc alarm.yaml --seed 1 --rel-eps 0.02 --set components.SD.count=4 --format json"
    [plain], [drawn] = cli(line).records, cli(f"{line} --report a.html --plot a.svg").records
    assert plain | {"seconds": 0} == drawn | {"seconds": 0}
    assert "components.SD.count = 4" in Path("a.html").read_text(encoding="utf-8")
    assert "<svg" in Path("a.svg").read_text(encoding="utf-8")


def test_files_are_written_after_ctrl_c(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(reliamc, "cutsets", interrupt)
    assert cli("cutsets pair.yaml alarm.yaml --junit out.xml --report a.html").code == 130
    assert cases() == [("pair.yaml.cutsets", "cutsets: result", "error")]
    assert "interrupted" in Path("a.html").read_text(encoding="utf-8")


def test_a_failed_write_keeps_the_old_file(cli, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("old.yaml").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    assert cli("generate -o old.yaml").code == 2
    assert (Path("old.yaml").read_text(), list(Path().glob(".*"))) == ("old", [])


def test_a_sweep_is_plotted_and_reported(cli):
    Path("unit.yaml").write_text("time_unit: h\ncomponents: {A: {mttf: 1}}\ndiagram: A")
    assert cli("importance unit.yaml --at 1 --set components.A.mttf=1,2 --plot a.svg --report a.html").code == 0
    assert all("components.A.mttf (h)" in Path(name).read_text(encoding="utf-8") for name in ("a.svg", "a.html"))

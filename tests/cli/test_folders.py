import io
import shutil
from pathlib import Path

import pytest


def put(folder, **files):
    for model, name in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(f"{model}.yaml", Path(folder, name))


def test_a_folder_is_searched_in_order_without_hidden_files(cli):
    put("all", pair="b.YML", spare="a/z.yaml", typo=".git/x.yaml", alarm="c.txt")
    run = cli("exact all alarm.yaml --format json")
    assert (run.code, [each["file"] for each in run.records]) == (0, ["all/a/z.yaml", "all/b.YML", "alarm.yaml"])


def test_an_empty_folder_is_an_error_that_stops_nothing(cli):
    Path("none").mkdir()
    run = cli("exact none pair.yaml --format json")
    assert (run.code, ["error" in each for each in run.records]) == (2, [True, False])


def test_a_misfit_is_skipped_only_in_a_folder(cli):
    put("all", pair="a.yaml", spare="b.yaml")
    run = cli("exact all --at 1 --format json")
    assert (run.code, list(run.records[1])) == (0, ["file", "skipped"])
    assert "needs lifetimes" in run.err
    assert cli("exact all/a.yaml all/b.yaml --at 1").code == 2
    assert cli("exact all --at 1 --require 'unreliability < 1'").code == 1


def test_skipping_everything_is_no_success(cli):
    run = cli("timevar pair.yaml")
    put("all", pair="a.yaml")
    assert (run.code, cli("timevar all").code) == (2, 2)


def test_several_files_end_with_one_summary(cli):
    out = cli("exact pair.yaml typo.yaml spare.yaml").out
    [_, summary] = out.split("Summary")
    assert "pair.yaml mttf 3 hours done typo.yaml - error spare.yaml probability 0.25 done" in " ".join(summary.split())
    assert "Summary" not in cli("exact pair.yaml").out + cli("exact pair.yaml spare.yaml --format csv").out


@pytest.fixture
def stdin(monkeypatch):
    return lambda data: monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))


def test_stdin(cli, stdin):
    stdin(Path("spare.yaml").read_text().encode("utf-16"))
    records = cli("exact - --set components.used.probability=0.1,0.2 --format json").records
    assert [(each["file"], each["estimate"]) for each in records] == [("<stdin>", 0.1), ("<stdin>", 0.2)]
    stdin(Path("spare.yaml").read_bytes())
    stdin(cli("convert -").out.encode())
    assert cli("exact - --format json").records[0]["estimate"] == 0.25
    assert "only once" in cli("exact - -").err


@pytest.mark.parametrize("option", ["--eps -1", "--at -1", "--quantity mtff", "--of 'T +'", "--of T --at 1"])
def test_a_bad_option_is_reported_once(cli, option):
    run = cli(f"mc pair.yaml alarm.yaml {option} --format json")
    assert (run.code, run.out, run.err.count("error:")) == (2, "", 1)


def test_converting_a_folder(cli):
    put("all", pair="a.yaml", spare="deep/b.yaml")
    assert "-o" in cli("convert all").err
    assert cli("convert all -o out").out.split() == ["out/a.xml", "out/deep/b.xml"]
    assert cli("convert all -o all").code == 0
    run = cli("convert all -o all")
    assert (run.code, run.out, run.err.count("would be overwritten")) == (2, "", 4)

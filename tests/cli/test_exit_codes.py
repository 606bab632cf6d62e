import pytest

import reliamc

SHORT_BUDGET = "--eps 1e-8 --max-samples 1e4 --format json"


@pytest.mark.parametrize(
    ("line", "says"),
    [
        (
            "exact pair.yaml --eps 1",
            "--eps does not apply to exact; it is an option of run, study, uncertainty, sequences, mc",
        ),
        ("mlmc pair.yaml --points=sobol", "--points does not apply to mlmc; it is an option of mlqmc"),
        ("mlmc pair.yaml --samples 10", "--samples does not apply to mlmc"),
        ("mc pair.yaml --sead 1", "--seed"),
        ("mc pair.yaml --eps", "requires an argument"),
        ("mc pair.yaml --eps -1", "--eps"),
        ("mc pair.yaml --eps nan", "--eps"),
        ("mc pair.yaml --samples 1.5", "not a count"),
        ("mc pair.yaml --samples nan", "not a count"),
        ("mc pair.yaml --samples 1e999999999", "not a count"),
        ("mc pair.yaml --curve 1,,2", "list of times"),
        ("mc pair.yaml --format xml", "json"),
        ("exact pair.yaml --quantity mtff", "mttf"),
        ("exact pair.yaml --of 'T +'", "--of"),
        ("exact missing.yaml", "missing.yaml: error:"),
        ("exact typo.yaml", "typo.yaml:3:20: error:"),
        ("exact spare.yaml --quantity mttf", "spare.yaml: error:"),
        ("exact", "PATH"),
    ],
)
def test_bad_input_exits_2_and_says_why(cli, line, says):
    run = cli(line)
    assert (run.code, run.out) == (2, "")
    assert says in run.err


def test_a_spent_budget_exits_3_with_the_partial_result(cli):
    run = cli(f"mc alarm.yaml {SHORT_BUDGET}")
    assert (run.code, run.records[0]["converged"]) == (3, False)


@pytest.mark.parametrize("files", ["typo.yaml alarm.yaml", "alarm.yaml typo.yaml"])
def test_a_bad_file_stops_nothing_and_outranks_a_spent_budget(cli, files):
    run = cli(f"mc {files} {SHORT_BUDGET}")
    records = {record["file"]: record for record in run.records}
    assert run.code == 2
    assert list(records) == files.split()
    assert list(records["typo.yaml"]) == ["file", "error"]
    assert "vlave" in records["typo.yaml"]["error"]
    assert "vlave" in run.err
    assert records["alarm.yaml"]["samples"] > 0


def raising(error):
    def method(*_, **__):
        raise error

    return method


def test_ctrl_c_before_any_result_ends_the_batch(cli, monkeypatch):
    monkeypatch.setattr(reliamc, "exact", raising(KeyboardInterrupt()))
    run = cli("exact typo.yaml pair.yaml alarm.yaml --format json")
    assert run.code == 130
    assert [record["file"] for record in run.records] == ["typo.yaml", "pair.yaml"]


def test_a_bug_is_reported_for_each_file_unless_debugging(cli, monkeypatch):
    monkeypatch.setattr(reliamc, "exact", raising(ZeroDivisionError()))
    with pytest.raises(ZeroDivisionError):
        cli("exact pair.yaml")
    monkeypatch.delenv("RELIAMC_DEBUG")
    run = cli("exact pair.yaml alarm.yaml")
    assert (run.code, run.err.count("internal error")) == (2, 2)

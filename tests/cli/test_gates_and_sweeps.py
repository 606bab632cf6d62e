import csv
import io

import pytest


def rows(run):
    return list(csv.DictReader(io.StringIO(run.out)))


@pytest.mark.parametrize(
    ("line", "code", "verdict"),
    [
        ("exact pair.yaml --require 'MTTF>2.9'", 0, "met"),
        ("exact pair.yaml --require 'estimate < 2.9'", 1, "violated"),
        ("exact pair.yaml --of 'min(T, 1)' --require 'expectation <= 1'", 0, "met"),
        ("mc pair.yaml --samples 100 --seed 1 --confidence 0.9999 --require 'mttf >= 3'", 1, "straddles"),
        ("mc pair.yaml --eps 1e-8 --max-samples 1e4 --require 'mttf >= 1'", 3, "met"),
        ("mc pair.yaml --eps 1e-8 --max-samples 1e4 --require 'mttf >= 9'", 1, "violated"),
        ("exact spare.yaml --require 'mttf >= 1'", 2, "inapplicable"),
        ("exact typo.yaml --require 'mttf >= 1'", 2, "unchecked"),
    ],
)
def test_verdicts(cli, line, code, verdict):
    run = cli(f"{line} --format json")
    [record] = run.records
    assert (run.code, record["requirements"][0]["verdict"], record["passed"]) == (code, verdict, verdict == "met")


def test_verdicts_in_tables_and_csv(cli):
    line = "exact pair.yaml --require 'mttf > 1' --require 'mttf > 4'"
    assert "mttf > 4: violated" in cli(line).out
    [row] = rows(cli(f"{line} --format csv"))
    assert (row["requirements"], row["passed"]) == ("mttf > 1: met; mttf > 4: violated", "false")


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ("--require mttf", "in quotes"),
        ("--require 'mttf >= nan'", "a number"),
        ("--require 'mtft >= 1'", "did you mean 'mttf'?"),
        ("--require 'mtbf >= 1'", "no quantity 'mtbf'; expected mttf"),
        ("--require 'unreliability <= 1e-3'", "--at T"),
        ("--at 1 --require 'unavailability <= 1e-3'", "--quantity unavailability"),
        ("--set name", "PATH=VALUE"),
        ("--set name=a,,b", "PATH=VALUE"),
        ("--set name=a --set name=b", "twice"),
        ("--set components.pump.count=1,000", "without them"),
    ],
)
def test_mistakes_stop_the_run_before_it_starts(cli, options, says):
    run = cli(f"exact pair.yaml {options} --format json")
    assert (run.code, run.out) == (2, "")
    assert says in run.err


def test_lists_sweep_their_product(cli):
    count, scale = "components.pump.count", "components.pump.life.weibull.scale"
    line = f"exact pair.yaml --set {count}=1,2 --set {scale}=2,4"
    records = cli(f"{line} --format json").records
    assert [each["estimate"] for each in records] == pytest.approx([2, 4, 3, 6])
    assert records[1]["settings"] == {count: 1, scale: 4}
    assert [row[f"set.{scale}"] for row in rows(cli(f"{line} --format csv"))] == ["2", "4", "2", "4"]
    assert cli(line).out.count(f"{scale} = 4") == 2


def test_commas_in_brackets_do_not_sweep(cli):
    [record] = cli("exact pair.yaml --set 'components.pump.life={gamma: {shape: 1, scale: 4}}' --format json").records
    assert record["estimate"] == pytest.approx(6)


def test_a_bad_value_names_its_setting_and_stops_nothing(cli):
    run = cli("exact pair.yaml --set components.pump.count=0,1 --format json")
    assert (run.code, ["error" in each for each in run.records]) == (2, [True, False])
    assert "(with components.pump.count=0)" in run.err

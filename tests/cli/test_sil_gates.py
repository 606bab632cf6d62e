"""A safety function through the gates and the outputs."""

import csv
from pathlib import Path

import pytest

from reliamc.measures.safety import SIL_NOTICE

# Its PFD is about (1.5e-6 * 2190 + 0.5e-6 * 8760) / 2 = 3.8e-3, which is SIL 2. Its PFH, near 2e-6, is SIL 1.
VALVE = """\
time_unit: y
components: {V: {failure_rate: 2000 FIT}}
dependencies:
  - proof_test: {members: V, every: 3 months, coverage: 75%}
  - proof_test: {members: V, every: 1 y}
diagram: V
"""


@pytest.fixture(autouse=True)
def valve(workplace):
    Path("valve.yaml").write_text(VALVE)


@pytest.mark.parametrize(
    ("options", "quantity", "code"),
    [
        ("--require 'sil >= 2'", "pfd", 0),
        ("--require 'SIL > 2'", "pfd", 1),
        ("--require 'rrf >= 250' --require 'pfd < 0.4%'", "pfd", 0),
        ("--require 'rrf >= 300' --at 10y", "pfd", 1),
        ("--require 'sil >= 2' --quantity pfh", "pfh", 1),
        ("--require 'sil >= 1' --require 'pfh < 2e-6'", "pfh", 0),
    ],
)
def test_a_gate_chooses_its_quantity(cli, options, quantity, code):
    run = cli(f"run valve.yaml {options} --format json")
    [record] = run.records
    assert (record["quantity"], run.code, "rrf" in record) == (quantity, code, quantity == "pfd")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--require 'sil >= 5'", "0, 1, 2, 3 or 4"),
        ("--require 'rrf >= 2 h'", "takes no unit"),
        ("--require 'rrf >= 2' --quantity pfh", "use --quantity pfd"),
        ("--require 'sil >= 2' --quantity mttf", "use --quantity pfd or pfh"),
        ("--quantity pfd --curve auto", "add --at T"),
        ("--quantity pfh --at 1 --curve 1", "does not go with"),
    ],
)
def test_refusals(cli, options, message):
    run = cli(f"run valve.yaml {options}")
    assert run.code == 2
    assert message in run.err


def test_other_quantities_have_no_sil(cli):
    assert not {"sil", "rrf", "sil_scope"} & set(cli("exact valve.yaml --format json").records[0])


def test_every_output_says_what_a_sil_leaves_out(cli):
    question = "exact valve.yaml --quantity pfd --at 2y --curve auto"
    table = cli(f"{question} --junit out.xml --report out.html").out
    page, sheet = Path("out.html").read_text(), cli(f"{question} --format csv").out
    for text in (table, page, sheet, Path("out.xml").read_text(), cli(f"{question} --format json").out):
        assert SIL_NOTICE in " ".join(text.split())
    assert {(row["curve"], row["sil"]) for row in csv.DictReader(sheet.splitlines())} == {("pfd", "2")}
    assert all(words in page for words in ("PFD over time", "SIL 3", "coverage 75%"))
    assert "100% test" not in page

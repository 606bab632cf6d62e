import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from reliamc.cli import main

MODELS = {
    "pair.yaml": """
name: Kühler pair
time_unit: hours
components:
  pump: {life: {weibull: {shape: 1, scale: 2}}, count: 2}
diagram: {parallel: [pump]}
""",
    "typo.yaml": """\
components:
  valve: {life: {exponential: {rate: 1}}}
diagram: {series: [vlave]}
""",
    "spare.yaml": """\
components:
  used: {probability: 0.25}
  spare: {probability: 0.5}
diagram: used
""",
}


@dataclass
class Run:
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """A folder with the small models above and the fire alarm, in which a bug shows its traceback."""
    alarm = Path(__file__).parents[2] / "systems" / "firealarm.yaml"
    for name, text in {**MODELS, "alarm.yaml": alarm.read_text(encoding="utf-8")}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RELIAMC_DEBUG", "1")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process."""

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run

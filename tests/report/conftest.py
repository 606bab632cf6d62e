from dataclasses import replace

import pytest

from reliamc.report.outcomes import Entry
from reliamc.report.printer import Printer
from reliamc.result import CutSets, Result


@pytest.fixture
def result():
    """Makes an estimate, with any fields changed."""
    plain = Result(
        file="alarm.yaml",
        name="Alarm",
        method="mlmc",
        quantity="mttf",
        time_unit="years",
        estimate=6.2045019,
        std_error=9.97e-5,
        bias=0.0,
        interval=(6.2043065, 6.2046973),
        confidence=0.95,
        converged=True,
        samples=1234567,
        seed=42,
        seconds=1.5,
    )
    return lambda **changes: replace(plain, **changes)


@pytest.fixture
def cut_sets():
    """Makes a list of cut sets, with any fields changed."""
    plain = CutSets(
        file="alarm.yaml",
        name="Alarm",
        paths=False,
        max_order=None,
        count=3,
        orders={1: 1, 2: 2},
        cut_sets=(("A",), ("B", "C")),
        seconds=0.1,
    )
    return lambda **changes: replace(plain, **changes)


@pytest.fixture
def printed(capsys, monkeypatch):
    """Prints outcomes in a format at 80 columns, and returns stdout and stderr."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def run(format, *outcomes):
        printer = Printer(format)
        for outcome in outcomes:
            printer.print(outcome if isinstance(outcome, Entry) else Entry(outcome))
        return capsys.readouterr()

    return run

import re
import shutil
import subprocess

import pytest


def _near(text):
    return pytest.approx(float(text), rel=1e-5, abs=1e-15)  # SCRAM prints six digits


@pytest.fixture(scope="session")
def scram_report():
    if not shutil.which("scram"):
        pytest.skip("scram is not installed")

    def report(path, mission_time=1, method=("--bdd",)):
        command = ["scram", *method, "--probability", "true", "--ccf", "true"]
        command += ["--mission-time", str(mission_time), str(path)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stderr
        return run.stdout

    return report


@pytest.fixture(scope="session")
def scram(scram_report):
    """SCRAM's probability for the top event of a file."""

    def solve(path, mission_time=1):
        [probability] = re.findall(r'<sum-of-products [^>]*probability="([^"]+)"', scram_report(path, mission_time))
        return _near(probability)

    return solve


@pytest.fixture(scope="session")
def scram_sequences(scram_report):
    """SCRAM's probability for each sequence of a file with one initiating event."""

    def solve(path, mission_time=1):
        found = re.findall(r'<sequence name="([^"]+)" value="([^"]+)"', scram_report(path, mission_time))
        return {name: _near(value) for name, value in found}

    return solve

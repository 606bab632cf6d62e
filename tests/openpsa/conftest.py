import re
import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def scram():
    """SCRAM's probability for the top event of a file."""
    if not shutil.which("scram"):
        pytest.skip("scram is not installed")

    def solve(path, mission_time=1):
        command = ["scram", "--bdd", "--probability", "true", "--ccf", "true"]
        command += ["--mission-time", str(mission_time), str(path)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stderr
        [probability] = re.findall(r'<sum-of-products [^>]*probability="([^"]+)"', run.stdout)
        return pytest.approx(float(probability), rel=1e-5, abs=1e-15)  # it prints six digits

    return solve

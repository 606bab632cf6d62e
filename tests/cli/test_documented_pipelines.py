"""The commands in docs/pipelines.md, run as they are written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

PAGE = (Path(__file__).parents[2] / "docs" / "pipelines.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[1]


@pytest.fixture(autouse=True)
def examples(cli):
    cli("examples")


def test_the_ci_job(cli):
    steps = yaml.safe_load(block("yaml"))["jobs"]["reliability"]["steps"]
    lines = [step["run"].removeprefix("reliamc ") for step in steps if step.get("run", "").startswith("reliamc ")]
    assert [cli(line).code for line in lines] == [0, 0]
    assert Path(steps[-1]["with"]["path"]).is_file()


@pytest.mark.skipif(not (shutil.which("jq") and shutil.which("bash")), reason="needs jq and bash")
def test_the_jq_pipeline():
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-c", block("sh")], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, block("text"))

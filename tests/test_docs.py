"""Every model, command and Python example in the manual is run."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import oracles
import reliamc
from reliamc.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTED_APART = {"pipelines.md"}  # whose commands need a shell
RUN_FOR_ITS_OUTPUT = "reliamc uncertainty systems/uncertain-trip.yaml"  # which takes seconds, so only once


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def run(line):
    with pytest.raises(SystemExit) as stop:
        main(shlex.split(line, comments=True)[1:])
    assert stop.value.code == 0, line


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(oracles.SYSTEMS, tmp_path / "systems")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if page.name not in TESTED_APART], ids=lambda page: page.name)
def test_examples(page, folder):
    for language, text in blocks(page, "yaml", "sh", "console", "python", "csv", "dft"):
        if language == "python":
            exec(text, {})
        elif language in ("csv", "dft"):
            if named := re.match(r"(?:#|//) (\S+\.(?:csv|dft))\n", text):
                Path(named[1]).write_text(text)
        elif language == "yaml":
            assert not reliamc.loads(text).warnings
            if named := re.match(r"# (\S+\.yaml)\n", text):
                Path(named[1]).write_text(text)
        else:
            for line in re.findall(r"^(?:\$ )?(reliamc .*)", text, re.MULTILINE):
                if not line.startswith(RUN_FOR_ITS_OUTPUT):
                    run(line)


def test_the_readme_shows_real_output(folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    [(_, text)] = blocks(ROOT / "README.md", "console")
    command, *shown = text.splitlines()
    run(command.removeprefix("$ "))
    # The last digits depend on the processor's logarithm, and the seconds on everything.
    printed = capsys.readouterr().out
    assert re.sub(r"[\d.,e-]+| +", "", printed).split() == re.sub(r"[\d.,e-]+| +", "", "\n".join(shown)).split()
    assert "6.204" in printed


@pytest.mark.parametrize(
    ("name", "system"), [("safety", "safety-function"), ("dynamic", "feedwater"), ("event-trees", "gas-leak")]
)
def test_a_page_shows_the_real_model_and_output(name, system, folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    page = ROOT / "docs" / f"{name}.md"
    assert blocks(page, "yaml")[0][1] in (oracles.SYSTEMS / f"{system}.yaml").read_text()
    command, *shown = blocks(page, "console")[0][1].splitlines()
    run(command.removeprefix("$ "))
    # The last digits may differ, and so do the seconds.
    printed, quoted = (
        re.sub(r"(?<=\.\d{7})\d+|[\d.]+ s$", "", text, flags=re.MULTILINE).split()
        for text in (capsys.readouterr().out, "\n".join(shown))
    )
    assert printed == quoted


def test_the_uncertainty_page_shows_the_real_model_and_output(folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    page = ROOT / "docs" / "uncertainty.md"
    assert blocks(page, "yaml")[0][1] in (oracles.SYSTEMS / "uncertain-trip.yaml").read_text()
    command, *shown = blocks(page, "console")[0][1].splitlines()
    run(command.removeprefix("$ "))
    printed = capsys.readouterr().out
    # Rounding may lead the fit to other terms, which moves the figures within their errors.
    assert re.sub(r"[\d.,e─-]+| +", "", printed).split() == re.sub(r"[\d.,e─-]+| +", "", "\n".join(shown)).split()
    assert re.search(r"sil >= 2 +94\.\d+%.*draws +0\.004(69|70)", printed, re.DOTALL)


def test_the_life_fit_page_shows_real_output(folder, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    [(_, data), (_, text)] = blocks(ROOT / "docs" / "fit-life.md", "csv", "console")
    Path("pumps.csv").write_text(data)
    command, *shown = text.splitlines()
    run(command.removeprefix("$ "))
    assert capsys.readouterr().out.startswith("\n".join(shown))


def test_the_tutorial_quotes_real_figures():
    loop = reliamc.loads(blocks(ROOT / "docs" / "tutorial.md", "yaml")[0][1])
    mean, chance = reliamc.exact(loop).estimate, reliamc.exact(loop, at=5).estimate
    sentence = f"{mean:.2f} years, and the chance of failing within five is {chance:.3f}"
    assert sentence in (ROOT / "docs" / "tutorial.md").read_text()


def test_the_cluster_commands(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    [(_, text)] = blocks(ROOT / "docs" / "long-runs.md", "text")
    _, *servers, client = text.replace("8786", port).splitlines()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    processes = [subprocess.Popen([sys.executable, "-m", *shlex.split(line)], **quiet) for line in servers]
    try:
        from distributed import Client

        with Client(f"tcp://127.0.0.1:{port}", timeout=60) as watcher:
            watcher.wait_for_workers(2, timeout=60)
        run(client)
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]

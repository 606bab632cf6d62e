"""Every model, command and Python example in the manual is run, and every output in it is the real one."""

import re
import shlex
import socket
import subprocess
import sys
from collections import Counter

import pytest
from manual import PAGES, ROOT, RUN_HERE, agree, blocks, commands, follow, run


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", RUN_HERE, ids=name)
def test_examples(page):
    assert follow(page) == page.read_text(encoding="utf-8"), f"to refresh it: python tests/manual.py {name(page)}"


def test_no_command_is_run_twice():
    lines = Counter(line for page in RUN_HERE for _, text in blocks(page, "sh", "console") for line in commands(text))
    assert [line for line, count in lines.items() if count > 1 and not line.startswith("reliamc examples")] == []


@pytest.mark.parametrize(
    ("shown", "printed", "is_sampled", "is_same"),
    [
        ("PFD 0.001699856599", "PFD 0.001699856601", False, True),
        ("PFD 0.001699856599", "PFD 0.001699956599", False, False),
        ("SIL 2", "SIL 3", False, False),
        ("SIL 2", "SIL 3", True, False),
        ("no sampling, 0.87 s", "no sampling, 12.1 s", False, True),
        ("Mean life 6.20461", "Mean life 6.20449", True, True),
        ("Mean life 6.20461", "Mean life 6.21461", True, False),
        ("Mean life 6.20461", "Median life 6.20461", True, False),
    ],
)
def test_output_may_differ_only_in_its_last_digits(shown, printed, is_sampled, is_same):
    assert agree(shown, printed, is_sampled) == is_same


def test_the_cluster_commands(monkeypatch):
    monkeypatch.chdir(ROOT)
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


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    assert [name(page) for page in pages if f"({name(page)})" not in readme.read_text(encoding="utf-8")] == []

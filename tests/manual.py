"""Runs the examples of the manual. `python tests/manual.py [PAGE...]` rewrites the output that has gone stale.

A `console` block is one command and its output, in which `...` stands for paragraphs that are left out. The commands
of an `sh` block need only succeed. A model or a table whose first line is a comment with a file name is that file.
"""

import contextlib
import difflib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
from decimal import Decimal
from pathlib import Path
from unittest import mock

import pytest

import reliamc
from reliamc.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN_HERE = [page for page in PAGES if page.name != "pipelines.md"]  # whose commands need a shell
GAP = "  ..."
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
SECONDS = re.compile(r"(?<=, )[\d.]+ s$", re.MULTILINE)
EFFORT = re.compile(r"\s*(level|Levels|Note|seed) ")


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, text) for language, text in found if language in languages]


def commands(text):
    return re.findall(r"^(?:\$ )?(reliamc .*)", text, re.MULTILINE)


def run(command):
    """Return what a command prints on a terminal of 80 columns. It must succeed."""
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="\n", write_through=True)
    with (
        mock.patch.dict(os.environ, COLUMNS="80"),
        contextlib.redirect_stdout(printed),
        pytest.raises(SystemExit) as stop,
    ):
        main(shlex.split(command, comments=True)[1:])
    assert stop.value.code == 0, command
    return printed.buffer.getvalue().decode()


def save(text):
    """Write the file that a block names or, if that is one of the examples, check that the block quotes it."""
    if named := re.match(r"(?:#|//) (\S+\.(?:yaml|csv|dft))\n", text):
        if named[1].startswith("systems/"):
            assert text[named.end() :] in Path(named[1]).read_text(encoding="utf-8").replace("\n\n", "\n"), named[1]
        else:
            Path(named[1]).write_text(text, encoding="utf-8")


def paragraphs(output):
    return [part.strip("\n") for part in re.sub(r"(?m) +$", "", output).split("\n\n") if part.strip()]


def words(text):
    return re.sub("─+", "─", NUMBER.sub("#", text)).split()


def excerpt(printed, shown):
    """Return the paragraphs of the output that the page means to show."""
    if GAP not in shown:
        return printed
    kept = {
        max(printed, key=lambda real: difflib.SequenceMatcher(None, words(real), words(part), autojunk=False).ratio())
        for part in shown
        if part != GAP
    }
    parts = [part if part in kept else GAP for part in printed]
    return [part for before, part in zip([None, *parts], parts, strict=False) if not part == before == GAP]


def is_close(shown, printed, is_sampled):
    """Tell whether two figures differ by no more than another processor's rounding can explain."""
    old, new = (Decimal(text.replace(",", "")) for text in (shown, printed))
    last_digit = 0 if shown.isdigit() and old < 100 else Decimal(10) ** old.as_tuple().exponent
    if is_sampled:
        # An estimate ends at the second digit of its error, so 100 of its last digit are at least one error.
        return abs(new - old) <= min(100 * last_digit, max(abs(old) / 20, 2 * last_digit))
    return abs(new - old) <= max(last_digit, abs(old) / 10**7)


def agree(shown, printed, is_sampled):
    """Tell whether two paragraphs have the same words and, but for the effort of a run, the same figures."""
    if words(shown) != words(printed):
        return False
    if is_sampled and EFFORT.match(shown):
        return True
    figures = (NUMBER.findall(SECONDS.sub("", text)) for text in (shown, printed))
    return all(is_close(old, new, is_sampled) for old, new in zip(*figures, strict=True))


def refreshed(block):
    """Return a console block as it is if it still holds, and otherwise with the real output."""
    prompt, _, output = block.partition("\n")
    shown, printed = paragraphs(output), run(prompt.removeprefix("$ "))
    real = excerpt(paragraphs(printed), shown)
    if len(real) == len(shown) and all(agree(*pair, "--seed" in prompt) for pair in zip(shown, real, strict=True)):
        return block
    return prompt + "\n" + "\n\n".join(real) + "\n"


def follow(page):
    """Follow a page in a new folder with the examples, and return its text with the real output."""
    content = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "systems", "systems")
        for language, text in blocks(page, "yaml", "csv", "dft", "python", "sh", "console"):
            if language == "console":
                content = content.replace(text, refreshed(text))
            elif language == "sh":
                for command in commands(text):
                    run(command)
            elif language == "python":
                exec(text, {})
            else:
                assert language != "yaml" or not reliamc.loads(text).warnings
                save(text)
    return content


if __name__ == "__main__":
    for chosen in [Path(name).resolve() for name in sys.argv[1:]] or RUN_HERE:
        chosen.write_text(follow(chosen), encoding="utf-8", newline="\n")

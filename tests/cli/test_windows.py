"""What differs on Windows, by stand-ins: locks, closed pipes, code pages and wildcards. And syncing to the disk."""

import errno
import io
import json
import os
import shutil
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

import reliamc
from reliamc import files
from reliamc.cli import main

SAMPLING = "mc pair.yaml --samples 2000 --seed 1 --workers 1 --format json"
NAME = "Ждущий 泵"


def exit_code(arguments=None):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code or 0


@pytest.fixture
def lock(monkeypatch):
    """Makes so many of the next calls of a method of `Path` fail, as a virus scanner does."""
    monkeypatch.setattr(files, "_LOCK_PAUSES", (0, 0, 0))

    def hold(method, times):
        real, refusals = getattr(Path, method), iter(range(times))

        def locked(*arguments):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return real(*arguments)

        monkeypatch.setattr(Path, method, locked)

    return hold


@pytest.mark.skipif(os.name != "posix", reason="needs to open a folder")
def test_the_whole_file_is_synced_and_then_its_new_name(monkeypatch):
    synced = []

    def note(descriptor):
        status = os.fstat(descriptor)
        synced.append(("folder" if stat.S_ISDIR(status.st_mode) else status.st_size, Path("out").exists()))

    monkeypatch.setattr(os, "fsync", note)
    files.write_atomically(Path("out"), "12345")
    assert synced == [(5, False), ("folder", True)]


@pytest.mark.parametrize("flag", ["--checkpoint", "--junit"])
def test_a_brief_lock_is_waited_for(cli, lock, flag):
    lock("replace", 3)
    run = cli(f"{SAMPLING} {flag} out")
    assert (run.code, run.err, Path("out").exists()) == (0, "", True)


def test_a_briefly_locked_checkpoint_is_resumed(cli, lock):
    first = cli(f"{SAMPLING} --checkpoint out")
    lock("read_bytes", 3)
    assert cli(f"{SAMPLING} --checkpoint out").records[0]["estimate"] == first.records[0]["estimate"]


def test_a_lasting_lock_on_a_checkpoint_only_warns(cli, lock):
    lock("replace", 10**6)
    run = cli(f"{SAMPLING} --checkpoint out")
    assert (run.code, run.records[0]["estimate"]) == (0, cli(SAMPLING).records[0]["estimate"])
    assert run.err.count("the checkpoint lacks the latest samples") == 1
    assert not list(Path().glob(".*.tmp"))


def test_ctrl_c_tells_of_a_checkpoint_that_was_not_written(lock):
    def stop(progress):
        if progress.samples:
            raise KeyboardInterrupt

    lock("replace", 10**6)
    with pytest.raises(reliamc.Interrupted) as stopped:
        reliamc.mc(reliamc.load("pair.yaml"), eps=1e-6, seed=1, workers=1, checkpoint="out", progress=stop)
    assert "the checkpoint lacks the latest samples" in stopped.value.result.warnings[-1]


def test_a_lasting_lock_on_an_output_is_an_error(cli, lock):
    lock("replace", 10**6)
    run = cli("validate pair.yaml --junit out")
    assert run.code == 2
    assert "cannot write out: it is open in another program" in run.err


class FailingFile(io.FileIO):
    """It fails until its descriptor is given to the null device."""

    code = errno.EINVAL

    def write(self, data):
        if stat.S_ISREG(os.fstat(self.fileno()).st_mode):
            raise OSError(self.code, os.strerror(self.code))
        return len(data)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("validate pair.yaml typo.yaml", 0),
        ("exact pair.yaml --format csv", 0),
        ("exact pair.yaml pair.yaml --require mttf>100", 1),
        ("generate --components 3", 0),
        ("examples", 0),
        ("--version", 0),
    ],
)
def test_a_closed_pipe_ends_quietly(capsys, monkeypatch, line, code):
    with io.TextIOWrapper(FailingFile("pipe", "w"), encoding="cp1252") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert exit_code(line.split()) == code
    assert all("--require" in message for message in capsys.readouterr().err.splitlines())


def test_a_full_disk_is_not_taken_for_a_closed_pipe(capsys, monkeypatch):
    monkeypatch.setattr(FailingFile, "code", errno.ENOSPC)
    with io.TextIOWrapper(FailingFile("full", "w"), encoding="utf-8") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert exit_code(["validate", "pair.yaml"]) == 2
    assert "cannot write the output" in capsys.readouterr().err


@pytest.mark.parametrize("format", ["table", "csv", "json"])
def test_redirected_output_keeps_every_name(monkeypatch, format):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252", newline="\r\n"))
    Path("named.yaml").write_text(f"components: {{{NAME}: {{probability: 0.1}}}}\ndiagram: {NAME}", encoding="utf-8")
    assert exit_code(["cutsets", "named.yaml", "--format", format]) == 0
    text = sys.stdout.buffer.getvalue().decode()
    assert NAME in (str(json.loads(text)) if format == "json" else text)
    assert text.count("\r") == (text.count("\n") if format == "table" else 0)


def test_wildcards_expand_in_paths_alone(capsys, monkeypatch):
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    Path("TEST").touch()
    shutil.copy("pair.yaml", "pair2.yaml")
    monkeypatch.setattr(sys, "argv", ["reliamc", "exact", "pair*.yaml", "--of", "T*T", "--format", "json"])
    assert exit_code() == 0
    records = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [each["file"] for each in records] == ["pair.yaml", "pair2.yaml"]
    # The later of two lives of mean 2 is the sum of exponentials of means 1 and 2: variance 5, mean 3.
    assert records[0]["estimate"] == pytest.approx(5 + 3**2)


def test_a_name_that_looks_like_a_pattern_is_taken_as_it_is(cli):
    shutil.copy("pair.yaml", "[t]ypo.yaml")
    assert cli("validate [t]ypo.yaml").code == 0
    assert cli("validate none*.yaml").code == 2

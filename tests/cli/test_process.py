"""What only a real process shows: signals, terminals, pipes, encodings and imports."""

import json
import os
import select
import signal
import subprocess
import sys

import pytest

RELIAMC = [sys.executable, "-m", "reliamc"]
PATIENCE = 60
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


def run(command, **environment):
    return subprocess.run(command, env=os.environ | environment, capture_output=True, timeout=PATIENCE)


def read_until(terminal, words):
    seen = b""
    while words not in seen:
        assert select.select([terminal], [], [], PATIENCE)[0], seen
        seen += os.read(terminal, 4096)


@posix_only
def test_ctrl_c_under_the_progress_bar_prints_the_partial_result():
    screen, stderr = os.openpty()
    line = "mc alarm.yaml pair.yaml --eps 1e-8 --max-seconds 60 --format json"
    with subprocess.Popen(
        [*RELIAMC, *line.split()],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            read_until(screen, b" left")
            process.send_signal(signal.SIGINT)
            out, _ = process.communicate(timeout=PATIENCE)
        finally:
            process.kill()
            os.close(screen)
            os.close(stderr)
    record = json.loads(out)
    assert (process.returncode, record["converged"]) == (130, False)
    assert abs(record["estimate"] - 6.2045019) < 6 * record["rmse"]


@posix_only
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [*RELIAMC, "validate", "pair.yaml", "typo.yaml"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, timeout=PATIENCE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_an_ascii_stdout():
    out = run([*RELIAMC, "mc", "pair.yaml", "--samples", "1000"], PYTHONIOENCODING="ascii").stdout
    assert out.startswith(rb"K\xfchler pair")
    assert b" +/- " in out


def test_help_loads_no_numerics_and_blas_gets_one_thread(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    script = """
import os, sys
from reliamc.cli import main
try:
    main(["mlmc", "--help"])
finally:
    print(sorted({"numpy", "scipy", "yaml", "oxidd"} & set(sys.modules)), os.environ["OPENBLAS_NUM_THREADS"])
"""
    assert run([sys.executable, "-c", script]).stdout.splitlines()[-1] == b"[] 1"

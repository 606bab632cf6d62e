"""The command line: parse options, call the API, render.

So that `--help` is quick, nothing here imports NumPy or the API until a command runs.
"""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

from reliamc.cli import commands as commands
from reliamc.cli.app import app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    # The work is spread over our own threads. BLAS's pool would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # or it reads the metadata of every installed package
    atexit.register(gc.freeze)  # spares the interpreter a last search of every object
    gc.set_threshold(100_000)  # imports make many objects and no garbage; searching them slows every start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that it cannot encode is still printed
    app(arguments, prog_name="reliamc")

"""The command line: parse options, call the API, render.

So that `--help` is quick, nothing here imports NumPy or the API until a command runs.
"""

import io
import os
import sys
from collections.abc import Sequence

from reliamc.cli.commands import app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its code."""
    # The work is spread over our own threads. BLAS's pool would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that it cannot encode is still printed
    app(arguments, prog_name="reliamc")

"""The command line: parse options, call the API, render.

So that `--help` is quick, nothing here imports NumPy or the API until a command runs.
"""

from reliamc.cli import commands  # importing them registers them
from reliamc.cli.app import main

__all__ = ["commands", "main"]

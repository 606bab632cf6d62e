"""The commands. Importing a group registers it, in the order of the help."""

from reliamc.cli.commands import estimates, extrapolation, analysis, studies, files  # noqa: I001

__all__ = ["analysis", "estimates", "extrapolation", "files", "studies"]

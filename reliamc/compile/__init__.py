"""From a model file to a compiled model."""

from reliamc.compile.loading import load, loads

__all__ = ["load", "loads"]

"""Model files as they are written: bytes, then text, then a tree with places, then a validated spec."""

from reliamc.spec.schema import json_schema

__all__ = ["json_schema"]

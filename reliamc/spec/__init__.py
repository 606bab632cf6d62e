"""Model files as they are written: bytes, then text, then a tree with places, then a validated spec."""

from typing import Any


def json_schema() -> dict[str, Any]:
    """The JSON Schema of model files."""
    from reliamc.spec import schema  # late, so that the limits and the decoding come without pydantic

    return schema.json_schema()

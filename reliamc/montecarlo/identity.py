"""A model as text that changes when its meaning does, and only then."""

from dataclasses import MISSING, fields, is_dataclass

_LABELS = {"file", "description", "time_unit", "warnings", "label", "is_diagram"}


def identity(value: object) -> str:
    """Fields at their defaults are left out, so that a later version's new fields do not outdate a checkpoint."""
    if is_dataclass(value):
        pairs = ((f, getattr(value, f.name)) for f in fields(value) if f.name not in _LABELS)
        parts = (f"{f.name}={identity(item)}" for f, item in pairs if f.default is MISSING or item != f.default)
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, dict):
        return identity(list(value.items()))
    if isinstance(value, tuple | list | frozenset):
        return f"[{', '.join(map(identity, sorted(value) if isinstance(value, frozenset) else value))}]"
    return str(value)

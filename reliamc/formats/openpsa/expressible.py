"""What both writers can write. Anything else in a system is refused by its name, so that nothing is dropped."""

from collections.abc import Iterator
from dataclasses import fields

from reliamc.behaviours import CommonCause
from reliamc.errors import UnsuitableError
from reliamc.formats.openpsa.elements import some
from reliamc.formats.openpsa.lives import Unquantified, fits_group
from reliamc.model.distributions import Demand, TruncatedNormal, Weibull
from reliamc.model.kinds import Component, System

_WRITTEN = {"file", "name", "description", "time_unit", "warnings", "components", "structure", "dependencies", "life"}
_COSMETIC = {"is_diagram"}
_KEYWORDS = {"mode_of": "modes"}  # where a model file has another word for the field


def refuse_inexpressible(system: System) -> None:
    owners: dict[str, dict[str, None]] = {}
    for feature, name in (*_fields(system), *_lives(system), *_dependencies(system)):
        owners.setdefault(feature, {})[name] = None
    if owners:
        found = "; ".join(f"{feature} (in {some(names)})" for feature, names in owners.items())
        raise UnsuitableError(f"Open-PSA has no counterpart of {found}")


def _fields(system: System) -> Iterator[tuple[str, str]]:
    parts: list[System | Component] = [system, *system.components]
    for part in parts:
        for field in fields(part):
            if field.name not in _WRITTEN | _COSMETIC and getattr(part, field.name) != field.default:
                yield f"'{_KEYWORDS.get(field.name, field.name)}'", part.name


def _lives(system: System) -> Iterator[tuple[str, str]]:
    for component in system.components:
        if not isinstance(component.life, Demand | Weibull | Unquantified):
            family = "normal" if isinstance(component.life, TruncatedNormal) else type(component.life).__name__.lower()
            yield f"a {family} life", component.name


def _dependencies(system: System) -> Iterator[tuple[str, str]]:
    for rule in system.dependencies:
        for member in (system.components[node] for node in rule.components):
            if type(rule) is not CommonCause:
                yield f"'{rule.keyword}'", member.name
            elif not fits_group(member.life):
                yield f"'{rule.keyword}' over lives that are not exponential", member.name

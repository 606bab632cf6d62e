"""What a system has that another format cannot say. It is refused by name, so that nothing is dropped."""

from collections.abc import Iterable, Iterator
from dataclasses import fields

from reliamc.behaviours import CommonCause
from reliamc.behaviours.dynamic_module import KEYWORDS, DynamicModule
from reliamc.errors import UnsuitableError
from reliamc.formats.openpsa.lives import Unquantified, fits_group, is_life
from reliamc.model.bounded import BoundedLognormal, BoundedNormal, ShiftedWeibull
from reliamc.model.distributions import Demand, Distribution, TruncatedNormal, Weibull
from reliamc.model.kinds import Component, System
from reliamc.model.mission_time import TimedChance
from reliamc.wording import first_few

_WRITTEN = {"file", "name", "description", "time_unit", "warnings", "components", "structure", "dependencies", "life"}
_COSMETIC = {"is_diagram", "blocks"}
_KEYWORDS = {"mode_of": "modes"}  # where a model file has another word for the field


def refuse_inexpressible(system: System) -> None:
    """Refuse by name whatever the writers cannot write, so that nothing is dropped."""
    refuse_features("Open-PSA", [*other_fields(system), *_lives(system), *_dependencies(system), *_dynamics(system)])


def refuse_features(format_name: str, features: Iterable[tuple[str, str]]) -> None:
    """Refuse these features, if there are any. Each comes with the name of what has it."""
    owners: dict[str, dict[str, None]] = {}
    for feature, name in features:
        owners.setdefault(feature, {})[name] = None
    if owners:
        found = "; ".join(f"{feature} (in {first_few(names)})" for feature, names in owners.items())
        raise UnsuitableError(f"{format_name} has no counterpart of {found}")


def other_fields(system: System) -> Iterator[tuple[str, str]]:
    """Yield what it has beyond lives, a structure and dependencies."""
    parts: list[System | Component] = [system, *system.components]
    for part in parts:
        for field in fields(part):
            if field.compare and field.name not in _WRITTEN | _COSMETIC and getattr(part, field.name) != field.default:
                yield f"'{_KEYWORDS.get(field.name, field.name)}'", part.name


_FAMILIES: dict[type, str] = {
    TruncatedNormal: "normal",
    BoundedNormal: "truncated normal",
    BoundedLognormal: "truncated lognormal",
    ShiftedWeibull: "three-parameter Weibull",
}


def family_of(life: Distribution) -> str:
    return _FAMILIES.get(type(life), type(life).__name__.lower())


def _lives(system: System) -> Iterator[tuple[str, str]]:
    for component in system.components:
        if not isinstance(component.life, Demand | Weibull | Unquantified | TimedChance):
            yield f"a {family_of(component.life)} life", component.name


def in_mission_time(system: System) -> Iterator[tuple[str, str]]:
    """Yield the events that have a probability at each time and no life, which only Open-PSA can say."""
    feature = "a probability that is a function of the mission time"
    timed = {node: each for node, each in enumerate(system.components) if isinstance(each.life, TimedChance)}
    grouped = {node for rule in system.rules(CommonCause) for node in rule.members}
    if no_lives := [each.name for each in timed.values() if not is_life(each.life)]:
        yield from ((feature, name) for name in no_lives)
    elif not system.structure.coherent:
        aged = (each for each in system.components if isinstance(each.life, TimedChance | Weibull))
        yield from (("negation together with lives", each.name) for each in aged)
    elif divided := [timed[node].name for node in timed if node in grouped]:
        yield from (("a common cause that divides the probability of a life", name) for name in divided)
    else:
        yield from ((feature, each.name) for each in timed.values())


def _dependencies(system: System) -> Iterator[tuple[str, str]]:
    for rule in (each for each in system.dependencies if type(each) is not DynamicModule):
        for member in (system.components[node] for node in rule.components):
            if type(rule) is not CommonCause:
                yield f"'{rule.keyword}'", member.name
            elif member.life.follows_time:
                continue
            elif rule.beta is None and not isinstance(member.life, Demand):
                yield f"'{rule.keyword}' by '{'mgl' if rule.mgl else 'alpha'}' that divides a failure rate", member.name
            elif not fits_group(member.life):
                yield f"'{rule.keyword}' over lives that are not exponential", member.name


def _dynamics(system: System) -> Iterator[tuple[str, str]]:
    if tree := system.dynamic_tree:
        names = dict(enumerate(each.name for each in system.components[: tree.size])) | dict(tree.names)
        for node, gate in tree.dynamic_gates.items():
            yield f"'{KEYWORDS[type(gate)]}'", names.get(node, system.name)
        for rule in tree.restrictions:
            for node in rule.inputs:
                yield "'sequence'" if rule.is_sequence else "'mutex'", names.get(node, system.name)
        for trigger in tree.triggers:
            yield from (("'induces'", names[node]) for node in trigger.targets)

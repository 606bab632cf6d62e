"""Compiles the entries of `components`, with their copies and modes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from reliamc.formats.problems import Problems, Text, is_damaged
from reliamc.formats.yaml.compile_lives import compile_duration
from reliamc.formats.yaml.compile_scope import Scope, mode_name
from reliamc.formats.yaml.system import ComponentSpec, ModeSpec
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import Component


def declarations(entries: Mapping[Text, ComponentSpec]) -> Iterator[ModeSpec]:
    """Each component, followed by its modes."""
    for entry in entries.values():
        yield entry
        yield from (entry.modes or {}).values()


def compile_components(entries: Mapping[Text, ComponentSpec], scope: Scope, problems: Problems) -> dict[int, Component]:
    """By node. A component with a mistake, which then has been reported, is missing along with its modes."""
    components = {}
    for name, entry in entries.items():
        if family := _family(entry, problems):
            whole, *modes = family
            for member in scope.members(name):
                if (node := scope.components.get(member)) is None:
                    break  # beyond the limit on size
                components[node] = replace(whole, name=str(member))
                for mode, part in zip(entry.modes or (), modes, strict=True):
                    full_name = mode_name(member, mode)
                    if full_name in scope.components:
                        components[scope.components[full_name]] = replace(part, name=full_name, mode_of=node)
    return components


def _family(entry: ComponentSpec, problems: Problems) -> list[Component] | None:
    """The component and then its modes, as yet without names."""
    specs = [entry, *(entry.modes or {}).values()]
    parts = [_part(spec, problems) for spec in specs]
    family = [part for part in parts if part is not None]
    if len(family) < len(parts) or (entry.modes and is_damaged(entry.source["modes"])):
        return None
    whole, *modes = family
    modes = [replace(mode, repair=mode.repair or whole.repair) for mode in modes]
    if whole.repair is None and len({mode.repair for mode in modes}) == 1:
        whole = replace(whole, repair=modes[0].repair)
    for spec, part in zip(specs, [whole, *modes], strict=True):
        if part.life == Fixed(0) and part.repair:
            message = "a life of 0 that is repaired would fail for ever without time passing"
            problems.add(spec.source["life"], f"{message}; for a failure at the start, use 'probability: 1'")
    return [whole, *modes]


def _part(spec: ModeSpec, problems: Problems) -> Component | None:
    life = _life(spec, problems)
    repair = None if spec.repair is None else compile_duration(spec.repair, "a repair time", problems)
    if life is None or spec.source.damaged or (repair is None and "repair" in spec.source):
        return None
    return Component("", life, spec.description, repair)


def _life(spec: ModeSpec, problems: Problems) -> Distribution | None:
    if spec.life is not None:
        return compile_duration(spec.life, "a life", problems)
    if isinstance(spec, ComponentSpec) and spec.modes:
        return Demand(0.0)
    return None if spec.probability is None else Demand(spec.probability)

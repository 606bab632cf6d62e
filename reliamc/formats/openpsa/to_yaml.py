"""The writer of a fault tree from MEF as a model file, with one line for each component or gate."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial

from reliamc.behaviours import CommonCause
from reliamc.errors import UnsuitableError
from reliamc.formats.openpsa.inexpressible import in_mission_time, refuse_features, refuse_inexpressible
from reliamc.formats.openpsa.lives import Unquantified, exact_rate
from reliamc.formats.openpsa.outline import Outline, Title, fresh_names, warn_of_renaming
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.formats.openpsa.yaml_numbers import YamlNumbers
from reliamc.model.distributions import Demand, Weibull
from reliamc.model.event_trees import Fork, InitiatingEvent
from reliamc.model.kinds import Component
from reliamc.structure.graph import Not

_PLAIN = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)\Z)[^\W\d][\w.-]*")  # for other YAML tools too
_DEEPEST_INLINE = 4


def to_yaml(outline: Outline, parameters: WrittenNumbers) -> tuple[str, list[str]]:
    """Return the text, and warnings about what had to change."""
    refuse_inexpressible(outline.system)
    refuse_features("YAML", in_mission_time(outline.system))
    system, names, numbers = outline.system, _names(outline), YamlNumbers(parameters)
    heading = {"name": system.name, "description": system.description, "time_unit": system.time_unit}
    lines = [f"{key}: {scalar(value)}" for key, value in heading.items() if value]
    components = [_component(component, numbers) for component in system.components]
    groups = [_common_cause(rule, title, names, numbers) for rule, title in outline.common_causes]
    structure = list(_event_tree(outline.event, numbers)) if outline.event else []
    if definitions := numbers.parameters():
        lines += ["parameters:", *definitions]
    lines += ["components:", *components]
    if groups:
        lines += ["dependencies:", *groups]
    lines += structure or [f"fault_tree: {_input(outline.structure.top, outline, names)}"]
    if gates := [_gate(node, outline, names) for node in outline.gate_nodes if node in names]:
        lines += ["gates:", *gates]
    return "\n".join(lines) + "\n", [*warn_of_renaming(numbers.names), *numbers.warnings("YAML")]


def _event_tree(event: InitiatingEvent, numbers: YamlNumbers) -> Iterator[str]:
    def lines(key: str, node: Fork | str, indent: str) -> Iterator[str]:
        yield f"{indent}{key}: {scalar(node)}" if isinstance(node, str) else f"{indent}{key}:"
        if isinstance(node, Fork):
            yield f"{indent}  barrier: {scalar(node.barrier)}"
            for branch in node.branches:
                yield from lines(branch.state, branch.then, indent + "  ")

    if event.frequency == 0:
        raise UnsuitableError(f"YAML has no counterpart of a frequency of 0 (in {event.name!r})")
    key, *forks = lines("event_tree", event.start, "")
    yield from (key, f"  name: {scalar(event.name)}{_comment(event.description)}")
    if event.frequency is not None:
        yield f"  frequency: {numbers.scalar(event.frequency, owner=event.name)}"
    yield from forks


def _names(outline: Outline) -> dict[int, str]:
    """Return the names by node. An unnamed gate gets one if it is shared or would be nested too deep."""
    names = outline.names
    fresh = fresh_names("G", names.values())
    uses = Counter(node for gate in outline.structure.gates for node in gate.inputs)
    depths = defaultdict(int, {outline.structure.top: 1})
    for node in outline.gate_nodes:
        if node not in names and (uses[node] > 1 or depths[node] > _DEEPEST_INLINE):
            names[node] = next(fresh)
        depths |= dict.fromkeys(outline.gate(node).inputs, 2 if node in names else depths[node] + 1)
    return names


def _component(component: Component, numbers: YamlNumbers) -> str:
    written = partial(numbers.scalar, owner=component.name)
    match life := component.life:
        case Demand(probability):
            distribution = f"probability: {written(probability)}"
        case Weibull(1, mean):
            rate = exact_rate(mean)
            distribution = (
                f"life: {{exponential: {{{f'rate: {written(rate)}' if rate else f'mean: {written(mean)}'}}}}}"
            )
        case Weibull(shape, scale):
            distribution = f"life: {{weibull: {{shape: {written(shape)}, scale: {written(scale)}}}}}"
        case _:
            assert isinstance(life, Unquantified)
            life.refuse()
    description = f", description: {scalar(component.description)}" if component.description else ""
    return f"  {scalar(component.name)}: {{{distribution}{description}}}"


def _common_cause(rule: CommonCause, title: Title | None, names: dict[int, str], numbers: YamlNumbers) -> str:
    members = ", ".join(scalar(names[node]) for node in rule.members)
    comment = _comment(": ".join(filter(None, [title.name, title.label])) if title else None)
    written = partial(numbers.scalar, owner=title.name if title else members)
    if rule.beta is not None:
        settings = f"beta: {written(rule.beta)}"
    else:
        key = next(key for key in rule.exactly_one if getattr(rule, key))
        settings = f"{key}: [{', '.join(map(written, getattr(rule, key)))}]"
    return f"  - common_cause: {{members: [{members}], {settings}}}{comment}"


def _gate(node: int, outline: Outline, names: dict[int, str]) -> str:
    title = outline.titles.get(node)
    return f"  {scalar(names[node])}: {_formula(node, outline, names)}{_comment(title.label if title else None)}"


def _comment(text: str | None) -> str:
    """Return a comment, for what a model file has no key for."""
    return f"  # {printable(' '.join(text.split()))}" if text else ""


def _input(node: int, outline: Outline, names: dict[int, str]) -> str:
    return scalar(names[node]) if node in names else _formula(node, outline, names)


def _formula(node: int, outline: Outline, names: dict[int, str]) -> str:
    gate = outline.gate(node)
    inputs, seen = [], set()
    for each in gate.inputs:  # a name cannot vote twice, so a second vote goes through a gate
        text = _input(each, outline, names)
        inputs.append(f"{{or: [{text}]}}" if each in seen else text)
        seen.add(each)
    listed = ", ".join(inputs)
    if isinstance(gate, Not):
        return f"{{not: {listed}}}"
    if gate.is_or or gate.is_and:
        return f"{{{'or' if gate.is_or else 'and'}: [{listed}]}}"
    return f"{{at_least: {{k: {gate.k}, of: [{listed}]}}}}"


def scalar(text: str) -> str:
    return text if _PLAIN.fullmatch(text) else '"' + printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)

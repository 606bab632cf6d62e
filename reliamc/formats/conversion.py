"""Conversion between YAML, Open-PSA and Galileo."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reliamc.errors import ModelError, OptionError, UnsuitableError
from reliamc.files import write_atomically
from reliamc.formats.decoding import read_bytes
from reliamc.formats.galileo import to_yaml as galileo
from reliamc.formats.galileo.named_tree import named_tree, refuse_beyond_galileo, static_tree
from reliamc.formats.galileo.to_dft import to_dft
from reliamc.formats.loading import FilePath, is_galileo, is_xml, loads, read_galileo, read_xml
from reliamc.formats.openpsa.binary_forks import barriers_as_system, binary_event
from reliamc.formats.openpsa.elements import label
from reliamc.formats.openpsa.inexpressible import refuse_inexpressible
from reliamc.formats.openpsa.outline import Outline, Title, outline, outline_with_event
from reliamc.formats.openpsa.reading import MefModel
from reliamc.formats.openpsa.to_xml import to_xml
from reliamc.formats.openpsa.to_yaml import to_yaml
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.formats.problems import Problems
from reliamc.formats.yaml.parsing import read_tree
from reliamc.formats.yaml.reading import read_spec
from reliamc.formats.yaml.system import SystemSpec, compile_system, wire_system
from reliamc.model.event_trees import EventTrees, InitiatingEvent
from reliamc.model.kinds import Model, System
from reliamc.structure.dynamic.tree import DynamicTree
from reliamc.structure.graph import Builder

_FORMATS = {".xml": "xml", ".yaml": "yaml", ".yml": "yaml", ".dft": "dft"}
_Named = list[tuple[Title, int]]  # gates, each with its node
_Written = tuple[str, list[str]]  # the text, and the warnings


@dataclass(frozen=True)
class Conversion:
    """A model in another format. `file` is where it came from."""

    file: str
    format: str
    text: str
    warnings: tuple[str, ...]


def convert(
    path: FilePath,
    *,
    to: str | None = None,
    output: FilePath | None = None,
    with_files: Iterable[FilePath] = (),
    top: str | None = None,
) -> Conversion:
    """Return the model as "yaml", "xml" or "dft", also written to `output` if that is given.

    By default the format is that of the output's suffix, or else "xml" for a YAML file and "yaml" for any other.
    """
    file = os.fspath(path)
    content = read_bytes(Problems(file))
    source = "xml" if is_xml(content, file) else "dft" if is_galileo(content, file) else "yaml"
    target, inputs = _target(to, output, source), [file]
    if source == "xml":
        numbers = WrittenNumbers()
        reading = read_xml(content, file, with_files, top, None if target == "dft" else numbers)
        inputs = reading.files.names
        text, warnings = _from_outline(_xml_outline(reading), numbers, target)
    elif source == "dft":
        text, warnings = _from_galileo(*read_galileo(content, file, with_files, top), target)
    else:
        text, warnings = _from_yaml(loads(content, file, with_files=with_files, top=top), content, target)
    if output is not None:
        _save(text, Path(output), inputs)
    return Conversion(file, target, text, tuple(warnings))


def _target(to: str | None, output: FilePath | None, source: str) -> str:
    implied = None if output is None else _FORMATS.get(Path(output).suffix.lower())
    target = (to or implied or ("xml" if source == "yaml" else "yaml")).lower()
    if target not in _FORMATS.values():
        raise OptionError(f"--to must be yaml, xml or dft, not {to!r}")
    if implied not in (None, target):
        raise OptionError(f"--to {target} conflicts with the suffix of {output}")
    if target == source == "yaml":
        raise OptionError("the model is in YAML already")
    return target


def _from_outline(tree: Outline, numbers: WrittenNumbers, target: str) -> _Written:
    if target == "dft":
        if tree.event:
            raise UnsuitableError("Galileo has no event trees; choose a gate or an outcome with --top")
        refuse_beyond_galileo(tree.system)
        text, warnings = to_dft(named_tree(tree.system, static_tree(tree)))
    else:
        text, warnings = (to_xml if target == "xml" else to_yaml)(tree, numbers)
    return text, [*tree.system.warnings, *tree.warnings, *warnings]


def _from_galileo(system: System, tree: DynamicTree, target: str) -> _Written:
    if target == "xml":
        refuse_inexpressible(system)
        builder, nodes = tree.folded()
        named = [(Title(name), nodes[node]) for node, name in sorted(tree.names.items(), reverse=True)]
        return _from_outline(outline(system, builder, named), WrittenNumbers(), target)
    text, warnings = (
        to_dft(named_tree(system, tree)) if target == "dft" else (galileo.to_yaml(named_tree(system, tree)), [])
    )
    return text, [*system.warnings, *warnings]


def _as_system(model: Model) -> tuple[System, InitiatingEvent | None]:
    """Return the system to write, and the event of any tree over it."""
    if isinstance(model, EventTrees):
        return barriers_as_system(model, event := binary_event(model)), event
    if not isinstance(model, System):
        raise UnsuitableError(f"convert takes `kind: system`, and this is a {model.kind}")
    return model, None


def _outline(system: System, builder: Builder, named: _Named, event: InitiatingEvent | None) -> Outline:
    return outline_with_event(system, builder, named, event) if event else outline(system, builder, named)


def _from_yaml(model: Model, content: bytes, target: str) -> _Written:
    system, event = _as_system(model)
    if target == "xml":
        refuse_inexpressible(system)
        return _from_outline(*_yaml_outline(system, content, event), target)
    refuse_beyond_galileo(system)
    if system.dynamic_tree:
        return _from_galileo(system, system.dynamic_tree, target)
    return _from_outline(_named(system, *_spec(system, content, None), event), WrittenNumbers(), target)


def _xml_outline(reading: MefModel) -> Outline:
    system, event = _as_system(reading.model)
    gates = [(each, node) for each, node in reading.wiring.nodes.items() if each.kind == "gate"]
    named = [(Title(gate.original_name, label(gate.element)), node) for gate, node in reversed(gates)]
    groups = tuple(Title(group.original_name, label(group.element)) for group in reading.groups)
    tree = replace(_outline(system, reading.wiring.builder, named, event), groups=groups)
    if not (folded := reading.folded()):
        return tree
    return replace(tree, warnings=(*tree.warnings, f"the model is the same, but keeps no {', '.join(folded)}"))


def _yaml_outline(system: System, content: bytes, event: InitiatingEvent | None) -> tuple[Outline, WrittenNumbers]:
    """Keep constants by name unless the model rests on their values, as a group does on its members' equal rates."""
    with suppress(ModelError, UnsuitableError):
        return _read_again(system, content, numbers := WrittenNumbers(), event), numbers
    return _read_again(system, content, numbers := WrittenNumbers(keeps_constants=False), event), numbers


def _read_again(system: System, content: bytes, numbers: WrittenNumbers, event: InitiatingEvent | None) -> Outline:
    """Return the outline, for which a system lacks the names of its blocks, gates and constants."""
    spec, problems = _spec(system, content, numbers)
    if problems.numbers:
        system = replace(
            compile_system(spec, problems), name=system.name, structure=system.structure, warnings=system.warnings
        )
        refuse_inexpressible(system)
    return _named(system, spec, problems, event)


def _spec(system: System, content: bytes, numbers: WrittenNumbers | None) -> tuple[SystemSpec, Problems]:
    problems = Problems(system.file)
    spec = read_spec(read_tree(content, problems), problems, numbers=numbers)
    assert isinstance(spec, SystemSpec)
    return spec, problems


def _named(system: System, spec: SystemSpec, problems: Problems, event: InitiatingEvent | None) -> Outline:
    wired = wire_system(spec, problems)
    named = [(Title(str(name)), node) for name, node in wired.nodes.items()]
    return _outline(system, wired.wiring.builder, named, event)


def _save(text: str, output: Path, inputs: list[str]) -> None:
    if output.exists() and any(Path(file).exists() and output.samefile(file) for file in inputs):
        raise OptionError(f"{output} is an input, and would be overwritten")
    write_atomically(output, text)

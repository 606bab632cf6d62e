"""Conversion between YAML and Open-PSA."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from reliamc.errors import ModelError, OptionError, UnsuitableError
from reliamc.files import write_atomically
from reliamc.formats.decoding import read_bytes
from reliamc.formats.loading import FilePath, is_xml, loads, read_xml
from reliamc.formats.openpsa.elements import label
from reliamc.formats.openpsa.outline import Outline, Title, outline, refuse_inexpressible
from reliamc.formats.openpsa.reading import MefModel
from reliamc.formats.openpsa.to_xml import to_xml
from reliamc.formats.openpsa.to_yaml import to_yaml
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.formats.problems import Problems
from reliamc.formats.yaml.parsing import read_tree
from reliamc.formats.yaml.reading import read_spec
from reliamc.formats.yaml.system import SystemSpec, compile_system, wire_system
from reliamc.model.kinds import System

_FORMATS = {".xml": "xml", ".yaml": "yaml", ".yml": "yaml"}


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
    """Return the model as "yaml" or "xml", also written to `output` if that is given.

    By default the format is that of the output's suffix, or else the one that the model is not in.
    """
    file = os.fspath(path)
    content = read_bytes(Problems(file))
    from_xml = is_xml(content, file)
    target = _target(to, output, from_xml)
    if from_xml:
        reading = read_xml(content, file, with_files, top, numbers := WrittenNumbers())
        inputs, tree = [root.file for root in reading.roots], _xml_outline(reading)
    else:
        system = loads(content, file, with_files=with_files, top=top)
        if not isinstance(system, System):
            raise UnsuitableError(f"convert takes `kind: system`, and this is a {system.kind}")
        refuse_inexpressible(system)
        inputs, (tree, numbers) = [file], _yaml_outline(system, content)
    text, warnings = (to_xml if target == "xml" else to_yaml)(tree, numbers)
    if output is not None:
        _save(text, Path(output), inputs)
    return Conversion(file, target, text, (*tree.system.warnings, *tree.warnings, *warnings))


def _target(to: str | None, output: FilePath | None, from_xml: bool) -> str:
    implied = None if output is None else _FORMATS.get(Path(output).suffix.lower())
    target = (to or implied or ("yaml" if from_xml else "xml")).lower()
    if target not in _FORMATS.values():
        raise OptionError(f"--to must be yaml or xml, not {to!r}")
    if implied not in (None, target):
        raise OptionError(f"--to {target} conflicts with the suffix of {output}")
    if target == "yaml" and not from_xml:
        raise OptionError("the model is in YAML already")
    return target


def _xml_outline(reading: MefModel) -> Outline:
    gates = [(each, node) for each, node in reading.wiring.nodes.items() if each.kind == "gate"]
    named = [(Title(gate.original_name, label(gate.element)), node) for gate, node in reversed(gates)]
    groups = tuple(Title(group.original_name, label(group.element)) for group in reading.groups)
    tree = replace(outline(reading.system, reading.wiring.builder, named), groups=groups)
    if not (folded := reading.folded()):
        return tree
    return replace(tree, warnings=(*tree.warnings, f"the model is the same, but keeps no {', '.join(folded)}"))


def _yaml_outline(system: System, content: bytes) -> tuple[Outline, WrittenNumbers]:
    """Keep constants by name unless the model rests on their values, as a group does on its members' equal rates."""
    with suppress(ModelError, UnsuitableError):
        return _read_again(system, content, numbers := WrittenNumbers()), numbers
    return _read_again(system, content, numbers := WrittenNumbers(keeps_constants=False)), numbers


def _read_again(system: System, content: bytes, numbers: WrittenNumbers) -> Outline:
    """Return the outline, for which a system lacks the names of its blocks, gates and constants."""
    problems = Problems(system.file)
    spec = read_spec(read_tree(content, problems), problems, numbers=numbers)
    assert isinstance(spec, SystemSpec)
    if problems.numbers:
        system = replace(compile_system(spec, problems), warnings=system.warnings)
        refuse_inexpressible(system)
    wired = wire_system(spec, problems)
    return outline(system, wired.wiring.builder, [(Title(str(name)), node) for name, node in wired.nodes.items()])


def _save(text: str, output: Path, inputs: list[str]) -> None:
    if output.exists() and any(Path(file).exists() and output.samefile(file) for file in inputs):
        raise OptionError(f"{output} is an input, and would be overwritten")
    write_atomically(output, text)

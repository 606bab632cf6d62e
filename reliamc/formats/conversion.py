"""Conversion between YAML and Open-PSA."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from reliamc.errors import OptionError, UnsuitableError
from reliamc.files import write_atomically
from reliamc.formats.decoding import read_bytes
from reliamc.formats.loading import FilePath, is_xml, loads, read_xml
from reliamc.formats.openpsa.elements import label
from reliamc.formats.openpsa.outline import Outline, Title, outline
from reliamc.formats.openpsa.reading import MefModel
from reliamc.formats.openpsa.to_xml import to_xml
from reliamc.formats.openpsa.to_yaml import to_yaml
from reliamc.formats.problems import Problems
from reliamc.formats.yaml.parsing import read_tree
from reliamc.formats.yaml.reading import read_spec
from reliamc.formats.yaml.system import SystemSpec, wire_system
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
        reading = read_xml(content, file, with_files, top)
        inputs, tree = [root.file for root in reading.roots], _xml_outline(reading)
    else:
        system = loads(content, file, with_files=with_files, top=top)
        if not isinstance(system, System):
            raise UnsuitableError(f"convert takes `kind: system`, and this is a {system.kind}")
        inputs, tree = [file], _yaml_outline(system, content)
    text, warnings = to_xml(tree) if target == "xml" else (to_yaml(tree), [])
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


def _yaml_outline(system: System, content: bytes) -> Outline:
    """Return the outline, wiring the blocks and gates again since a system does not keep their names."""
    problems = Problems(system.file)
    spec = read_spec(read_tree(content, problems), problems)
    assert isinstance(spec, SystemSpec)
    wired = wire_system(spec, problems)
    return outline(system, wired.wiring.builder, [(Title(str(name)), node) for name, node in wired.nodes.items()])


def _save(text: str, output: Path, inputs: list[str]) -> None:
    if output.exists() and any(Path(file).exists() and output.samefile(file) for file in inputs):
        raise OptionError(f"{output} is an input, and would be overwritten")
    write_atomically(output, text)

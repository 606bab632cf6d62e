"""The stages of loading, in order. Each format imports its reader late, so that none waits for another's."""

import gc
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from reliamc.errors import OptionError, UnsuitableError
from reliamc.formats.decoding import read_bytes, recording_files
from reliamc.formats.problems import Problems
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Model, System
from reliamc.model.origin import SourceFile
from reliamc.structure.dynamic.tree import DynamicTree
from reliamc.wording import with_top

if TYPE_CHECKING:
    from reliamc.formats.named_numbers import NamedNumbers
    from reliamc.formats.openpsa.reading import MefModel

FilePath = str | os.PathLike[str]
Overrides = Mapping[str, object]

# After any byte order mark, and with the zero bytes of UTF-16 taken out. YAML can start with `<<`.
_XML_START = re.compile(rb"[\xef\xbb\xbf\xfe\xff]{0,3}\s*<[?!A-Za-z]")
_TOPLEVEL = re.compile(rb'(?:^|[\r\n;])[\xef\xbb\xbf\xfe\xff \t]*+toplevel[ \t]++(?:"[^"\n]*+"|[^\s:;]++)[ \t]*+;')
_SNIFFED = 4096  # characters in which to look for that start


def load(
    path: FilePath,
    *,
    with_files: Iterable[FilePath] = (),
    top: str | None = None,
    outcome: str | None = None,
    overrides: Overrides | None = None,
    standard_ccf: bool = False,
) -> Model:
    """Read a YAML, Open-PSA or Galileo file, or raise one `ModelError` with all that is wrong with it.

    For Open-PSA, `with_files` hold more of the same model. For it and Galileo, `top` names the top gate.
    Of an event tree, `outcome` gives one outcome as a system, and `top` an outcome or a gate.
    `overrides` maps dotted paths to new values: `components.DC.life.weibull.scale` in YAML, `DC.lambda` in Galileo.
    In Open-PSA it takes only `phase` and `alignment`, which pick one by name.
    With `standard_ccf`, an Open-PSA beta factor over lives divides their probability, and not their hazard.
    """
    file = os.fspath(path)
    return loads(
        read_bytes(Problems(file)),
        file,
        with_files=with_files,
        top=top,
        outcome=outcome,
        overrides=overrides,
        standard_ccf=standard_ccf,
    )


def loads(
    text: str | bytes,
    file: str = "<string>",
    *,
    with_files: Iterable[FilePath] = (),
    top: str | None = None,
    outcome: str | None = None,
    overrides: Overrides | None = None,
    standard_ccf: bool = False,
) -> Model:
    """Read a model as `load` does, from the content of a file. `file` names it in messages.

    A parts list is looked for beside `file`, and so by default in the working folder.
    """
    if outcome is not None:
        if top is not None:
            raise OptionError("--top and --outcome each say what counts as failure: give only one")
        trees = loads(text, file, with_files=with_files, overrides=overrides, standard_ccf=standard_ccf)
        if not isinstance(trees, EventTrees):
            raise UnsuitableError("--outcome applies only to an event tree, and this model has none")
        return replace(trees.outcome(outcome), sources=trees.sources, typed_inputs=trees.typed_inputs)
    with _collector_paused(), recording_files() as others:
        model = _read(text, file, with_files, top, overrides, standard_ccf)
    # Programs rely on the name of an Open-PSA model as it is.
    if top is not None and isinstance(model, System) and model.outcome is None and not is_xml(text, file):
        model = model.named(with_top(model.name, top))
    return replace(model, sources=tuple(dict.fromkeys([SourceFile.of(file, text), *others])))


def _read(
    text: str | bytes,
    file: str,
    with_files: Iterable[FilePath],
    top: str | None,
    overrides: Overrides | None,
    standard_ccf: bool,
) -> Model:
    if is_xml(text, file):
        return read_xml(text, file, with_files, top, standard_ccf=standard_ccf, overrides=overrides).model
    if standard_ccf:
        raise OptionError("--standard-ccf applies only to Open-PSA files")
    if is_galileo(text, file):
        return read_galileo(text, file, with_files, top, overrides)[0]
    if list(with_files):
        raise OptionError("--with applies only to Open-PSA files, not to YAML")
    if file.lower().endswith((".csv", ".xlsx")):
        Problems(file).stop(None, "a table is not a model; name it under 'parts' in a YAML file")
    from reliamc.formats.yaml.reading import read_model

    return read_model(text, overrides or {}, Problems(file), top)


def is_xml(text: str | bytes, file: str) -> bool:
    start = text[:_SNIFFED].encode(errors="replace") if isinstance(text, str) else text[:_SNIFFED]
    return file.lower().endswith(".xml") or bool(_XML_START.match(start.replace(b"\0", b"")))


def is_galileo(text: str | bytes, file: str) -> bool:
    """Tell by the suffix or, if that is of no format, by the `toplevel` statement."""
    if file.lower().endswith((".dft", ".yaml", ".yml")):
        return file.lower().endswith(".dft")
    content = text.encode(errors="replace") if isinstance(text, str) else text
    return bool(_TOPLEVEL.search(content.replace(b"\0", b"")))


def read_galileo(
    text: str | bytes, file: str, with_files: Iterable[FilePath], top: str | None, overrides: Overrides | None = None
) -> tuple[System, DynamicTree]:
    from reliamc.formats.galileo.reading import read

    if list(with_files):
        raise OptionError("--with applies only to Open-PSA files, not to Galileo")
    return read(text, Problems(file), top, overrides)


def read_xml(
    text: str | bytes,
    file: str,
    with_files: Iterable[FilePath],
    top: str | None,
    numbers: "NamedNumbers | None" = None,
    standard_ccf: bool = False,
    overrides: Overrides | None = None,
) -> "MefModel":
    from reliamc.formats.openpsa.alignments import PhaseChoice
    from reliamc.formats.openpsa.reading import read

    paths = [with_files] if isinstance(with_files, str | os.PathLike) else with_files
    names = dict.fromkeys(os.fspath(path) for path in paths)
    others = [(name, read_bytes(Problems(name))) for name in names if name != file]
    return read([(file, text), *others], top, numbers, standard_ccf, PhaseChoice.of(overrides or {}))


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Pause garbage collection, which would double the time: a large file makes many objects and no garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

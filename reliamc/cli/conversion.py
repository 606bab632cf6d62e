"""The `convert` command, for one file or for many into a folder."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from reliamc.cli.app import Exit, worst
from reliamc.cli.sources import NO_FILE_FITS, YAML_SUFFIXES, ModelFile, attempt, find_sources, identity
from reliamc.errors import OptionError, UnsuitableError
from reliamc.files import cause_of, write_atomically
from reliamc.formats.conversion import Conversion
from reliamc.formats.decoding import STDIN
from reliamc.report.outcomes import Entry
from reliamc.report.printer import print_diagnostics
from reliamc.report.text import escaped, print_message, write_text

_FileConverter = Callable[..., Conversion]


def convert_paths(paths: Sequence[str], output: str, to: str | None, convert: _FileConverter) -> Exit:
    sources = find_sources(paths)
    if len(sources) == 1 and sources[0].folder is None:
        return _convert_one(sources[0], None if output == "-" else output, convert)
    if output == "-" or STDIN in paths:
        raise OptionError("several models are converted from files into a folder: name it with -o")
    return _convert_many(sources, _OutputFolder(Path(output), sources, to, convert))


def _convert_one(source: ModelFile, output: str | None, convert: _FileConverter) -> Exit:
    def work() -> Conversion:
        source.require_file()
        return convert(source.path, output=output)

    outcome, code = attempt(source, work)
    print_diagnostics(Entry(outcome))
    if isinstance(outcome, Conversion) and output is None:
        write_text(outcome.text)
    return code


def _convert_many(sources: Sequence[ModelFile], folder: "_OutputFolder") -> Exit:
    codes = set()
    for source in sources:
        outcome, code = attempt(source, partial(folder.add, source))
        print_diagnostics(Entry(outcome))
        codes.add(code)
        if code is Exit.INTERRUPTED:
            break
    if codes == {Exit.DONE} and not folder.written:
        print_message("error", "reliamc", NO_FILE_FITS)
        return Exit.BAD_INPUT
    return worst(codes)


class _OutputFolder:
    """A folder that receives converted models under their old names, with the new suffix."""

    def __init__(self, path: Path, sources: Sequence[ModelFile], to: str | None, convert: _FileConverter) -> None:
        _make_folder(path)
        self._path = path
        self._to = to
        self._convert = convert
        self._inputs = {identity(Path(source.path)) for source in sources}
        self.written: set[Path] = set()

    def add(self, source: ModelFile) -> Conversion:
        source.require_file()
        file = Path(source.path)
        if source.folder and self._to == "yaml" and file.suffix.lower() in YAML_SUFFIXES:
            raise UnsuitableError("the model is in YAML already")
        conversion = self._convert(source.path)
        target = (self._path / file.relative_to(source.folder or file.parent)).with_suffix(f".{conversion.format}")
        if target in self.written or identity(target) in self._inputs:
            raise OptionError(f"{target} is an input or another model's output, and would be overwritten")
        _make_folder(target.parent)
        write_atomically(target, conversion.text)
        self.written.add(target)
        write_text(f"{escaped(str(target))}\n")
        return conversion


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptionError(f"cannot make the folder {path}: {cause_of(error)}") from None

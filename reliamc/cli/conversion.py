"""`convert`, for one file or for many into a folder."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from reliamc.cli.attempts import attempt
from reliamc.cli.exits import Exit, worst
from reliamc.cli.outputs import identity
from reliamc.cli.sources import Source, find_sources
from reliamc.cli.streams import write_text
from reliamc.errors import OptionError, UnsuitableError
from reliamc.files import write_atomically
from reliamc.formats.conversion import Conversion
from reliamc.formats.decoding import STDIN
from reliamc.report.entries import Entry
from reliamc.report.messages import say
from reliamc.report.printer import complain
from reliamc.report.text import inert

Convert = Callable[..., Conversion]


def convert_paths(paths: Sequence[str], output: str, to: str | None, convert: Convert) -> Exit:
    sources = find_sources(paths)
    if len(sources) == 1 and sources[0].folder is None:
        return _convert_one(sources[0], None if output == "-" else output, convert)
    if output == "-" or STDIN in paths:
        raise OptionError("several models are converted from files into a folder: name it with -o")
    return _convert_many(sources, _Folder(Path(output), sources, to, convert))


def _convert_one(source: Source, output: str | None, convert: Convert) -> Exit:
    def work() -> Conversion:
        source.require_sound()
        return convert(source.path, output=output)

    outcome, code = attempt(source, work)
    complain(Entry(outcome))
    if isinstance(outcome, Conversion) and output is None:
        write_text(outcome.text)
    return code


def _convert_many(sources: Sequence[Source], folder: "_Folder") -> Exit:
    codes = set()
    for source in sources:
        outcome, code = attempt(source, partial(folder.add, source))
        complain(Entry(outcome))
        codes.add(code)
        if code is Exit.INTERRUPTED:
            break
    if codes == {Exit.DONE} and not folder.written:
        say("error", "reliamc", "no file fits this command, so nothing was done")
        return Exit.BAD_INPUT
    return worst(codes)


class _Folder:
    """Takes the conversions under their old names, with the new suffix."""

    def __init__(self, path: Path, sources: Sequence[Source], to: str | None, convert: Convert) -> None:
        _make_folder(path)
        self._path = path
        self._to = to
        self._convert = convert
        self._inputs = {identity(Path(source.path)) for source in sources}
        self.written: set[Path] = set()

    def add(self, source: Source) -> Conversion:
        source.require_sound()
        file = Path(source.path)
        if source.folder and self._to == "yaml" and file.suffix.lower() != ".xml":
            raise UnsuitableError("the model is in YAML already")
        conversion = self._convert(source.path)
        target = (self._path / file.relative_to(source.folder or file.parent)).with_suffix(f".{conversion.format}")
        if target in self.written or identity(target) in self._inputs:
            raise OptionError(f"{target} is an input or another model's output, and would be overwritten")
        _make_folder(target.parent)
        write_atomically(target, conversion.text)
        self.written.add(target)
        write_text(f"{inert(str(target))}\n")
        return conversion


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OptionError(f"cannot make the folder {path}: {error.strerror}") from None

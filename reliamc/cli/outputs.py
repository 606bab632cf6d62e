"""The files that a batch writes besides stdout."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from reliamc.cli.app import Exit, Question
from reliamc.cli.sources import YAML_SUFFIXES, describe_crash, identity
from reliamc.errors import OptionError, ReliamcError
from reliamc.extras import require_extra
from reliamc.files import require_writable, write_atomically
from reliamc.formats.decoding import STDIN
from reliamc.model.kinds import Model
from reliamc.report.outcomes import Entry, RunSummary
from reliamc.report.text import print_message

_SUFFIXES = {"--report": (".html", ".htm"), "--plot": (".png", ".svg")}
_HEAD_BYTES = 4096  # room for an XML declaration and a comment before the root tag


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[str]) -> None:
    """Raise `OptionError` for an output that cannot or must not be written. The keys are the flags."""
    given = {flag: path for flag, path in outputs.items() if path is not None}
    read = {identity(Path("/dev/stdin" if file == STDIN else file)) for file in inputs} if given else set()
    written: dict[object, str] = {}
    for flag, path in given.items():
        require_writable(path)
        if path.is_file() and identity(path) in read:
            raise OptionError(f"{flag}: {path} is an input, and would be overwritten")
        if (other := written.setdefault(identity(path), flag)) != flag:
            raise OptionError(f"{other} and {flag} both name {path}")
        if flag in _SUFFIXES:
            if path.suffix.lower() not in _SUFFIXES[flag]:
                raise OptionError(f"{flag} takes a file that ends in {' or '.join(_SUFFIXES[flag])}, not {path}")
            require_extra("report", flag)
        # With its file name forgotten, an option takes the first model for it.
        elif (path.is_file() and path.suffix.lower() in YAML_SUFFIXES) or starts_with(path, b"<opsa-mef"):
            raise OptionError(f"{flag}: {path} is a model, and would be overwritten")


def starts_with(path: Path, tag: bytes) -> bool:
    """Return whether the XML tag is near the start of the file."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return tag in file.read(_HEAD_BYTES)
    except OSError:
        return False


@dataclass
class Outputs:
    command_line: str
    question: Question
    junit: Path | None
    report: Path | None
    plot: Path | None
    _runs: list[tuple[Model | None, Entry]] = field(default_factory=list)

    @property
    def wanted(self) -> bool:
        return bool(self.junit or self.report or self.plot)

    def keep(self, model: Model | None, entry: Entry) -> None:
        if self.report or self.plot:
            self._runs.append((model, entry))

    def write(self, summaries: list[RunSummary]) -> set[Exit]:
        writers: list[tuple[Path | None, Callable[[Path], None]]] = [
            (self.junit, lambda path: _write_junit(path, summaries, self.question)),
            (self.report, self._write_report),
            (self.plot, self._write_plot),
        ]
        return {_try_write(write, path) for path, write in writers if path}

    def _write_report(self, path: Path) -> None:
        from reliamc.report.html import write_report

        write_report(path, self._runs, self.command_line)

    def _write_plot(self, path: Path) -> None:
        from reliamc.report.html import write_plot, write_sweep_plot

        model, entry = next((run for run in self._runs if run[1].has_result), self._runs[0])
        if model is None or not entry.has_result:
            print_message("warning", str(path), "not written, as there is no result to plot")
        elif len(self._runs) > 1:
            write_sweep_plot(path, getattr(entry.outcome, "name", model.name), [entry for _, entry in self._runs])
        else:
            write_plot(path, model, entry.outcome)


def _write_junit(path: Path, summaries: list[RunSummary], question: Question) -> None:
    from reliamc.report.junit import junit

    write_atomically(path, junit(summaries, *question))


def _try_write(write: Callable[[Path], None], path: Path) -> Exit:
    """Write one file and report any error, so that the other files are still written."""
    try:
        write(path)
    except Exception as error:
        print_message("error", str(path), str(error) if isinstance(error, ReliamcError) else describe_crash(error))
        return Exit.BAD_INPUT
    return Exit.DONE

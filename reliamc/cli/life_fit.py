"""The loop of `fit-life` over its tables."""

from pathlib import Path
from typing import Any

from reliamc.cli.app import Exit, command_line
from reliamc.cli.outputs import check_outputs
from reliamc.cli.sources import describe_crash, find_sources
from reliamc.errors import ReliamcError
from reliamc.formats.decoding import recording_files
from reliamc.model.origin import SourceFile
from reliamc.report.life_fit import fit_csv, fit_json, fit_text
from reliamc.report.outcomes import Entry, Failure
from reliamc.report.printer import Printer
from reliamc.report.text import print_message, write_text
from reliamc.studies.life_data.fitting import check_fit_options, fit_life
from reliamc.studies.life_data.results import LifeFit


def fit_tables(paths: list[str], format: str, report: Path | None, **options: Any) -> Exit:
    """Fit and print each table. One that fails does not stop the others."""
    check_fit_options(options["family"], options["confidence"], options["decimal"])
    sources = find_sources(paths, (".csv", ".tsv", ".xlsx"))
    check_outputs({"--report": report}, [source.path for source in sources])
    results: list[LifeFit | Failure] = []
    read: dict[int, list[SourceFile]] = {}
    for source in sources:
        is_first = not any(isinstance(each, LifeFit) for each in results)
        try:
            source.require_file()
            with recording_files() as files:
                results.append(fit_life(source.path, **options))
            read[len(results) - 1] = files
        except Exception as error:
            results.append(Failure.of(source.name, error if isinstance(error, ReliamcError) else describe_crash(error)))
        _print(results[-1], format, is_first)
    if report:
        from reliamc.report.html.life_fit import fit_chapter
        from reliamc.report.html.page import write_chapters

        write_chapters(
            report,
            [fit_chapter(each, f"run{n}", read.get(n, ())) for n, each in enumerate(results)],
            command_line.get(),
        )
    return Exit.BAD_INPUT if any(isinstance(each, Failure) for each in results) else Exit.DONE


def _print(result: LifeFit | Failure, format: str, is_first: bool) -> None:
    if isinstance(result, Failure):
        Printer(format).print(Entry(result))
        return
    for warning in result.warnings:
        print_message("warning", result.file, warning)
    if format == "csv":
        write_text(fit_csv(result, with_header=is_first))
    elif format == "json":
        write_text(fit_json(result))
    else:
        write_text(fit_text(result), is_data=False)

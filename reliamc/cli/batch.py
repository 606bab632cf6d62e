"""The loop over files and --set values that every model command shares."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, Self

import reliamc
from reliamc.cli.app import Exit, command_line, question, worst
from reliamc.cli.options import Batch, GatedBatch, ReportedBatch, SequencesBatch, StudyBatch
from reliamc.cli.outputs import Outputs, check_outputs, starts_with
from reliamc.cli.preflight import check_options
from reliamc.cli.sources import NO_FILE_FITS, NO_RESULT_YET, ModelFile, attempt, find_sources, identity
from reliamc.errors import OptionError
from reliamc.model.kinds import Model, System
from reliamc.report.outcomes import Entry, Failure, Outcome, RunSummary
from reliamc.report.printer import Printer
from reliamc.report.text import print_message
from reliamc.studies.outcome_requirements import OutcomeRequirement
from reliamc.studies.requirements import Finding, Requirement, implied_quantity
from reliamc.wording import with_top

_TOKEN = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*( ?[A-Za-z/%][^,]*)?")


@dataclass(frozen=True)
class ParameterSweep:
    """The values given to --set, by path."""

    choices: dict[str, list[str]]

    @classmethod
    def parse(cls, assignments: Iterable[str]) -> Self:
        choices = {}
        for assignment in assignments:
            path, _, text = map(str.strip, assignment.partition("="))
            values = _split(text)
            if not (path and all(values)):
                raise OptionError(f"--set takes PATH=VALUE or PATH=V1,V2,..., not {assignment!r}")
            if _THOUSANDS.fullmatch(text):
                raise OptionError(f"--set sweeps a list with commas, so write {text} without them")
            if path in choices:
                raise OptionError(f"--set has {path} twice; to try several values, join them with commas")
            choices[path] = values
        return cls(choices)

    @property
    def size(self) -> int:
        return prod(map(len, self.choices.values()))

    def __iter__(self) -> Iterator[dict[str, str]]:
        """Yield each combination, the last path changing fastest. With nothing set, yield one that is empty."""
        return (dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values()))


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]


class BatchRunner:
    """Runs a method on each file and prints the outcomes. Only Ctrl-C or a closed pipe stops it."""

    def __init__(self, batch: Batch, method: Callable[..., Outcome], options: Mapping[str, Any]) -> None:
        """Raise `OptionError` for any mistake that can be found before a model is read."""
        self._batch = batch
        required = batch.require if isinstance(batch, GatedBatch) else None
        parse = OutcomeRequirement.parse if isinstance(batch, SequencesBatch) else Requirement.parse
        self._requirements: list[Requirement | OutcomeRequirement] = [parse(text) for text in required or ()]
        on_quantities = [each for each in self._requirements if isinstance(each, Requirement)]
        if "quantity" in options and options["quantity"] is None and options.get("of") is None:
            options = {**options, "quantity": implied_quantity(on_quantities)}
        self._method = partial(method, **options)
        self._sweep = ParameterSweep.parse(batch.settings or ())
        check_options(options, on_quantities, is_study=isinstance(batch, StudyBatch))

        self._sources = _without_old_junit(find_sources(batch.files), batch.junit)
        report, plot = (batch.report, batch.plot) if isinstance(batch, ReportedBatch) else (None, None)
        single = {"--plot": plot, "--checkpoint": options.get("checkpoint")}
        if plot and len(self._sources) != 1:
            raise OptionError(f"--plot takes one model, but these are {len(self._sources):,}; --report takes several")
        if single["--checkpoint"] and (runs := len(self._sources) * self._sweep.size) != 1:
            raise OptionError(f"--checkpoint takes one model and no sweep, but this is {runs:,} runs")
        inputs = [*(source.path for source in self._sources), *(batch.with_files or ())]
        check_outputs({"--junit": batch.junit, "--report": report, **single}, inputs)

        self._outputs = Outputs(command_line.get(), question.get(), batch.junit, report, plot)
        self._printer = Printer(batch.format)
        self._summaries: list[RunSummary] = []
        self._codes: set[Exit] = set()

    def run(self) -> Exit:
        for source in self._sources:
            try:
                self._run_file(source)
            except KeyboardInterrupt:  # between two attempts
                self._record(None, Entry(Failure.of(source.name, NO_RESULT_YET)), Exit.INTERRUPTED)
            if self._stopped:
                break
        if all(summary.status == "skipped" for summary in self._summaries):
            print_message("error", "reliamc", NO_FILE_FITS)
            self._codes.add(Exit.BAD_INPUT)
        self._printer.summarise(self._summaries)
        return worst(self._codes | self._outputs.write(self._summaries))

    @property
    def _stopped(self) -> bool:
        """Return whether to stop. Requirements and output files need every model, even when stdout is closed."""
        needed = self._requirements or self._outputs.wanted
        return Exit.INTERRUPTED in self._codes or (self._printer.pipe_closed and not needed)

    def _run_file(self, source: ModelFile) -> None:
        read = cache(source.read)  # stdin can be read only once
        for settings in self._sweep:
            self._run_one(source, read, settings)
            if self._stopped:
                break

    def _run_one(self, source: ModelFile, read: Callable[[], bytes], settings: Mapping[str, str]) -> None:
        batch, model = self._batch, None

        def work() -> Outcome:
            nonlocal model
            model = reliamc.loads(
                read(),
                source.name,
                with_files=batch.with_files or (),
                top=batch.top,
                outcome=batch.outcome,
                overrides=settings,
                standard_ccf=batch.standard_ccf,
            )
            return self._method(model)

        outcome, code = attempt(source, work)
        verdicts = tuple(requirement.judge(outcome) for requirement in self._requirements)
        self._record(model, Entry(outcome, settings, verdicts), code)

    def _record(self, model: Model | None, entry: Entry, code: Exit) -> None:
        self._codes |= {code, _exit_code(entry)}
        self._summaries.append(RunSummary.of(entry))
        is_of_a_gate = isinstance(model, System) and model.outcome is None and entry.has_result
        headed = _headed(entry, self._batch.top) if self._batch.top and is_of_a_gate else entry
        self._outputs.keep(model, headed)
        self._printer.print(headed if self._batch.format == "table" else entry)


def _headed(entry: Entry, top: str) -> Entry:
    """Return the entry with the top event in its name, for a reader. That of an Open-PSA model comes without."""
    outcome: Any = entry.outcome
    return replace(entry, outcome=replace(outcome, name=with_top(outcome.name, top)))


def _exit_code(entry: Entry) -> Exit:
    if any(
        verdict.finding in (Finding.INAPPLICABLE, Finding.ABSENT, Finding.UNCONVERTED) for verdict in entry.verdicts
    ):
        return Exit.BAD_INPUT
    if not entry.passed:
        return Exit.NOT_MET
    return Exit.NOT_CONVERGED if entry.unconverged else Exit.DONE


def with_progress(sampler: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """Give the sampling method a progress bar if stderr is a terminal."""
    if not sys.stderr.isatty():
        return sampler
    from reliamc.report.progress import progress_bar

    def with_bar(model: Model, **options: object) -> Outcome:
        with progress_bar(model.name) as update:
            return sampler(model, progress=update, **options)

    return with_bar


def _without_old_junit(sources: list[ModelFile], junit: Path | None) -> list[ModelFile]:
    """Leave out the JUnit file that an earlier run may have written among the models."""
    if junit is None or not starts_with(junit, b"<testsuite"):
        return sources
    return [each for each in sources if each.folder is None or identity(Path(each.path)) != identity(junit)]

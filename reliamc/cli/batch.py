"""The loop over files that every model command shares."""

import sys
from collections.abc import Callable, Mapping
from functools import cache

import reliamc
from reliamc.cli.attempts import NO_RESULT_YET, attempt
from reliamc.cli.exits import Exit, worst
from reliamc.cli.plan import Plan
from reliamc.cli.sources import Source
from reliamc.cli.streams import discard_output
from reliamc.model.kinds import Model
from reliamc.report.briefs import Brief
from reliamc.report.entries import Entry
from reliamc.report.messages import say
from reliamc.report.outcomes import Failure, Outcome
from reliamc.report.printer import Printer, integers_of_any_length
from reliamc.report.requirements import Finding

Method = Callable[[Model], Outcome]


class Runner:
    """Prints what the method makes of each file. Only Ctrl-C or a closed pipe stops it."""

    def __init__(self, plan: Plan, method: Method) -> None:
        self._plan = plan
        self._method = method
        self._printer = Printer(plan.batch.format)
        self._briefs: list[Brief] = []
        self._codes: set[Exit] = set()
        self._reader_left = False

    def run(self) -> Exit:
        for source in self._plan.sources:
            try:
                self._sweep(source)
            except KeyboardInterrupt:  # between two attempts
                self._record(None, Entry(Failure.of(source.name, NO_RESULT_YET)), Exit.INTERRUPTED)
            if self._stopped:
                break
        if all(brief.status == "skipped" for brief in self._briefs):
            say("error", "reliamc", "no file fits this command, so nothing was done")
            self._codes.add(Exit.BAD_INPUT)
        self._print(lambda: self._printer.summarise(self._briefs))
        return worst(self._codes | self._plan.outputs.write(self._briefs))

    @property
    def _stopped(self) -> bool:
        """Gates and files need every model, even when nobody reads stdout."""
        needed = self._plan.requirements or self._plan.outputs.wanted
        return Exit.INTERRUPTED in self._codes or (self._reader_left and not needed)

    def _sweep(self, source: Source) -> None:
        read = cache(source.read)  # stdin can be read only once
        for settings in self._plan.sweep:
            self._run_one(source, read, settings)
            if self._stopped:
                break

    def _run_one(self, source: Source, read: Callable[[], bytes], settings: Mapping[str, str]) -> None:
        batch, model = self._plan.batch, None

        def work() -> Outcome:
            nonlocal model
            with_files = batch.with_files or ()
            model = reliamc.loads(read(), source.name, with_files=with_files, top=batch.top, overrides=settings)
            return self._method(model)

        outcome, code = attempt(source, work)
        verdicts = tuple(requirement.judge(outcome) for requirement in self._plan.requirements)
        self._record(model, Entry(outcome, settings, verdicts), code)

    def _record(self, model: Model | None, entry: Entry, code: Exit) -> None:
        self._codes |= {code, _judged(entry)}
        with integers_of_any_length():
            self._briefs.append(Brief.of(entry))
        self._plan.outputs.keep(model, entry)
        self._print(lambda: self._printer.print(entry))

    def _print(self, write: Callable[[], None]) -> None:
        try:
            write()
        except BrokenPipeError:
            discard_output()
            self._reader_left = True


def _judged(entry: Entry) -> Exit:
    if any(verdict.finding is Finding.INAPPLICABLE for verdict in entry.verdicts):
        return Exit.BAD_INPUT
    if not entry.passed:
        return Exit.NOT_MET
    return Exit.NOT_CONVERGED if entry.fell_short else Exit.DONE


def with_progress(sampler: Callable[..., Outcome]) -> Callable[..., Outcome]:
    """The sampling method, with a progress bar if someone is watching."""
    if not sys.stderr.isatty():
        return sampler
    from reliamc.report.progress import progress_bar

    def watched(model: Model, **options: object) -> Outcome:
        with progress_bar(model.name) as update:
            return sampler(model, progress=update, **options)

    return watched

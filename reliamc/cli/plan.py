"""What a command is to do, with all that can be checked before it starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reliamc.cli.options import Batch, GatedBatch, ReportedBatch
from reliamc.cli.outputs import Outputs, check_outputs, identity, starts_with
from reliamc.cli.preflight import check_options
from reliamc.cli.sources import Source, find_sources
from reliamc.cli.sweeps import Sweep
from reliamc.cli.wiring import command_line
from reliamc.errors import OptionError
from reliamc.report.requirements import Requirement


@dataclass(frozen=True)
class Plan:
    batch: Batch
    sources: list[Source]
    sweep: Sweep
    requirements: tuple[Requirement, ...]
    outputs: Outputs


def make_plan(batch: Batch, options: Mapping[str, Any]) -> Plan:
    """`options` are those of the method. Raises `OptionError`."""
    required = batch.require if isinstance(batch, GatedBatch) else None
    report, plot = (batch.report, batch.plot) if isinstance(batch, ReportedBatch) else (None, None)
    requirements = tuple(map(Requirement.parse, required or ()))
    sweep = Sweep.parse(batch.settings or ())
    check_options(options, requirements)

    sources = _without_old_junit(find_sources(batch.files), batch.junit)
    single = {"--plot": plot, "--checkpoint": options.get("checkpoint")}
    for flag, path in single.items():
        if path and (runs := len(sources) * sweep.size) != 1:
            raise OptionError(f"{flag} takes one model and no sweep, but this is {runs:,} runs")
    inputs = [*(source.path for source in sources), *(batch.with_files or ())]
    check_outputs({"--junit": batch.junit, "--report": report, **single}, inputs)
    return Plan(batch, sources, sweep, requirements, Outputs(command_line.get(), batch.junit, report, plot))


def _without_old_junit(sources: list[Source], junit: Path | None) -> list[Source]:
    """An earlier run may have left its XML among the models."""
    if junit is None or not starts_with(junit, b"<testsuite"):
        return sources
    return [each for each in sources if each.folder is None or identity(Path(each.path)) != identity(junit)]

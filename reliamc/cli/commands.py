"""The commands. `overview.py` groups them for the help."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

import reliamc
from reliamc.cli.app import command, usage_errors
from reliamc.cli.option_values import number, one_of
from reliamc.cli.options import (
    Batch,
    CoarseSteps,
    CompareFlags,
    CutSetFlags,
    FailureCurve,
    FitFlags,
    FormatFlag,
    GatedBatch,
    GenerateFlags,
    GridFlags,
    IntervalKind,
    LifetimeFlags,
    MeanQuantity,
    ModelFormat,
    NoFussellVesely,
    NoSensitivity,
    OutputFile,
    OutputFormat,
    PathArguments,
    PointKind,
    PointsFlag,
    ProbabilityTime,
    QuantityFlags,
    RankingFlags,
    ReportedBatch,
    RunFlags,
    SampleSize,
    SamplingFlags,
    SequencesBatch,
    SequencesFlags,
    StopFlags,
    StudyBatch,
    StudyFlags,
    Top,
    UncertaintyFlags,
    WithFiles,
    keywords,
    option,
)
from reliamc.errors import OptionError
from reliamc.files import write_atomically
from reliamc.report.text import write_text

if TYPE_CHECKING:
    from reliamc.report.outcomes import Outcome


@command(
    "systems/", "systems/pumps.yaml --require 'mttf >= 500'", "systems/safety-function.yaml --quantity pfd --at 10y"
)
def run(question: LifetimeFlags, target: StopFlags, sampling: RunFlags, batch: GatedBatch) -> None:
    """Find an MTTF, reliability, availability, PFD or PFH.

    It picks the best method for each model, and says why. By default it finds the mean life (MTTF), or with
    --at the unreliability; for a model without lifetimes, the probability of failure.
    """
    _sample(batch, reliamc.run, **keywords(question, target, sampling))


@command("systems/pumps.yaml", "systems/pumps.yaml --at 8760 --require 'availability >= 0.85' --report pumps.html")
def study(flags: StudyFlags, sampling: RunFlags, batch: StudyBatch) -> None:
    """Do a RAM or SIL study: availability, outages and their causes.

    It gives all that applies of availability, outage frequency, mean up and down time, lost production and PFD:
    exact where it can be, and otherwise simulated. Components and named blocks are ranked by their share of the loss.
    """
    _sample(batch, reliamc.study, **keywords(flags, sampling))


@command("systems/uncertain-trip.yaml --require 'sil >= 2' --report trip.html")
def uncertainty(
    flags: UncertaintyFlags, *, no_sensitivity: NoSensitivity = False, sampling: RunFlags, batch: GatedBatch
) -> None:
    """Find how uncertain failure data spread the answer.

    It gives the mean and percentiles, and ranks the parameters by their share of the variance (Sobol' indices).
    --require tests the mean, and also gives the chance that the requirement is met.
    """
    wanted = {"require": batch.require, "sensitivity": not no_sensitivity}
    _sample(batch, reliamc.uncertainty, **wanted, **keywords(flags, sampling))


@command("systems/gas-leak.yaml --require 'loss.frequency <= 2e-4/y' --report leak.html", "plant.xml --at 8760")
def sequences(flags: SequencesFlags, target: StopFlags, sampling: RunFlags, batch: SequencesBatch) -> None:
    """Find the probability and frequency of event tree outcomes.

    Components that barriers share, and success branches, count exactly. Each outcome is solved as `run` would.
    """
    options = keywords(flags, target, sampling) | {"paths": flags.paths or batch.report is not None}
    with usage_errors():
        if options.pop("checkpoint"):
            raise OptionError("--checkpoint holds one estimate, and sequences finds many; use `run --outcome NAME`")
    _sample(batch, reliamc.sequences, **options)


@command("systems/firealarm.yaml --eps 1e-3", "systems/firealarm.yaml --at 5 --samples 1e6")
def mc(
    question: LifetimeFlags,
    target: StopFlags,
    *,
    samples: SampleSize = None,
    interval: IntervalKind = None,
    grid: GridFlags,
    sampling: SamplingFlags,
    batch: GatedBatch,
) -> None:
    """Simulate by plain Monte Carlo, which takes almost any model."""
    _sample(batch, reliamc.mc, samples=samples, interval=interval, **keywords(question, target, grid, sampling))


@command("systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --curve auto --format csv")
def mlmc(question: LifetimeFlags, target: StopFlags, sampling: SamplingFlags, batch: GatedBatch) -> None:
    """Simulate by multilevel Monte Carlo, for large systems.

    Many quick samples take only the leading cut sets, and a few of the whole system correct them.
    """
    _sample(batch, reliamc.mlmc, **keywords(question, target, sampling))


@command("systems/firealarm.yaml --eps 1e-4", "systems/firealarm.yaml --of 'min(T, 5)' --points sobol")
def mlqmc(
    question: LifetimeFlags,
    target: StopFlags,
    *,
    points: PointsFlag = PointKind.LATTICE,
    sampling: SamplingFlags,
    batch: GatedBatch,
) -> None:
    """Simulate by multilevel quasi-Monte Carlo, for high accuracy.

    It is `mlmc` with evenly spread samples in place of random ones, and gains most on systems without repair.
    """
    _sample(batch, reliamc.mlqmc, points=points.value, **keywords(question, target, sampling))


@command("systems/common-cause.yaml", "systems/high-integrity.yaml --at 1000 --rel-eps 0.01")
def rare(
    quantity: QuantityFlags, target: StopFlags, *, samples: SampleSize = None, sampling: RunFlags, batch: GatedBatch
) -> None:
    """Estimate a very small probability by importance sampling.

    Failures are made likelier in the simulation, and the result is corrected for that.
    """
    _sample(batch, reliamc.rare, samples=samples, **keywords(quantity, target, sampling))


@command("systems/beam.yaml --rel-eps 0.03", "systems/tube.yaml --steps 1280 --curve auto")
def timevar(
    *,
    curve: FailureCurve = None,
    coarse_steps: CoarseSteps = None,
    grid: GridFlags,
    target: StopFlags,
    sampling: SamplingFlags,
    batch: GatedBatch,
) -> None:
    """Find the chance that a structure fails under varying load.

    It takes models of `kind: limit_state`, which fail when the limit state first reaches zero.
    """
    _sample(batch, reliamc.timevar, curve=curve, coarse_steps=coarse_steps, **keywords(grid, target, sampling))


@command("systems/heated-room.yaml --rel-eps 0.01", "systems/cooling-pool.yaml --rel-eps 0.05 --curve auto")
def pdmp(
    *,
    curve: FailureCurve = None,
    target: StopFlags,
    samples: SampleSize = None,
    sampling: SamplingFlags,
    batch: GatedBatch,
) -> None:
    """Find the chance that a process with failing controls fails.

    It takes models of `kind: pdmp`: physical variables, such as a temperature, that follow differential equations
    while components fail and are repaired.
    """
    _sample(batch, reliamc.pdmp, curve=curve, samples=samples, **keywords(target, sampling))


@command("systems/firealarm.yaml", "systems/firealarm.yaml --at 5 --curve 1,2,4,8")
def exact(question: LifetimeFlags, batch: GatedBatch) -> None:
    """Compute without sampling, by decision diagram or Markov chain."""
    _compute(batch, reliamc.exact, **keywords(question))


@command("systems/common-cause.yaml", "systems/cascade-2oo3.yaml --textbook --lambda-min 0.2 --family linear")
def fit_lambda(quantity: QuantityFlags, fitting: FitFlags, sampling: SamplingFlags, batch: GatedBatch) -> None:
    """Extrapolate a small probability from weakened systems.

    Lambda is not a failure rate here: it is 1 for the real system, and the smaller it is, the more often components
    fail. An extrapolation can mislead, so prefer `rare` where that applies.
    """
    _sample(batch, reliamc.fit_lambda, **keywords(quantity, fitting, sampling))


@command(
    "systems/firealarm.yaml --max-order 2",
    "systems/firealarm.yaml --sort probability --at 5",
    "systems/firealarm.yaml --paths --limit 5",
)
def cutsets(sets: CutSetFlags, batch: ReportedBatch) -> None:
    """Count and list the minimal cut sets or path sets."""
    _compute(batch, reliamc.cutsets, **keywords(sets))


@command("systems/firealarm.yaml --at 5", "systems/pumps.yaml", "systems/safety-function.yaml --quantity pfd --at 10y")
def importance(
    *,
    at: ProbabilityTime = None,
    quantity: MeanQuantity = None,
    no_fussell_vesely: NoFussellVesely = False,
    sampling: RankingFlags,
    batch: ReportedBatch,
) -> None:
    """Rank the components by importance (Birnbaum, F-V, RAW, RRW).

    The measures are Birnbaum, criticality, Fussell-Vesely, and risk achievement and reduction worth.
    With repair they are for the long run, unless --at is given. They are sampled only where no exact method will do.
    """
    question = {"at": at, "quantity": quantity, "fussell_vesely": not no_fussell_vesely}
    _compute(batch, reliamc.importance, **question, **keywords(sampling))


@command("systems/bridge.yaml", "systems/bridge.yaml --format csv")
def signature(batch: ReportedBatch) -> None:
    """Compute the survival signature of the structure.

    It is the chance that the system works, given how many components of each type do. A type is the components
    of one distribution.
    """
    _compute(batch, reliamc.signature)


@command("systems/firealarm.yaml", "systems/random20.yaml --methods mlmc --textbook --eps 4e-3,2e-3,1e-3")
def compare(flags: CompareFlags, batch: ReportedBatch) -> None:
    """Check the methods against each other, and compare their speed."""
    _sample(batch, reliamc.compare, **keywords(flags))


@command("--components 30 --seed 1 -o random.yaml", "--structure series-parallel --shape 3 --identical")
def generate(flags: GenerateFlags, output: OutputFile = None) -> None:
    """Write a random system as YAML, for trials."""
    with usage_errors():
        text = reliamc.generate(**keywords(flags))
        if output is None:
            write_text(text)
        else:
            write_atomically(output, text)


@command("systems/")
def validate(batch: Batch) -> None:
    """Check model files and report all that is wrong with them."""
    from reliamc.report.outcomes import Valid

    _compute(batch, Valid.of)


@command("pumps.csv", "returns.xlsx --family weibull --report fit.html")
def fit_life(
    paths: PathArguments,
    format: FormatFlag = OutputFormat.TABLE,
    report: Annotated[Path | None, option("FILE.html", "Also write a page with the probability plot.")] = None,
    family: Annotated[str | None, option("NAME", "Fit only exponential, weibull, lognormal or gamma.")] = None,
    confidence: Annotated[float, option("LEVEL", "Confidence of the intervals. Default: 0.95.", parser=number)] = 0.95,
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook that has several tables.")] = None,
    decimal: Annotated[str | None, option("MARK", "The decimal mark, '.' or ',', where it is ambiguous.")] = None,
) -> None:
    """Fit a Weibull or other life to failures and suspensions.

    It reads CSV and .xlsx tables, not models, so --set has nothing to act on.
    """
    from reliamc.cli.life_fit import fit_tables

    with usage_errors():
        code = fit_tables(
            paths, format, report, family=family and family.lower(), confidence=confidence, sheet=sheet, decimal=decimal
        )
    raise typer.Exit(code.value)


@command("systems/firealarm.yaml -o firealarm.xml", "plant.xml --with data.xml --top NoCooling")
def convert(
    paths: PathArguments,
    to: Annotated[
        ModelFormat | None,
        option(
            "FORMAT",
            "yaml, xml or dft. Default: by the output's suffix, or yaml (xml from YAML).",
            parser=one_of(ModelFormat),
        ),
    ] = None,
    output: Annotated[str, option("FILE", "Default: stdout. For several models, a folder.", "-o", "--output")] = "-",
    with_files: WithFiles = None,
    top: Top = None,
) -> None:
    """Convert models between YAML, Open-PSA XML and Galileo."""
    from reliamc.cli.conversion import convert_paths
    from reliamc.formats import conversion as files

    one = partial(files.convert, to=to, with_files=with_files or (), top=top)
    with usage_errors():
        raise typer.Exit(convert_paths(paths, output, to, one).value)


@command("> reliamc.schema.json")
def schema() -> None:
    """Print the JSON Schema of model files, for editors."""
    from reliamc.formats.yaml.schema import json_schema

    write_text(json.dumps(json_schema(), indent=2) + "\n")


@command("my-models")
def examples(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", hidden=True)] = Path("systems"),
) -> None:
    """Copy the example models to a folder.

    The default is ./systems. A file that is already there is never overwritten.
    """
    from reliamc.cli.examples import copy_examples

    with usage_errors():
        raise typer.Exit(copy_examples(folder).value)


def _sample(batch: Batch, sampler: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import with_progress

    _compute(batch, with_progress(sampler), **options)


def _compute(batch: Batch, method: Callable[..., "Outcome"], **options: Any) -> NoReturn:
    from reliamc.cli.batch import BatchRunner

    with usage_errors():
        runner = BatchRunner(batch, method, options)
    raise typer.Exit(runner.run().value)

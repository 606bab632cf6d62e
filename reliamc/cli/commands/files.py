"""The commands that check and write model files."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from reliamc.cli.app import app, compute
from reliamc.cli.examples import copy_examples
from reliamc.cli.options import (
    Batch,
    Format,
    ModelFormat,
    Top,
    WithFiles,
    option,
)
from reliamc.cli.wiring import command


@command(app, "systems/*.yaml")
def validate(batch: Batch) -> None:
    """Check model files and report all that is wrong with them."""
    from reliamc.report.outcomes import Valid

    compute(batch, Valid.of)


@command(app, "systems/firealarm.yaml -o firealarm.xml", "plant.xml --with data.xml --top NoCooling")
def convert(
    path: Annotated[str, typer.Argument(metavar="PATH", hidden=True)],
    to: Annotated[
        ModelFormat | None,
        option("FORMAT", "yaml or xml. Default: by the output's suffix, or the other format.", case_sensitive=False),
    ] = None,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="FILE", help="Default: stdout.", show_default=False)
    ] = "-",
    with_files: WithFiles = None,
    top: Top = None,
) -> None:
    """Convert a model between YAML and Open-PSA XML."""
    from reliamc.api import files
    from reliamc.cli.batch import attempt, write_text
    from reliamc.report.messages import say
    from reliamc.report.printer import Printer

    target = None if output == "-" else output
    outcome, code = attempt(
        path, partial(files.convert, path, to=to, output=target, with_files=with_files or (), top=top)
    )
    if isinstance(outcome, files.Conversion):
        for warning in outcome.warnings:
            say("warning", path, warning)
        if target is None:
            write_text(outcome.text)
    else:
        Printer(Format.TABLE).print(outcome)
    raise typer.Exit(code.value)


@command(app, "> reliamc.schema.json")
def schema() -> None:
    """Print the JSON Schema of model files, for editors."""
    from reliamc.spec import json_schema

    print(json.dumps(json_schema(), indent=2))


@command(app, "my-models")
def examples(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", hidden=True)] = Path("systems"),
) -> None:
    """Copy the example systems to a folder.

    The default is ./systems. A file that is already there is never overwritten.
    """
    raise typer.Exit(copy_examples(folder).value)

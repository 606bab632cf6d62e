"""The commands that check and write model files."""

import json
from pathlib import Path
from typing import Annotated

import typer

from reliamc.cli.app import app, run
from reliamc.cli.examples import copy_examples
from reliamc.cli.options import (
    Batch,
)
from reliamc.cli.wiring import command


@command(app, "systems/*.yaml")
def validate(batch: Batch) -> None:
    """Check model files and report all that is wrong with them."""
    from reliamc.report.outcomes import Valid

    run(batch, Valid.of)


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

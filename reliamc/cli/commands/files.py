"""The commands that check and write model files."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from reliamc.cli.app import app, compute, usage_errors
from reliamc.cli.examples import copy_examples
from reliamc.cli.options import (
    Batch,
    ModelFormat,
    Top,
    WithFiles,
    option,
)
from reliamc.cli.wiring import command


@command(app, "systems/")
def validate(batch: Batch) -> None:
    """Check model files and report all that is wrong with them."""
    from reliamc.report.outcomes import Valid

    compute(batch, Valid.of)


@command(app, "systems/firealarm.yaml -o firealarm.xml", "plant.xml --with data.xml --top NoCooling")
def convert(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", hidden=True)],
    to: Annotated[
        ModelFormat | None,
        option("FORMAT", "yaml or xml. Default: by the output's suffix, or the other format.", case_sensitive=False),
    ] = None,
    output: Annotated[
        str,
        typer.Option(
            "-o", "--output", metavar="FILE", help="Default: stdout. For several models, a folder.", show_default=False
        ),
    ] = "-",
    with_files: WithFiles = None,
    top: Top = None,
) -> None:
    """Convert models between YAML and Open-PSA XML."""
    from reliamc.cli.conversion import convert_paths
    from reliamc.formats import conversion as files

    one = partial(files.convert, to=to, with_files=with_files or (), top=top)
    with usage_errors():
        raise typer.Exit(convert_paths(paths, output, to, one).value)


@command(app, "> reliamc.schema.json")
def schema() -> None:
    """Print the JSON Schema of model files, for editors."""
    from reliamc.formats.yaml.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


@command(app, "my-models")
def examples(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", hidden=True)] = Path("systems"),
) -> None:
    """Copy the example systems to a folder.

    The default is ./systems. A file that is already there is never overwritten.
    """
    raise typer.Exit(copy_examples(folder).value)

"""The commands that describe a system."""

import reliamc
from reliamc.cli.app import app, run
from reliamc.cli.options import (
    Batch,
    Listing,
    keywords,
)
from reliamc.cli.wiring import command


@command(app, "systems/firealarm.yaml --max-order 2", "systems/firealarm.yaml --paths --limit 5")
def cutsets(listing: Listing, batch: Batch) -> None:
    """Count and list the minimal cut sets or path sets."""
    run(batch, reliamc.cutsets, **keywords(listing))

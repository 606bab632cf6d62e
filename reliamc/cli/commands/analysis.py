"""The commands that describe a system."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

import reliamc
from reliamc.cli.app import app, compute
from reliamc.cli.options import Listing, ReportedBatch, keywords, option
from reliamc.cli.wiring import command

At = Annotated[float | None, option("T", "With lifetimes: the time at which to take the probabilities.")]


@dataclass(frozen=True)
class Ordering:
    """Which sets lead the list."""

    sort: Annotated[str, option("KEY", "order (the default) or probability.", parser=str.lower)] = "order"
    at: At = None


@dataclass(frozen=True)
class Ranking:
    """How to rank the components."""

    at: At = None
    no_fussell_vesely: Annotated[
        bool, Option("--no-fussell-vesely", help="Leave out the one measure that is slow on large trees.")
    ] = False


@command(
    app,
    "systems/firealarm.yaml --max-order 2",
    "systems/firealarm.yaml --sort probability --at 5",
    "systems/firealarm.yaml --paths --limit 5",
)
def cutsets(listing: Listing, ordering: Ordering, batch: ReportedBatch) -> None:
    """Count and list the minimal cut sets or path sets."""
    compute(batch, reliamc.cutsets, **keywords(listing, ordering))


@command(app, "systems/firealarm.yaml --at 5")
def importance(ranking: Ranking, batch: ReportedBatch) -> None:
    """Rank the components by how much they matter.

    The measures are Birnbaum, criticality, Fussell-Vesely, and risk achievement and reduction worth. All are exact.
    """
    compute(batch, reliamc.importance, at=ranking.at, fussell_vesely=not ranking.no_fussell_vesely)

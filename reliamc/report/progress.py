"""A one-line progress bar on stderr, which leaves no trace."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from reliamc.report.digits import Rounding, rough_duration
from reliamc.report.layout import line
from reliamc.result import Progress

_SECONDS_BETWEEN_DRAWS = 0.1


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[Progress], None]]:
    """Yield the callback that moves the bar. It draws in the caller's thread, and seldom."""
    console = Console(stderr=True)
    sign = "+/-" if console.options.ascii_only else "±"
    due = 0.0

    def update(progress: Progress) -> None:
        nonlocal due
        if time.monotonic() >= due:
            live.update(status(name, progress, sign), refresh=True)
            due = time.monotonic() + _SECONDS_BETWEEN_DRAWS

    with Live(line(name), console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield update


def status(name: str, progress: Progress, sign: str) -> RenderableType:
    is_sampling = not math.isnan(progress.estimate)
    write = Rounding.of(progress.estimate, progress.rmse) if is_sampling else str
    left = progress.seconds_left
    grid = Table.grid(padding=(0, 2))
    grid.add_column(max_width=14, no_wrap=True, overflow="crop")
    for _ in range(4):
        grid.add_column(no_wrap=True, overflow="crop")
    grid.add_row(
        line(name),
        ProgressBar(total=1, completed=progress.fraction, width=14, complete_style="cyan"),
        line(f"{progress.fraction:4.0%}"),
        line(f"{write(progress.estimate)} {sign} {write(progress.rmse)}" if is_sampling else progress.stage),
        line(f"{rough_duration(left)} left" if left is not None and math.isfinite(left) else "", "dim"),
    )
    return grid

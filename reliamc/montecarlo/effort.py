"""How hard a sampling method should try."""

import math
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Self

from reliamc.deadline import Deadline, within
from reliamc.errors import OptionError
from reliamc.extras import require_extra
from reliamc.montecarlo.checkpoint import Checkpoint
from reliamc.montecarlo.workers import Executor, Item, Output, Threads, all_cores, workers_that_fit
from reliamc.result import Progress

DEFAULT_SECONDS = 600.0
MAX_WORKERS = 1024
_GRACE_SECONDS = 2.0


def fresh_seed() -> int:
    return secrets.randbelow(1 << 32)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """The target, the limits and the means of a run. None stands for the default."""

    eps: float | None = None
    rel_eps: float | None = None
    samples: int | None = None
    max_seconds: float | None = None
    max_samples: int | None = None
    workers: int | None = None
    confidence: float = 0.95
    progress: Callable[[Progress], None] | None = None
    scheduler: str | None = None
    most_grace: float = math.inf
    """A limit on the seconds that a tiny budget is stretched to, for one solve of many. It is no keyword."""

    def __post_init__(self) -> None:
        for name in ("eps", "rel_eps", "max_seconds"):
            require_positive(name, getattr(self, name))
        for name, least in (("samples", 2), ("max_samples", 2), ("workers", 1)):
            require_whole(name, getattr(self, name), least)
        if self.scheduler is not None:
            require_extra("cluster", "--scheduler")
            if self.workers is not None:
                raise OptionError("--workers sets local workers, so it does not go with --scheduler")
        if not 0 < self.confidence < 1:
            raise OptionError(f"--confidence must lie between 0 and 1, such as 0.95, not {self.confidence:g}")
        if (self.workers or 1) > MAX_WORKERS:
            raise OptionError(f"--workers must be at most {MAX_WORKERS}")
        targets = [flag(name) for name in ("eps", "rel_eps", "samples") if getattr(self, name) is not None]
        if len(targets) > 1:
            raise OptionError(f"{' and '.join(targets)} each set the target: give only one")


@dataclass(frozen=True, kw_only=True)
class Effort(Budget):
    """A budget that is being spent, since the time `started` by `time.perf_counter`."""

    seed: int
    started: float = field(default_factory=time.perf_counter)
    checkpoint: Checkpoint | None = None
    is_two_sided: bool = False
    """Whether a relative target applies to the smaller of a chance and its complement."""

    def aiming(self, rel_eps: float) -> Self:
        """Return it with this relative target, unless one is set."""
        return self if self.eps or self.rel_eps or self.samples else replace(self, rel_eps=rel_eps)

    @property
    def ends(self) -> float:
        return self.started + (self.max_seconds or DEFAULT_SECONDS)

    @property
    def seconds_left(self) -> float:
        """Return the time until it ends, which is negative once it has."""
        return self.ends - time.perf_counter()

    def deadline(self, share: float = 1.0) -> Deadline:
        """Return the end of a share of the time that is left. A little grace lets even a tiny budget give a result."""
        grace = min(self.most_grace, _GRACE_SECONDS)
        return Deadline(share * (max(self.ends, self.started + grace) - time.perf_counter()))

    def stage(self, name: str, deadline: Deadline) -> AbstractContextManager[None]:
        """Put a deadline in force, and report the stage under this name while it lasts."""

        def report() -> None:
            if self.progress:
                self.progress(Progress(math.nan, math.nan, 0, 0.0, None, name))

        return within(deadline, report)

    def executor(self, function: Callable[[Item], Output], in_processes: bool = False) -> Executor[Item, Output]:
        count = workers_that_fit(self.workers or all_cores())
        if self.scheduler is None and in_processes and count > 1:
            from reliamc.montecarlo.processes import Processes

            return Processes(function, min(count, max(all_cores(), 2)))
        if self.scheduler is None:
            return Threads(function, count)
        from reliamc.montecarlo.cluster import Cluster

        return Cluster(function, self.scheduler, self.deadline())

    def tolerance(self, estimate: float) -> float:
        """Return the root-mean-square error to reach. A fixed sample has none."""
        size = min(abs(estimate), abs(1 - estimate)) if self.is_two_sided and estimate < math.inf else abs(estimate)
        return self.rel_eps * size if self.rel_eps else self.eps or math.inf

    @property
    def target(self) -> str:
        """Return the target as checkpoints record it."""
        return str([self.eps, self.rel_eps, self.samples, self.max_samples])


def require_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise OptionError(f"{flag(name)} must be a positive number, not {value:g}")


def require_whole(name: str, value: int | None, least: int) -> None:
    if value is not None and not (isinstance(value, Integral) and value >= least):
        raise OptionError(f"{flag(name)} must be a whole number of at least {least}, not {value}")


def require_one_of(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise OptionError(f"{flag(name)} must be one of {', '.join(choices)}, not {value!r}")


def flag(name: str) -> str:
    """Return the command-line option for a keyword."""
    return "--" + name.replace("_", "-")

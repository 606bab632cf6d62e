"""How hard a sampling method should try."""

import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

from reliamc.errors import OptionError
from reliamc.extras import require_extra
from reliamc.montecarlo.checkpoint import Checkpoint
from reliamc.montecarlo.source import Deadline
from reliamc.montecarlo.workers import Executor, Item, Output, Threads, all_cores
from reliamc.result import Progress

DEFAULT_SECONDS = 600.0
MAX_WORKERS = 1024
_GRACE_SECONDS = 2.0


def fresh_seed() -> int:
    return secrets.randbelow(1 << 32)


@dataclass(frozen=True)
class Effort:
    """The target, the budget and the means. None stands for the default."""

    eps: float | None = None
    rel_eps: float | None = None
    samples: int | None = None
    max_seconds: float | None = None
    max_samples: int | None = None
    given_seed: int | None = None
    workers: int | None = None
    confidence: float = 0.95
    progress: Callable[[Progress], None] | None = None
    scheduler: str | None = None
    checkpoint: Checkpoint | None = None
    spare_seed: int = field(default_factory=fresh_seed)

    def __post_init__(self) -> None:
        for name in ("eps", "rel_eps", "max_seconds"):
            require_positive(name, getattr(self, name))
        for name, least in (("samples", 2), ("max_samples", 2), ("workers", 1)):
            require_whole(name, getattr(self, name), least)
        require_whole("seed", self.given_seed, 0)
        if self.scheduler is not None:
            require_extra("cluster", "--scheduler")
            if self.workers is not None:
                raise OptionError("--workers sets local threads, so it does not go with --scheduler")
        if not 0 < self.confidence < 1:
            raise OptionError(f"--confidence must lie between 0 and 1, such as 0.95, not {self.confidence:g}")
        if (self.workers or 1) > MAX_WORKERS:
            raise OptionError(f"--workers must be at most {MAX_WORKERS}")
        targets = [_flag(name) for name in ("eps", "rel_eps", "samples") if getattr(self, name) is not None]
        if len(targets) > 1:
            raise OptionError(f"{' and '.join(targets)} each set the target: give only one")

    @property
    def seed(self) -> int:
        return self.spare_seed if self.given_seed is None else self.given_seed

    def keywords(self) -> dict[str, Any]:
        """The options that the public methods with a tolerance share, to hand this effort on to one of them."""
        names = ("eps", "rel_eps", "max_seconds", "max_samples", "workers", "confidence", "progress", "scheduler")
        return {name: getattr(self, name) for name in names} | {"seed": self.given_seed}

    def aiming(self, rel_eps: float) -> Self:
        """With this relative target, unless one is set."""
        return self if self.eps or self.rel_eps or self.samples else replace(self, rel_eps=rel_eps)

    def deadline(self, started: float) -> float:
        """Both times are by `time.perf_counter`."""
        return started + (self.max_seconds or DEFAULT_SECONDS)

    def clock(self, started: float) -> Deadline:
        """Pilots and the first round get a little grace, so that even a tiny budget gives a result."""
        return Deadline(max(self.deadline(started), started + _GRACE_SECONDS) - time.perf_counter())

    def hire(self, function: Callable[[Item], Output]) -> Executor[Item, Output]:
        if self.scheduler is None:
            return Threads(function, self.workers or all_cores())
        from reliamc.montecarlo.cluster import Cluster

        return Cluster(function, self.scheduler)

    def tolerance(self, estimate: float) -> float:
        """The root-mean-square error to reach. A fixed sample has none."""
        return self.rel_eps * abs(estimate) if self.rel_eps else self.eps or math.inf


def require_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise OptionError(f"{_flag(name)} must be a positive number, not {value:g}")


def require_whole(name: str, value: int | None, least: int) -> None:
    if value is not None and not (isinstance(value, Integral) and value >= least):
        raise OptionError(f"{_flag(name)} must be a whole number of at least {least}, not {value}")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")

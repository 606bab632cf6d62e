"""How components depend on each other. Numbers are indices of a system's components; docs/repair.md has the rules."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Induces:
    causes: tuple[int, ...]
    targets: tuple[int, ...]
    probability: float = 1.0
    chain: bool = True

    @property
    def members(self) -> tuple[int, ...]:
        return self.causes + self.targets


@dataclass(frozen=True)
class CommonCause:
    members: tuple[int, ...]
    beta: float


@dataclass(frozen=True)
class LoadSharing:
    members: tuple[int, ...]
    factors: tuple[float, ...]

    def factor(self, down: int) -> float:
        return self.factors[min(down, len(self.factors)) - 1] if down else 1.0


@dataclass(frozen=True)
class Standby:
    members: tuple[int, ...]
    active: int = 1
    dormant: float = 0.0
    start_failure: float = 0.0


@dataclass(frozen=True)
class Crew:
    members: tuple[int, ...]
    size: int


@dataclass(frozen=True)
class Renewal:
    members: tuple[int, ...]
    every: float | None = None
    when_failed: int | None = None


Dependency = Induces | CommonCause | LoadSharing | Standby | Crew | Renewal

"""What is found about the structure of a system: its cut sets, importance measures and survival signature."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CutSets:
    """The minimal cut sets of a system or, with `paths`, its minimal path sets."""

    file: str
    name: str
    paths: bool
    max_order: int | None
    sort: str = "order"
    at: float | None = None
    time_unit: str | None = None
    count: int
    """Of all the sets within `max_order` and `cutoff`, listed or not."""
    orders: dict[int, int]
    """The number of sets of each size."""
    cut_sets: tuple[tuple[str, ...], ...]
    """The leading ones."""
    probabilities: tuple[float, ...] | None = None
    """That all the members of each listed set are down (of a path set: up). None for lifetimes without `at`.

    In a dynamic fault tree, and in one with negation, they are bounds, as a note says.
    """
    seconds: float
    warnings: tuple[str, ...] = ()
    quantity: str | None = None
    """Under tests, `point-unavailability` if the probabilities are at `at`. `pfd` or `unavailability` for means."""
    notes: tuple[str, ...] = ()
    cutoff: float | None = None
    """The least probability of the sets that are counted: as asked, or as chosen where all were too many."""


@dataclass(frozen=True)
class ImportanceMeasures:
    """A component's chance of being down, and its importance. A measure is None where it is undefined or left out."""

    probability: float
    birnbaum: float
    criticality: float | None
    fussell_vesely: float | None
    raw: float | None
    rrw: float | None


@dataclass(frozen=True, kw_only=True)
class Importance:
    """The components of a system, the most critical first."""

    file: str
    name: str
    at: float | None
    time_unit: str | None
    probability: float
    """That the system is down."""
    components: dict[str, ImportanceMeasures]
    seconds: float
    warnings: tuple[str, ...] = ()
    quantity: str = "probability"
    """What `--quantity` calls the chance that the system is down."""
    method: str = "exact"
    """`mc` if the measures are sampled."""
    probability_error: float | None = 0.0
    errors: dict[str, ImportanceMeasures] | None = None
    """Standard errors if sampled, and otherwise bounds on numerical errors. None where there is only rounding."""
    samples: int = 0
    seed: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class SignatureType:
    """The components of one distribution."""

    count: int
    components: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class SignatureRow:
    """The chance that the system works if so many of each type do, and any of a type is as likely to as another."""

    working: tuple[int, ...]
    probability: float


@dataclass(frozen=True, kw_only=True)
class SurvivalSignature:
    """The survival signature of a system."""

    file: str
    name: str
    types: tuple[SignatureType, ...]
    signature: tuple[SignatureRow, ...]
    """The rows in counting order: the last type changes fastest."""
    seconds: float
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

"""What `cutsets` and `importance` are asked about: which chance, and of which events."""

from dataclasses import replace

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures import Measure, PointUnavailability
from reliamc.model.kinds import Model, System
from reliamc.simulation.lifetimes import failure_chances
from reliamc.solvers.base import Capabilities
from reliamc.solvers.forms import direct_form, events_obstacle, is_stationary
from reliamc.solvers.options import Options
from reliamc.solvers.select import advice, require_kind

_MEANS = ("pfd", "unavailability")


def checked_system(model: Model, command: str, capabilities: Capabilities) -> System:
    """Return the model as a system, unless it uses what the command has not declared."""
    require_kind(command, model, {System})
    assert isinstance(model, System)
    if refusal := capabilities.undeclared(model, command):
        raise UnsuitableError(refusal.reason + advice(model, Options()))
    return model


def mean_asked(system: System, quantity: str | None) -> str | None:
    """Return the name of the mean over time that is asked for. Without lifetimes, the PFD is the usual probability."""
    if quantity is None:
        return None
    if (name := quantity.lower()) not in _MEANS:
        raise OptionError(f"--quantity must be {' or '.join(_MEANS)} here, for a mean over time; not {quantity!r}")
    return None if name == "pfd" and not system.has_lifetimes else name


def measure_over_time(system: System, at: float | None, quantity: str | None) -> Measure:
    """Return the chance of being down: at the instant `at` unless its mean is asked for, or else in the long run."""
    name = "unavailability" if quantity or at is None else PointUnavailability.name
    measure = Options(quantity=name, at=at).measure(system)
    if at is None and not system.recovers:
        raise UnsuitableError("nothing here is repaired or renewed, so a mean over time needs a mission: give --at T")
    return measure


def chance_asked(system: System, at: float | None, asker: str) -> Measure:
    """Return the chance of failure: by a time, on demand or, with repair, in the long run."""
    long_run = system.has_lifetimes and system.recovers and at is None
    measure = Options(quantity="unavailability" if long_run else None, at=at).measure(replace(system, outcome=None))
    if not measure.is_probability:
        raise UnsuitableError(f"this model has lifetimes, so {asker} needs a time: add --at T")
    return measure


def as_independent_events(system: System, at: float | None, asker: str) -> System:
    """Return the system as independent events: at a time, on demand or, with repair, in the long run."""
    measure = chance_asked(system, at, asker)
    if events_obstacle(system, measure, asker):
        hint = ": leave out --at for the long run" if system.recovers and is_stationary(system) else ""
        reason = f"{asker} needs independent events, which this model's repair or dependence rules out"
        raise UnsuitableError(reason + hint)
    return direct_form(system, measure)


def state_chances(system: System, at: float | None) -> tuple[Floats, Floats]:
    """Return the chances (component) of being down and of being up at a time or, without one, on demand."""
    up = {life: float(life.sf(np.array(at or 0.0))) for life in set(system.lives)}
    return failure_chances(system.lives, at), np.array([up[life] for life in system.lives])

"""Setting up importance sampling for a system whose histories are simulated event by event."""

import itertools
import math
from dataclasses import replace
from functools import partial

from reliamc.errors import UnsuitableError
from reliamc.estimate.core.design import Design
from reliamc.estimate.rare.guidance import guide_for
from reliamc.estimate.rare.regeneration import distinct_spares, obstacles
from reliamc.model import System
from reliamc.question import Quantity, Question
from reliamc.sampling.ratio import Cycle, RatioSampler
from reliamc.sampling.sampler import Level, block_size
from reliamc.sampling.source import Clock, Purpose, RandomSource, stream
from reliamc.simulate.events.calendar import Calendar
from reliamc.simulate.events.engine import UnfinishedError
from reliamc.simulate.events.guide import Guide
from reliamc.simulate.events.hazards import is_certain
from reliamc.simulate.events.weighted import HorizonSampler, WeightedEngine
from reliamc.simulate.influence import restrict
from reliamc.structure.graph import Builder

_PILOT = 256
_MAX_STEPS = 10_000  # in the pilot, for cycles to be practical
_CELLS = 1 << 18


def history_design(system: System, question: Question, seed: int, clock: Clock) -> Design:
    if question.quantity not in (Quantity.UNRELIABILITY, Quantity.MTTF):
        raise UnsuitableError(
            f"rare gives the unreliability or the mean life; use mc or exact for the {question.quantity}"
        )
    part = _relevant_part(system)
    if question.quantity == Quantity.MTTF and (reason := next(obstacles(part), None)):
        raise _no_mean_life(reason)
    horizon = math.inf if question.quantity == Quantity.MTTF else question.at or 0.0
    calendar = Calendar(part, scheduled=is_certain)
    guide = guide_for(calendar, horizon, seed)
    engine, levels = WeightedEngine(calendar, guide), [_level(calendar, guide)]
    pilot = RandomSource(_PILOT, stream(seed, Purpose.SCALE))
    pilot.expired = clock.expired
    note = f"Failures are steered by {guide.size:,} cut sets, and an even share reaches any others."
    if horizon == math.inf:
        spares = [member for group in distinct_spares(part) for member in group.members]
        notes = ("A sample is one cycle, from all new to all new or to system failure.", note)
        return Design(_cycle_sampler(partial(engine.cycles, spares), levels, pilot, clock), weighted=True, notes=notes)
    surprise = float(engine.failures(horizon, pilot).max()) or 1.0
    return Design(HorizonSampler(engine, horizon, levels, surprise), weighted=True, notes=(note,))


def _cycle_sampler(cycle: Cycle, levels: list[Level], pilot: RandomSource, clock: Clock) -> RatioSampler:
    steps = itertools.count()
    pilot.expired = lambda: next(steps) > _MAX_STEPS or clock.expired()
    try:
        failures, lengths = cycle(pilot)
    except UnfinishedError:
        if clock.expired():
            raise
        raise _no_mean_life("this one is too seldom all new at once") from None
    if not failures.any():
        raise UnsuitableError("no cycle of the pilot ended in failure, so the mean life may be infinite; use exact")
    return RatioSampler(cycle, levels, float(failures.max()), failures.sum() / lengths.sum(), inverse=True)


def _level(calendar: Calendar, guide: Guide) -> Level:
    cells = 4 * calendar.rows + guide.size
    return Level(cost=100 * cells, block=block_size(min(1 << 13, max(_CELLS / cells, 1024))), warm_up=2048)


def _relevant_part(system: System) -> System:
    """Without the components that cannot influence the structure."""
    part, row_of = restrict(system, system.structure.support)
    builder = Builder(len(part.components))
    nodes = [row_of.get(index, builder.never) for index in range(len(system.components))]
    return replace(part, structure=builder.build(builder.include(system.structure, nodes)))


def _no_mean_life(reason: str) -> UnsuitableError:
    return UnsuitableError(
        f"rare finds a mean life only for a system that keeps starting afresh, and {reason}; "
        "give --at T for the unreliability, or use mlmc or exact for the mean life"
    )

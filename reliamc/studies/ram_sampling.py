"""The samplers of a study. Each gives many named rows, of which the first decides when the run stops."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reliamc.arrays import Array, Floats
from reliamc.behaviours.reaction import Tallied
from reliamc.errors import TooLargeError
from reliamc.measures import PointUnavailability
from reliamc.measures.base import Window
from reliamc.model.kinds import System
from reliamc.montecarlo.driver import Design
from reliamc.montecarlo.sampler import Level, Term, block_size
from reliamc.montecarlo.source import RandomSource, Source
from reliamc.simulation.accounts import Accounts
from reliamc.simulation.engine import Engine, Watch
from reliamc.solvers.plain.histories import DynamicDesigner
from reliamc.solvers.plain.warm_up import has_long_cycle
from reliamc.solvers.rare.ensembles import EnsembleEngine, Scores
from reliamc.solvers.rare.histories import horizon_setup
from reliamc.solvers.task import Task
from reliamc.structure.capacity import shortfalls
from reliamc.structure.circuit import Circuit
from reliamc.structure.graph import Structure
from reliamc.studies.histograms import LIFE_BINS, SHARE_BINS
from reliamc.studies.shares import wholes

BATCH = 4
"""The histories in one sample, which keeps the rows of a large plant short."""
NamedRows = dict[Hashable, Floats]
"""By a word, a (word, component or block), or a (word, bin). A pair of two such keys names their sum."""
Levels = Sequence[tuple[float, Structure]]
"""The weight and the structure of each level of production."""
OUTAGE_SCALE = 1e-4
"""Of the outages in their sum with the share of time down, which brings the two to a like size."""
SHARES = {"outage_share": "outages", "downtime_share": "downtime", "loss_share": "charged loss"}
"""What is charged to components, and the row of its total."""


@dataclass(frozen=True)
class StudyParts:
    """The components of a study and then its named blocks, each with its rows of the system."""

    names: Sequence[Hashable]
    members: Sequence[Sequence[int]]

    @classmethod
    def of(cls, system: System, components: Sequence[int]) -> "StudyParts":
        simulated, own = set(components), dict[Hashable, Sequence[int]]()
        for node, parts in enumerate(wholes(system)):
            if system.owner(node) == node and not system.components[node].is_gate and not simulated.isdisjoint(parts):
                own["component", system.components[node].name] = parts
        own |= {("block", name): sorted(set(map(system.owner, members))) for name, members in system.blocks.items()}
        return cls(list(own), list(own.values()))

    def rows(self, word: str, totals: Floats) -> NamedRows:
        """Return a row for each, from the totals (component, sample)."""
        sums = (totals[each[0]] if len(each) == 1 else totals[list(each)].sum(axis=0) for each in self.members)
        return {(word, name): row for name, row in zip(self.names, sums, strict=True)}

    def shares(self, word: str, totals: Floats) -> NamedRows:
        """Return those rows and their total. The variance of each one's sum with that gives their covariance."""
        rows, whole = self.rows(word, totals), totals.sum(axis=0)
        return {SHARES[word]: whole} | rows | {(key, SHARES[word]): row + whole for key, row in rows.items()}


@dataclass(frozen=True)
class RowSampler:
    """A `Sampler` of named rows. They are the same for every block."""

    rows: Callable[[Source], NamedRows]
    levels: Sequence[Level]
    unseen: float
    keys: Sequence[Hashable]
    window: Window
    unit: float
    """What one event adds to a sample."""

    def sample(self, level: int, source: Source) -> Sequence[Array]:
        return list(self.rows(source).values())


@dataclass(frozen=True)
class PlainStudy:
    """Everything at once, from the event engine. NamedRows are totals over the window, as means for a history."""

    engine: Engine
    watch: Watch
    size: int
    parts: StudyParts
    weights: Sequence[float]
    tallied: Sequence[Tallied]
    is_mission: bool

    def __call__(self, source: Source) -> NamedRows:
        histories = RandomSource(source.size * BATCH, source.rng, source.expired)
        start, end = self.watch.windows[0]
        accounts = Accounts(self.size, histories.size, BATCH, (start, end), self.weights)
        record = self.engine.run(self.watch, histories, accounts=accounts)
        return self.read(accounts, record.downtime, record.lives[0])

    def read(self, accounts: Accounts, downtime: Floats, lives: Floats) -> NamedRows:
        lengths = np.diff(self.watch.windows)
        down, loss = downtime[0] / lengths, np.tensordot(self.weights, downtime[1:], 1) / lengths
        rows: NamedRows = {"down": _means(down[0]), "planned": accounts.planned / BATCH}
        rows |= self.parts.shares("outage_share", accounts.outages / BATCH)
        rows |= self.parts.shares("downtime_share", accounts.downtime / BATCH)
        rows["down", "outages"] = rows["down"] + rows["outages"] * OUTAGE_SCALE
        rows["unplanned"] = rows["down"] * lengths[0] - rows["planned"]
        for what in self.tallied:
            totals = accounts.tallied[what] / BATCH
            rows |= {what.value: totals.sum(axis=0)} | self.parts.rows(what.value, totals)
        if self.weights:
            rows |= {"loss": _means(loss[0]), "shortfalls": accounts.shortfalls / BATCH}
            rows |= self.parts.shares("loss_share", accounts.loss / BATCH)
        rows["failed"] = _means(lives <= (self.watch.windows[0][1] if self.is_mission else np.finfo(float).max))
        if self.is_mission:
            rows |= {"point": _means(down[1])} | SHARE_BINS.rows("down", down[0], BATCH)
            return rows | (SHARE_BINS.rows("loss", loss[0], BATCH) if self.weights else {})
        rows |= {"life": _means(np.minimum(lives, self.watch.horizon))}
        rows |= LIFE_BINS.rows("life", lives / self.watch.horizon, BATCH)
        return rows | {"drift": _means(down[1] - down[0])}


def _means(values: Array) -> Floats:
    return np.asarray(values.reshape(-1, BATCH).mean(axis=1))


def production_levels(system: System) -> Levels:
    """Return the levels; none if there is no demand, or if they are too many."""
    try:
        return shortfalls(system.capacity) if system.capacity else []
    except TooLargeError:
        return []


def plain_design(levels: Levels, task: Task, windows: Sequence[Window]) -> Design:
    """Return the design of a mission or, given its `windows`, of the long run."""
    system, at = task.system, task.measure.at
    designer = DynamicDesigner(system, task.measure, task.effort, task.effort.deadline(), windows)
    [usual] = (sampler := designer.single_level(published=False).sampler).levels
    windows = windows or [*task.measure.windows, *PointUnavailability(at=at).windows]
    watch = Watch(max(end for _, end in windows), windows, is_staggered=at is None and has_long_cycle(system))
    circuit = Circuit([system.structure, *(structure for _, structure in levels)])
    engine = Engine(system, circuit, charges=True)
    tallied = [Tallied.FAILURES, *dict.fromkeys(what for each in system.dependencies for what in each.tallies)]
    parts, weights = StudyParts.of(system, engine.components), [weight for weight, _ in levels]
    study = PlainStudy(engine, watch, len(system.components), parts, weights, tallied, at is not None)
    level = Level(
        cost=usual.cost * BATCH,
        block=block_size(usual.block / BATCH),
        least_block=usual.least_block // BATCH,
        warm_up=block_size(usual.warm_up / BATCH),
        key=Term(circuit).key,
    )
    nothing = np.zeros((circuit.outputs, len(windows), BATCH)), np.zeros(BATCH)
    keys = list(study.read(Accounts(study.size, BATCH, BATCH, windows[0], weights), *nothing))
    rows = RowSampler(study, [level], sampler.unseen / BATCH, keys, windows[0], 1 / BATCH)
    return Design(rows, f"study: {list(windows)}, {len(keys)} rows", batch=BATCH, has_short_arrays=True)


@dataclass(frozen=True)
class WeightedStudy:
    """The outages alone, by importance sampling."""

    engine: EnsembleEngine
    parts: StudyParts

    def __call__(self, source: Source) -> NamedRows:
        return self.read(self.engine.run(source))

    def read(self, scores: Scores) -> NamedRows:
        down, (outages, downtime) = scores.downtime / np.diff(self.engine.windows), scores.charged
        rows: NamedRows = {
            "down": down[0],
            "planned": downtime[1::2].sum(axis=0),
            "unplanned": downtime[::2].sum(axis=0),
        }
        rows |= self.parts.shares("outage_share", outages[::2] + outages[1::2])
        rows |= self.parts.shares("downtime_share", downtime[::2] + downtime[1::2])
        rows["down", "outages"], rows["failed"] = down[0] + rows["outages"] * OUTAGE_SCALE, scores.failures
        return rows | {"drift": down[-1] - down[0]}


def weighted_design(task: Task, windows: Sequence[Window]) -> Design:
    system, windows = task.system, windows or task.measure.windows
    engine, pilot, design = horizon_setup(task, windows, charges=True)
    place = {each.name: index for index, each in enumerate(engine.calendar.system.components)}
    simulated = {index: place[each.name] for index, each in enumerate(system.components) if each.name in place}
    named = StudyParts.of(system, list(simulated))
    members = [[simulated[index] for index in each if index in simulated] for each in named.members]
    study, sampler = WeightedStudy(engine, replace(named, members=members)), design.sampler
    keys, unit = list(study.read(pilot)), float(pilot.outages[0].max()) or 1.0
    rows = RowSampler(study, sampler.levels, sampler.unseen, keys, windows[0], unit)
    return replace(design, sampler=rows, name=f"weighted study: {list(windows)}, {len(keys)} rows")

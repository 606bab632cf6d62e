"""The outputs of a question, from the event engine."""

import math
from collections.abc import Sequence

import numpy as np

from reliamc.arrays import Array
from reliamc.model.kinds import System
from reliamc.montecarlo.sampler import block_size
from reliamc.montecarlo.source import Source
from reliamc.question import Quantity, Question
from reliamc.simulation.engine import Engine, Record, Watch, Window
from reliamc.simulation.merging import Merger, can_merge
from reliamc.structure.circuit import Evaluator

_CELLS = 1 << 23
_BLOCK_COST = 2.5e10


class HistoryKernel:
    """For the long run, `windows` are the one to average over, and an earlier one to compare it with."""

    def __init__(self, system: System, question: Question, windows: Sequence[Window] = ()) -> None:
        self._system, self._question = system, question
        if question.quantity == Quantity.UNAVAILABILITY:
            windows = windows or [(0.0, question.at or 0.0)]
        ends = [question.at or 0.0, *question.curve, *(end for _, end in windows)]
        horizon = max(ends) if question.is_probability else math.inf
        self.watch = Watch(horizon, windows, lives=not windows or bool(question.curve))
        self._engines: dict[Evaluator, Engine] = {}
        self._runners: dict[Evaluator, Engine | Merger] = {}

    def engine(self, evaluator: Evaluator) -> Engine:
        if evaluator not in self._engines:
            self._engines[evaluator] = Engine(self._system, evaluator)
        return self._engines[evaluator]

    def block(self, evaluator: Evaluator, cost: float) -> int:
        rows = self.engine(evaluator).calendar.rows * (3 if self._system.dependencies else 1)
        # Below a few thousand histories, a step costs the same however few are in it.
        return block_size(min(1 << 16, _CELLS / rows, max(_BLOCK_COST / cost, 8192)))

    def outputs(self, evaluator: Evaluator, source: Source) -> list[list[Array]]:
        if evaluator not in self._runners:
            merges = can_merge(self._system, evaluator, self.watch)
            self._runners[evaluator] = Merger(self._system, evaluator) if merges else self.engine(evaluator)
        return self.read(self._runners[evaluator].run(self.watch, source))

    def read(self, record: Record) -> list[list[Array]]:
        if not self.watch.windows:
            return [self._question.outputs(life) for life in record.lives]
        lengths = np.array([end - start for start, end in self.watch.windows])[:, None]
        return [
            [share, *(life > t for t in self._question.curve), *(other - share for other in others)]
            for life, (share, *others) in zip(record.lives, record.downtime / lengths, strict=True)
        ]

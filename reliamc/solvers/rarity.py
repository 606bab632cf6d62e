"""A quick look at whether plain sampling would see enough failures."""

import numpy as np

from reliamc.model.kinds import System
from reliamc.montecarlo.source import Purpose, RandomSource, stream
from reliamc.question import Question
from reliamc.simulation.engine import Watch
from reliamc.simulation.lifetimes import StateKernel, failure_chances
from reliamc.solvers.forms import direct_form
from reliamc.solvers.pilot import pilot_histories
from reliamc.structure.circuit import circuit_of

_STATES = 1 << 16
_HISTORIES = 1024
_EVENTS = 1000
_ENOUGH = 10


def looks_rare(system: System, question: Question) -> bool:
    """The seed is fixed, so that a model always gets the same method."""
    direct = direct_form(system, question)
    if direct and not direct.dependencies and question.instant is not None:
        kernel = StateKernel(failure_chances(direct.lives, question.instant))
        [[down]] = kernel.outputs(circuit_of(direct.structure), RandomSource(_STATES, stream(0, Purpose.SCALE)))
        return bool(np.count_nonzero(down) < _ENOUGH)
    if not system.has_lifetimes:
        return True
    if question.is_long_run or (direct and not question.is_probability):
        return False
    _, failed = pilot_histories(system, Watch(np.inf if question.at is None else question.at), _HISTORIES, _EVENTS)
    return bool(failed < (_HISTORIES / 2 if question.at is None else _ENOUGH))

"""Exact answers from a Markov chain.

`states`, `moves`, `copies` and `chain` build the chain. `elimination`, `limits`, `transient` and `periodic` are
linear algebra, and know nothing of systems.
"""

import math

import numpy as np
from scipy import sparse

from reliamc.arrays import Flags, Floats
from reliamc.errors import TooLargeError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.question import Quantity, Question
from reliamc.solvers.exact.chain import Chain, build_chain
from reliamc.solvers.exact.elimination import long_run_distribution, total_reward
from reliamc.solvers.exact.quadrature import expectation
from reliamc.solvers.exact.transient import Flow, Passage, Timetable

MAX_INTEGRATED = 300
_ROUNDING = 1e-12  # relative; nothing is truncated above rounding, and nothing cancels
_FOR_EVER = 1e300


def answer(system: System, question: Question) -> tuple[tuple[float, ...], float]:
    if question.quantity is Quantity.UNAVAILABILITY:
        value, error = _unavailability(build_chain(system, until_failure=False), question.at), 0.0
        life = build_chain(system, until_failure=True) if question.curve else None
    else:
        life = build_chain(system, until_failure=True)
        value, error = _of_life(life, question)
    survival = _distribution(life, np.array(question.curve, dtype=float))[1].tolist() if life and question.curve else []
    return (value, *survival), error + _ROUNDING * abs(value) if math.isfinite(value) else 0.0


def _of_life(chain: Chain, question: Question) -> tuple[float, float]:
    if question.is_probability:
        return float(_distribution(chain, np.array([question.at or 0.0]))[0][0]), 0.0
    if not question.of:
        rates, time_up, _ = _long_run(chain, ~chain.down)
        return total_reward(rates, chain.start, time_up), 0.0
    if chain.jumps:
        raise UnsuitableError(
            "a Markov chain cannot give the mean of a function of the life under `renewal` by `every`"
        )
    if len(chain.start) > MAX_INTEGRATED:
        raise TooLargeError(f"the mean of a function of the life needs a chain of at most {MAX_INTEGRATED} states")
    _, never = _distribution(chain, np.array([math.inf]))
    if never[0] > 0 and question.value(np.array([math.inf]))[0] == math.inf:
        return math.inf, 0.0
    return expectation(question.value, lambda times: _distribution(chain, times), question.of.numbers)


def _distribution(chain: Chain, times: Floats) -> tuple[Floats, Floats]:
    """P(life <= t) and P(life > t)."""
    chances = _at(chain, np.minimum(times, _FOR_EVER)).chances
    return np.minimum(chances @ chain.down, 1), np.minimum(chances @ ~chain.down, 1)


def _unavailability(chain: Chain, at: float | None) -> float:
    if at is None:
        rates, time_down, period = _long_run(chain, chain.down)
        share = long_run_distribution(rates, chain.start) @ time_down / period
    else:
        share = _at(chain, np.array([at])).earned[0] / at if at else chain.start @ chain.down
    return float(np.minimum(share, 1))


def _at(chain: Chain, times: Floats) -> Passage:
    """What is earned is the time spent down."""
    flow = Flow(chain.rates, chain.down.astype(float))
    return (Timetable(flow, chain.jumps) if chain.jumps else flow).at(chain.start, times)


def _long_run(chain: Chain, counted: Flags) -> tuple[sparse.csr_array, Floats, float]:
    """A chain without a timetable; the time in `counted` states per unit of its time; and how long that unit is."""
    reward = counted.astype(float)
    if not chain.jumps:
        return chain.rates, reward, 1.0
    timetable = Timetable(Flow(chain.rates, reward), chain.jumps)
    return sparse.csr_array(timetable.cycle.chances), timetable.cycle.earned, float(timetable.length)


__all__ = ["solve"]


def solve(system: System, question: Question) -> tuple[tuple[float, ...], float]:
    """The answer and the survival at each time of the curve; and the error of the answer."""

    return answer(system, question)

"""The methods for systems: exact, plain, multilevel and multilevel quasi-Monte Carlo."""

import math
from dataclasses import replace

from reliamc.errors import OptionError, TooLargeError
from reliamc.estimate.asking import require_coherent
from reliamc.estimate.conclusion import Task
from reliamc.estimate.design import StaticDesigner
from reliamc.estimate.effort import Effort
from reliamc.estimate.schemes import QuasiScheme, RandomScheme
from reliamc.estimate.sensitivity import rank_coordinates
from reliamc.estimate.static import ExactLife, has_infinite_mean
from reliamc.model import System
from reliamc.question import Quantity, Question
from reliamc.result import Result
from reliamc.sampling.lattice import Lattice
from reliamc.sampling.quasi import PointSet
from reliamc.sampling.sampler import Sampler
from reliamc.sampling.sobol import Sobol
from reliamc.sampling.source import Purpose, stream

POINT_SETS = ("lattice", "sobol")
MAX_DIMENSION = 256


def solve(task: Task, system: System) -> Result:
    question = task.question
    if has_infinite_mean(system.structure, system.lives, question):
        return _infinite(task, solve(_curve_only(task), system) if question.curve else task.certain(0))
    try:
        life = ExactLife(system.structure, system.lives)
    except TooLargeError as error:
        raise TooLargeError(f"{error}; use mc or mlmc, which need none") from None
    (value, *curve), accuracy = life.answer(question)
    return task.certain(value, accuracy, tuple(curve))


def sample(task: Task, system: System, effort: Effort, points: str | None = None) -> Result:
    question = task.question
    if points not in (None, *POINT_SETS):
        raise OptionError(f"--points must be {' or '.join(POINT_SETS)}, not {points!r}")
    if task.method != "mc" or task.textbook:
        require_coherent(system, "--textbook" if task.method == "mc" else task.method)
    if has_infinite_mean(system.structure, system.lives, question):
        unsampled = replace(task.certain(0), seed=effort.seed, confidence=effort.confidence)
        curve_effort = replace(effort, eps=None if effort.samples else 1e-3, rel_eps=None)
        return _infinite(task, sample(_curve_only(task), system, curve_effort, points) if question.curve else unsampled)
    effort = effort.aiming(2e-2 if question.is_probability else 1e-3)
    designer = StaticDesigner(system, question, effort)
    design = designer.single_level(task.textbook) if task.method == "mc" else designer.multilevel(task.textbook)
    scheme = _quasi_scheme(design.sampler, points, effort.seed, task.textbook) if points else RandomScheme()
    return task.sample(design, scheme, effort)


def _quasi_scheme(sampler: Sampler, kind: str, seed: int, published: bool) -> QuasiScheme:
    # A run stops when its variance looks small, which with 16 replicates is too often luck.
    replicates = 16 if published else 32
    points: list[PointSet] = []
    ranks = []
    for index, level in enumerate(sampler.levels):
        ranks.append({} if level.integral else rank_coordinates(sampler, index, seed))
        dimension = min(max(len(ranks[index]), 1), MAX_DIMENSION)
        rng = stream(seed, Purpose.RANDOMISATION, index)
        if kind == "sobol":
            points.append(Sobol(replicates, dimension, rng))
        else:
            points.append(Lattice(replicates, dimension, rng, tent=not published))
    return QuasiScheme(replicates, points, ranks)


def _curve_only(task: Task) -> Task:
    """A finite question with the same curve."""
    curve = task.question.curve
    return replace(task, question=Question(Quantity.UNRELIABILITY, at=max(curve), curve=curve))


def _infinite(task: Task, run: Result) -> Result:
    reason = (
        "the mean is infinite: when its `probability` components hold, the system never fails; "
        "ask for --at T or --of 'min(T, 100)' instead"
    )
    return replace(
        task.certain(math.inf),
        confidence=run.confidence,
        converged=run.converged,
        samples=run.samples,
        seed=run.seed,
        curve=run.curve,
        warnings=(*run.warnings, reason),
    )

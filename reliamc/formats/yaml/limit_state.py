"""`kind: limit_state`: random variables and processes, and a function of them that must stay above zero."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Field, Tag

from reliamc.errors import ReliamcError
from reliamc.expressions import Call, Node
from reliamc.formats.problems import Placed, Problems, Text
from reliamc.formats.yaml.correlations import CorrelatedPair, compile_correlations
from reliamc.formats.yaml.distributions import DistributionSpec, compile_variable
from reliamc.formats.yaml.expressions import FormulaDocument, Namespace
from reliamc.formats.yaml.spec import Code, Identifier, Salvaged, Spec, by_shape, heading, one_of, option
from reliamc.model.kinds import LimitState, Process
from reliamc.model.processes import spectrum
from reliamc.wording import quote

_CHECKED_STEPS = 160  # of the grid on which a process is checked as it is loaded
_ROUNDING = 1e-9  # by how much a correlation at lag 0 may miss 1


class ProcessSpec(Spec):
    """A Gaussian process."""

    noun = "a process"
    forms = (("mean", "sd", "correlation"),)

    mean: Code | None = option("An expression in t.")
    sd: Code | None = option("The standard deviation: an expression in t.")
    correlation: Code | None = option("An expression in lag, the absolute difference of two times.")


Condition = Annotated[Annotated[Code, Tag("text")] | Annotated["Combination", Tag("map")], Discriminator(by_shape)]


class Combination(Spec):
    """Several limit states at one instant."""

    noun = "a combination of limit states"
    forms = one_of("any", "all")

    any: Annotated[list[Salvaged[Condition]], Field(min_length=1)] | None = option("Fails when any of these does.")
    all: Annotated[list[Salvaged[Condition]], Field(min_length=1)] | None = option("Fails when all of these do.")


class LimitStateSpec(FormulaDocument):
    """A limit state. The model fails if it is zero or less at any time."""

    required = ("limit_state",)

    variables: dict[Identifier, DistributionSpec] | None = option("Random variables, independent unless correlated.")
    correlations: list[Salvaged[CorrelatedPair]] | None = option("Items [A, B, rho]: Pearson's, of two variables.")
    processes: dict[Identifier, ProcessSpec] | None = option("Independent Gaussian processes.")
    limit_state: Condition | None = option("An expression, or `any` or `all` of several.")


def compile_limit_state(spec: LimitStateSpec, problems: Problems) -> LimitState:
    variables, processes = spec.variables or {}, spec.processes or {}
    names = Namespace(spec, {"variable": variables, "process": processes}, ("t", "lag"), problems)
    distributions = {name: compile_variable(distribution, problems) for name, distribution in variables.items()}
    others = {"process": [*processes], "constant": [*(spec.constants or ())], "definition": [*(spec.define or ())]}
    correlations = compile_correlations(spec.correlations or (), distributions, others, problems)
    paths = {str(name): _process(name, process, names) for name, process in processes.items()}
    state = names.program("the limit state", _combine(spec.limit_state, names))
    place = spec.source.get("limit_state", spec.source)
    if "lag" in state.inputs:
        problems.add(place, "'lag' has a meaning only in a correlation")
    if "horizon" not in spec.source and (timed := sorted(state.inputs.intersection(["t", *processes]))):
        problems.add(
            place, f"the limit state uses {quote(timed[0])}, which varies in time, so the model needs a 'horizon'"
        )
    problems.raise_any()
    for name, process in processes.items():
        _check_process(paths[name], process, spec.horizon or 1.0, problems)
    problems.raise_any()
    names.warn_of_unused("variable", "process")
    return LimitState(
        **heading(spec, problems),
        horizon=spec.horizon,
        variables={
            str(name): distribution
            for name, distribution in distributions.items()
            if distribution and name in state.inputs
        },
        processes={name: process for name, process in paths.items() if name in state.inputs},
        state=state,
        correlations=tuple(each for each in correlations if {each.first, each.second} <= state.inputs),
    )


def _process(name: Text, spec: ProcessSpec, names: Namespace) -> Process:
    return Process(
        names.read(f"the mean of {quote(name)}", spec.mean, only=["t"]),
        names.read(f"the sd of {quote(name)}", spec.sd, only=["t"]),
        names.read(f"the correlation of {quote(name)}", spec.correlation, only=["lag"]),
    )


def _combine(condition: Text | Combination | None, names: Namespace) -> Node:
    if not isinstance(condition, Combination):
        return names.tree(condition)
    parts = [_combine(part, names) for part in condition.any or condition.all or [None]]
    return _balanced("min" if condition.any else "max", parts)


def _balanced(operation: str, parts: Sequence[Node]) -> Node:
    half = len(parts) // 2
    return (
        Call(operation, (_balanced(operation, parts[:half]), _balanced(operation, parts[half:]))) if half else parts[0]
    )


def _check_process(process: Process, spec: ProcessSpec, horizon: float, problems: Problems) -> None:
    """Check a process on a modest grid, so that `validate` sees most faults. A run checks its own grid again."""
    times = np.linspace(0, horizon, _CHECKED_STEPS + 1)
    place: Placed = spec.source
    try:
        process.moments(times)
        place = spec.source["correlation"]
        if abs((first := float(process.correlate(times[:1])[0])) - 1) > _ROUNDING:
            problems.add(place, f"a correlation must be 1 at lag 0, but this one is {first:.6g}")
        else:
            spectrum(process.correlate(times))
    except ReliamcError as error:
        problems.add(place, str(error))

"""Compiles `kind: limit_state`."""

from collections.abc import Sequence

import numpy as np

from reliamc.errors import ReliamcError
from reliamc.expressions import Call, Node
from reliamc.formats.problems import Placed, Problems, Text
from reliamc.formats.yaml.compile_heading import heading
from reliamc.formats.yaml.compile_lives import compile_variable
from reliamc.formats.yaml.compile_namespace import Namespace
from reliamc.formats.yaml.limit_state import Combination, LimitStateSpec, ProcessSpec
from reliamc.model.kinds import LimitState, Process
from reliamc.model.processes import spectrum
from reliamc.wording import quote

_CHECKED_STEPS = 160


def compile_limit_state(spec: LimitStateSpec, problems: Problems) -> LimitState:
    variables, processes = spec.variables or {}, spec.processes or {}
    names = Namespace(spec, {"variable": variables, "process": processes}, ("t", "lag"), problems)
    distributions = {name: compile_variable(distribution, problems) for name, distribution in variables.items()}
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
        _check(paths[name], process, spec.horizon or 1.0, problems)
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


def _check(process: Process, spec: ProcessSpec, horizon: float, problems: Problems) -> None:
    """On a modest grid, so that `validate` sees most faults. A run checks its own grid again."""
    times = np.linspace(0, horizon, _CHECKED_STEPS + 1)
    place: Placed = spec.source
    try:
        process.moments(times)
        place = spec.source["correlation"]
        if abs((first := float(process.correlate(times[:1])[0])) - 1) > 1e-9:
            problems.add(place, f"a correlation must be 1 at lag 0, but this one is {first:.6g}")
        else:
            spectrum(process.correlate(times))
    except ReliamcError as error:
        problems.add(place, str(error))

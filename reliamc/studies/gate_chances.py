"""The probability of each gate of a fault tree, for a report. Each is solved exactly, within the whole model."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from reliamc.behaviours.dynamic_trees import static_form
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.deadline import Deadline, within
from reliamc.errors import ReliamcError
from reliamc.model.kinds import System
from reliamc.result import Comparison, CutSets, Importance, Result, Sequences, Study
from reliamc.solvers.options import Options
from reliamc.solvers.select import solve
from reliamc.structure.graph import Builder, Structure

_SHARE = 0.3  # of the time that is left, for one gate
_TIGHT = 5e-4  # the relative error up to which three digits hold
_OF_FAILURE = {
    "probability": None,
    **dict.fromkeys(("reliability", "unreliability"), "unreliability"),
    **dict.fromkeys(("availability", "unavailability", "pfd"), "unavailability"),
    **dict.fromkeys(("point-availability", "point-unavailability"), "point-unavailability"),
}


def gate_question(system: System, outcome: object) -> Options | None:
    """Return the probability of failure that a run was about, if it was about one."""
    match outcome:
        case Study():
            quantity = "unavailability"
        case Sequences():
            quantity = "unavailability" if outcome.is_mean else "probability"
        case CutSets() if outcome.probabilities is not None:
            is_long_run = outcome.at is None and system.has_lifetimes
            quantity = outcome.quantity or ("unavailability" if is_long_run else "probability")
        case Result() | Importance() | Comparison() if outcome.quantity in _OF_FAILURE:
            quantity = outcome.quantity
        case _:
            return None
    if not system.has_lifetimes:
        return Options()
    return Options(quantity=_OF_FAILURE[quantity], at=outcome.at)


def gate_chances(system: System, nodes: Iterable[int], question: Options, deadline: Deadline) -> dict[int, Result]:
    """Return the results that can be had in time, for nodes of a system as it was written, or of its dynamic tree.

    All dependencies stay in force, so shared events and common causes count as they do for the top event.
    """
    builder, copies = static_form(system.dynamic_tree) if system.dynamic_tree else _copied(system.structure)
    top, found = (system.dynamic_tree or system.structure).top, {}
    # Low gates are cheap, so they go before those that might use up the time.
    for node in sorted(copies.keys() & nodes, key=lambda node: (node != top, node)):
        if deadline.expired():
            break
        alone = replace(system, structure=builder.build(copies[node]), capacity=None, parameters=None)
        with suppress(ReliamcError, TimeoutError), within(Deadline(_SHARE * deadline.seconds_left)):
            result = solve("exact", with_perfect_tests(alone), question)
            error = max(result.rmse, (result.interval[1] - result.interval[0]) / 2)
            if result.converged and not result.may_be_biased and error <= _TIGHT * result.estimate:
                found[node] = result
    return found


def _copied(structure: Structure) -> tuple[Builder, dict[int, int]]:
    builder, copies = Builder(structure.size), list(range(structure.size))
    for gate in structure.gates:
        copies.append(builder.copy(gate, [copies[each] for each in gate.inputs]))
    return builder, dict(enumerate(copies))

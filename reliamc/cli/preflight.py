"""Mistakes in the options, found once and before any file is run."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import reliamc
from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import System
from reliamc.report.requirements import ANY_QUANTITY, Requirement

_EFFORT = ("eps", "rel_eps", "samples", "max_seconds", "max_samples", "workers", "confidence", "scheduler")
_QUESTION = ("quantity", "at", "of", "curve")
# A question that is a mistake about this system is one about any model.
_ANY_SYSTEM = "{components: {A: {life: {exponential: {rate: 1}}}}, diagram: A}"
_ASKED_BY = {
    "mttf": "leave out --at, --of and --quantity",
    "unreliability": "use --at T, without --of or --quantity",
    "unavailability": "use --quantity unavailability",
    "probability": "leave out --at, --of and --quantity (with --at, it is called unreliability)",
    "expectation": "use --of EXPR",
}


def check_options(options: Mapping[str, Any], requirements: Iterable[Requirement]) -> None:
    given = {name: value for name, value in options.items() if value is not None}
    if "seed" in options:
        _check_effort(given)
    if not given.keys().isdisjoint(_QUESTION):
        _check_question(given)
    for requirement in requirements:
        if requirement.quantity not in (ANY_QUANTITY, *_possible_quantities(given)):
            advice = _ASKED_BY[requirement.quantity]
            raise OptionError(f"--require '{requirement}' is about a quantity that this run does not find: {advice}")


def _check_effort(given: Mapping[str, Any]) -> None:
    from reliamc.montecarlo.effort import Effort, require_positive

    values = {name: given[name] for name in _EFFORT if name in given}
    for name in ("eps", "rel_eps"):
        if isinstance(values.get(name), tuple):  # `compare` takes a ladder of them
            for tolerance in values.pop(name):
                require_positive(name, tolerance)
    Effort(given_seed=given.get("seed"), **values)


def _check_question(given: Mapping[str, Any]) -> None:
    from reliamc.solvers.asking import ask

    system = reliamc.loads(_ANY_SYSTEM)
    assert isinstance(system, System)
    curve = None if given.get("curve") == "auto" else given.get("curve")
    with suppress(UnsuitableError):
        ask(system, given.get("quantity"), given.get("at"), given.get("of"), curve)


def _possible_quantities(given: Mapping[str, Any]) -> tuple[str, ...]:
    if "of" in given:
        return ("expectation",)
    if "quantity" in given:
        return (given["quantity"],)
    return ("unreliability",) if "at" in given else ("mttf", "probability")

"""Mistakes in the options, found once and before any file is run."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures.naming import kinds_named
from reliamc.report.requirements import ANY_QUANTITY, Requirement

_EFFORT = ("eps", "rel_eps", "samples", "max_seconds", "max_samples", "workers", "confidence", "scheduler")
_QUESTION = ("quantity", "at", "of", "curve")


def check_options(options: Mapping[str, Any], requirements: Iterable[Requirement]) -> None:
    from reliamc.solvers.option_units import without_units

    given = without_units(None, {name: value for name, value in options.items() if value is not None})
    if "seed" in options:
        _check_effort(given)
    if not given.keys().isdisjoint(_QUESTION):
        _check_question(given)
    for requirement in requirements:
        if requirement.quantity not in (ANY_QUANTITY, *_possible_quantities(given)):
            advice = kinds_named(requirement.quantity)[0].asked_by
            raise OptionError(f"--require '{requirement}' is about a quantity that this run does not find: {advice}")


def _check_effort(given: Mapping[str, Any]) -> None:
    from reliamc.montecarlo.effort import require_positive
    from reliamc.solvers.options import Options

    values = {name: given[name] for name in _EFFORT if name in given}
    for name in ("eps", "rel_eps"):
        if isinstance(values.get(name), tuple):  # `compare` takes a ladder of them
            for tolerance in values.pop(name):
                require_positive(name, tolerance)
    Options(seed=given.get("seed"), **values)


def _check_question(given: Mapping[str, Any]) -> None:
    from reliamc.solvers.options import Options

    # A question that is a mistake about a system with lifetimes is one about any model.
    if given.get("quantity") == "reliability" and "at" not in given:
        return  # but for this one, which suits a model without lifetimes
    with suppress(UnsuitableError):
        Options(**{name: given[name] for name in _QUESTION if name in given}).timed_measure()


def _possible_quantities(given: Mapping[str, Any]) -> tuple[str, ...]:
    if "of" in given:
        return ("expectation",)
    if "quantity" in given:
        return (given["quantity"].lower(),)
    return ("unreliability",) if "at" in given else ("mttf", "probability")

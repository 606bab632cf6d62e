"""Mistakes in the options, found once and before any file is run."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from reliamc.errors import OptionError, UnsuitableError
from reliamc.measures.naming import kinds_named
from reliamc.measures.quantile import share_named
from reliamc.report.text import print_message
from reliamc.studies.requirements import ANY_QUANTITY, READ_FROM, STUDY_QUANTITIES, Requirement

_EFFORT = ("eps", "rel_eps", "samples", "max_seconds", "max_samples", "workers", "confidence", "scheduler")
_QUESTION = ("quantity", "at", "of", "curve")
# What a study finds for any plant that has the quantity at all.
_STUDIED = ("availability", "unavailability", "production", "frequency", "mdt", "mut")


def check_options(options: Mapping[str, Any], requirements: Iterable[Requirement], is_study: bool = False) -> None:
    from reliamc.solvers.option_units import without_units

    given = without_units(None, {name: value for name, value in options.items() if value is not None})
    if "seed" in options:
        _check_effort(given)
    if not given.keys().isdisjoint(_QUESTION):
        _check_question(given)
    for requirement in requirements:
        if (share := share_named(requirement.quantity)) is not None and not 0 < share < 1:
            raise OptionError(f"in --require '{requirement}', the percentage after b must lie between 0 and 100")
        kinds = kinds_named(requirement.quantity)
        if kinds and kinds[0].is_probability and requirement.limit_on(requirement.quantity, None) > 1:
            print_message("warning", "reliamc", f"the limit of --require '{requirement}' is above 1; is a % missing?")
        if advice := _study_advice(requirement, given) if is_study else _advice(requirement, given, options):
            raise OptionError(f"--require '{requirement}' is about a quantity that this run does not find: {advice}")


def _advice(requirement: Requirement, given: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """Return how to get the quantity of a requirement, or nothing if this run may find it."""
    name = requirement.quantity
    if name == ANY_QUANTITY or any(map(requirement.is_about, _possible_quantities(given))):
        return ""
    if "quantity" not in options:
        return "this command finds only the probability"
    if name in STUDY_QUANTITIES:
        return "use `reliamc study`"
    if name in READ_FROM:
        return f"use --quantity {' or '.join(READ_FROM[name])}"
    kinds = kinds_named(name)
    if not kinds[0].asked_by.startswith("use --quantity"):
        return kinds[0].asked_by
    advice = f"use --quantity {name}"
    if "at" not in given and all(kind.takes_at for kind in kinds):
        advice += " --at T"
    elif "at" in given and all(kind.takes_at is False for kind in kinds):
        advice += ", without --at"
    return advice + ", or `reliamc study` to gate on several quantities at once" * (name in _STUDIED)


def _study_advice(requirement: Requirement, given: Mapping[str, Any]) -> str:
    """Return why no study finds the quantity of a requirement. Whether this one does depends on the model."""
    name = requirement.quantity
    if name == ANY_QUANTITY:
        return "a study has many estimates, so name one, such as availability"
    if name == "expectation":
        return "use `reliamc run` with --of EXPR"
    needs_time = name not in (*STUDY_QUANTITIES, *READ_FROM) and all(kind.takes_at for kind in kinds_named(name))
    return "add --at T" if needs_time and "at" not in given else ""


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
    return ("unreliability", "probability") if "at" in given else ("mttf", "probability")

"""What was done to a model, in words for one who does not know the commands."""

from reliamc.model.kinds import Hybrid, LimitState, Model
from reliamc.report.digits import significant
from reliamc.report.estimates import method_label, span_of, study_label, when
from reliamc.report.notation import in_years
from reliamc.report.outcomes import Outcome, Valid
from reliamc.report.sequences import sequences_label
from reliamc.result import Comparison, CutSets, Importance, Result, Sequences, Study, SurvivalSignature, Uncertainty

_METHODS = {
    "exact": "exact calculation",
    "mc": "Monte Carlo simulation",
    "mlmc": "Monte Carlo simulation",
    "mlqmc": "quasi-Monte Carlo simulation",
    "rare": "rare-event simulation",
    "fit-lambda": "extrapolation from simulations with likelier failures",
    "timevar": "simulation of a limit state",
    "pdmp": "rare-event simulation of a hybrid system",
}
_KINDS = {
    Uncertainty: "uncertainty analysis",
    Comparison: "comparison of methods",
    SurvivalSignature: "survival signature",
    Importance: "importance of the components",
    Valid: "check of the model",
}


def analysis_of(outcome: Outcome) -> str:
    """Return the words for the heading of a report, with the length of any mission."""
    match outcome:
        case Sequences():
            words = f"event tree {sequences_label(outcome)}"
        case Study():
            words = study_label(outcome)
        case CutSets():
            words = f"minimal {'path' if outcome.paths else 'cut'} sets{when(outcome)}"
        case Result() | Comparison() | Importance():
            words = _KINDS.get(type(outcome)) or _method(outcome)
            words += f", up to {span_of(outcome)}" * (outcome.at is not None)
        case _:
            return _KINDS[type(outcome)]
    return words + in_years(outcome.at or 0, outcome.time_unit)


def within_horizon(model: Model | None) -> str:
    """Return what follows the name of a probability whose time the model sets, and not the question."""
    if not (isinstance(model, LimitState | Hybrid) and model.horizon):
        return ""
    if model.time_unit is None:
        return f" up to t = {significant(model.horizon)}"
    return f" within {significant(model.horizon)} {model.time_unit}{in_years(model.horizon, model.time_unit)}"


def _method(outcome: Outcome) -> str:
    assert isinstance(outcome, Result)
    return f"{_METHODS.get(outcome.method, 'simulation')} ({method_label(outcome)})".removesuffix(" (exact)")

"""`correlations`: pairs of a limit state's variables, each with its Pearson correlation."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated

from pydantic import BeforeValidator

from reliamc.errors import UnsuitableError
from reliamc.formats.problems import Placed, Problems, Text
from reliamc.formats.yaml.spec import Identifier, Real
from reliamc.model.correlations import PairCorrelation, conflicting, hermite_series, matrix_of, normal_correlation
from reliamc.model.variables import Variable
from reliamc.wording import describe, did_you_mean, listing, nearest, quote


def _three(node: object) -> object:
    if not isinstance(node, list) or len(node) != 3:
        found = f"a list of {len(node)}" if isinstance(node, list) else describe(node)
        raise ValueError(f"needs two variables and a number in each item, as in [[A, B, 0.5]], but found {found}")
    return node


CorrelatedPair = Annotated[tuple[Identifier, Identifier, Real], BeforeValidator(_three)]


def compile_correlations(
    pairs: Sequence[tuple[Text, Text, float] | None],
    variables: Mapping[Text, Variable | None],
    others: Mapping[str, Collection[str]],
    problems: Problems,
) -> list[PairCorrelation]:
    """Return those that are not 0, in one order however the file lists them. `others` holds other names, by role."""
    found: dict[frozenset[str], PairCorrelation | None] = {}
    listed = [pair for pair in pairs if pair]
    for first, second, pearson in listed:
        both = f"{quote(first)} and {quote(second)}"
        if not _is_usable(first, variables, others, problems) & _is_usable(second, variables, others, problems):
            found[frozenset((first, second))] = None
        elif first == second:
            problems.add(second, f"a correlation needs two different variables, but {quote(first)} stands twice")
        elif (key := frozenset((first, second))) in found:
            problems.add(first, f"the correlation of {both} is given twice")
        else:
            found[key] = None
            try:
                normal = _normal(variables[first], variables[second], pearson)
                found[key] = PairCorrelation(str(min(key)), str(max(key)), pearson, normal)
            except UnsuitableError as reason:
                problems.add(first, f"{both} cannot have a correlation of {pearson:.12g}: {reason}")
    kept = sorted((each for each in found.values() if each and each.pearson), key=lambda c: (c.first, c.second))
    if kept and len(found) == len(pairs) and all(found.values()):
        _check_together(kept, listed[0][0], problems)
    return kept


def _normal(first: Variable | None, second: Variable | None, pearson: float) -> float:
    assert first is not None
    assert second is not None
    if abs(pearson) == 1:
        raise UnsuitableError("it must be above -1 and below 1; if one variable decides the other, 'define' that one")
    return normal_correlation(hermite_series(first), hermite_series(second), pearson)


def _is_usable(
    name: Text, variables: Mapping[Text, Variable | None], others: Mapping[str, Collection[str]], problems: Problems
) -> bool:
    if name not in variables:
        role = next((role for role, names in others.items() if name in names), None)
        unknown = f"there is no variable {quote(name)}{did_you_mean(nearest(name, variables))}"
        problems.add(name, f"{quote(name)} is a {role}, and only variables can be correlated" if role else unknown)
    elif (variable := variables[name]) is not None:
        try:
            hermite_series(variable)
        except UnsuitableError as reason:
            problems.add(name, f"{quote(name)} {reason}")
        else:
            return True
    return False


def _check_together(correlations: Sequence[PairCorrelation], place: Placed, problems: Problems) -> None:
    names = sorted({name for each in correlations for name in (each.first, each.second)})
    if rows := conflicting(matrix_of(names, ((c.first, c.second, c.pearson) for c in correlations))):
        reason = "contradict each other: their matrix is not positive definite"
    elif rows := conflicting(matrix_of(names, ((c.first, c.second, c.normal) for c in correlations))):
        reason = (
            "are too strong together for their distributions: the matrix of the normal variables behind them "
            "(Nataf's model) is not positive definite"
        )
    else:
        return
    among = listing([quote(names[row]) for row in rows], "and")
    problems.add(place, f"the correlations of {among} {reason}; a pair that is not listed has 0")

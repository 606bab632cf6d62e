"""The numbers on the gates of a fault tree, and the words that say what they are."""

from collections.abc import Collection
from typing import NamedTuple, Self

from reliamc.deadline import Deadline
from reliamc.model.kinds import System
from reliamc.report.digits import significant
from reliamc.report.estimates import quantity_label
from reliamc.result import Sequences
from reliamc.studies.gate_chances import gate_chances, gate_question

_DIGITS = 3
_VALUES = (
    " The number under a name is the exact probability of that event, for this question: {}. Shared events and "
    "dependencies count, so it need not follow from the numbers of its inputs."
)
_ALONE = " It takes no account of what other barriers did."
_AT_THE_MEANS = " Uncertain parameters are at their means."
_SOME_MISSING = " Where there is no number, there is no exact one to be had in a few seconds."
_ALL_MISSING = " Gates show no probability, as there is no exact one to be had in a few seconds."
_NOT_ASKED = " Gates show no probability, as this run did not ask for one."


class GateValues(NamedTuple):
    texts: dict[int, str]
    caption: str

    @classmethod
    def of(cls, system: System, nodes: Collection[int], outcome: object, deadline: Deadline) -> Self:
        """Solve for these nodes the question that the outcome answers."""
        if (question := gate_question(system, outcome)) is None:
            return cls({}, _NOT_ASKED)
        if not (chances := gate_chances(system, nodes, question, deadline)):
            return cls({}, _ALL_MISSING)
        words = quantity_label(next(iter(chances.values())))
        caption = _VALUES.format(words[0].lower() + words[1:]) + _ALONE * isinstance(outcome, Sequences)
        caption += _AT_THE_MEANS * bool(system.parameters) + _SOME_MISSING * (len(chances) < len(nodes))
        return cls({node: significant(result.estimate, _DIGITS) for node, result in chances.items()}, caption)

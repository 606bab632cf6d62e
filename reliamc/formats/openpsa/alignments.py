"""Alignments: the phases in which a plant spends its time, each with its own settings."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from reliamc.errors import OptionError, UnsuitableError
from reliamc.formats.openpsa.definitions import Definition, Definitions, dependency_order
from reliamc.formats.openpsa.elements import Element, MefProblems, refuse
from reliamc.formats.openpsa.flavours import Flavour
from reliamc.formats.openpsa.instructions import Collected, Interpreter, literal
from reliamc.formats.openpsa.shares import NamedShare, ShareEvents
from reliamc.model.units import DECIMAL
from reliamc.wording import first_few, quote

_ROUNDING = 1e-4  # by which time fractions may miss a sum of 1, as in SCRAM
_MOST_NAMED = 12
WHOLE_MISSION = (
    "in every phase, <system-mission-time> is the whole time that is asked for; SCRAM multiplies it by the phase's "
    "time fraction, which the standard does not call for, and so gets other probabilities"
)


class PhaseChoice(NamedTuple):
    """What `--set` says of alignments."""

    alignment: str | None = None
    phase: str | None = None

    @classmethod
    def of(cls, overrides: Mapping[str, object]) -> "PhaseChoice":
        if not set(overrides) <= set(cls._fields):
            message = "--set applies only to YAML files, but for an Open-PSA 'phase' or 'alignment'"
            raise UnsuitableError(f"{message}; `convert` makes one of this model")
        return cls(**{key: str(value) for key, value in overrides.items()})


@dataclass
class MissionPhase:
    name: str = ""
    instructions: list[Element] = field(default_factory=list)
    owner: Definition | None = None
    conditions: list[Definition] = field(default_factory=list)
    """The formulas that are all true while the plant is in it."""

    def entered(self, flavour: Flavour, interpreter: Interpreter) -> Flavour:
        collected = Collected(flavour)
        if self.owner:
            interpreter.run(self.instructions, self.owner, collected)
        if stray := [*collected.formulas, *collected.factors]:
            interpreter.problems.stop(stray[0].element, f"the phase {self.name!r} can set values, but not collect any")
        return collected.flavour


def choose_alignment(
    definitions: Definitions, used: Collection[Definition], choice: PhaseChoice, problems: MefProblems
) -> Definition | None:
    """Return the one alignment that is asked for, or that changes any of these definitions."""
    alignments = definitions.of("alignment")
    if choice.alignment is not None:
        names = [each.name for each in alignments]
        if not (alignments := [each for each in alignments if each.name == choice.alignment]):
            raise OptionError(f"there is no alignment {quote(choice.alignment)}{_instead(names)}")
    if choice.phase is not None:
        names = [name for each in alignments for name in _phase_names(each)]
        if not (alignments := [each for each in alignments if choice.phase in _phase_names(each)]):
            raise OptionError(f"there is no phase {quote(choice.phase)}{_instead(names)}")
    if choice == PhaseChoice() or len(alignments) > 1:
        alignments = [each for each in alignments if _changes(each, used)]
    if len(alignments) > 1:
        names = [each.name for each in alignments]
        message = f"there are several alignments: {first_few(names, _MOST_NAMED)}; choose one with --set alignment=NAME"
        problems.stop(alignments[1].element, message)
    return alignments[0] if alignments else None


def phases_of(
    alignment: Definition | None, only: str | None, events: ShareEvents, problems: MefProblems
) -> list[MissionPhase]:
    """Return the phases to take the mean over. Without an alignment there is one, which changes nothing."""
    if alignment is None:
        return [MissionPhase()]
    fractions = _fractions(alignment, problems)
    phases = [MissionPhase(each.attributes["name"], each.content, alignment) for each in fractions]
    if only is not None or len(phases) == 1:
        return [each for each in phases if only in (None, each.name)]
    total = math.fsum(fractions.values())
    shares = [
        NamedShare(f"{alignment.name}.{element.attributes['name']}", literal(fraction / total, element))
        for element, fraction in fractions.items()
    ]
    for phase, conditions in zip(phases, events.exclusive(shares, events.complement(shares)), strict=True):
        phase.conditions = conditions
    names = first_few([each.name for each in phases], _MOST_NAMED)
    message = f"the result is the mean over the phases {names}, weighted by their time fractions"
    problems.warn(alignment.element, f"{message}; --set phase=NAME gives that of one")
    return phases


def _fractions(alignment: Definition, problems: MefProblems) -> dict[Element, float]:
    fractions, names = {}, set()
    for phase in alignment.element.content:
        if phase.tag != "define-phase":
            refuse(phase, "in <define-alignment>", ["define-phase"], problems)
            continue
        if (name := problems.required(phase, "name")) in names:
            problems.add(phase, f"the phase {name!r} is defined twice")
        names.add(name)
        if text := problems.required(phase, "time-fraction"):
            fractions[phase] = float(text) if DECIMAL.fullmatch(text) else math.nan
            if not 0 < fractions[phase] <= 1:
                problems.add(phase, f"'time-fraction' must be greater than 0 and at most 1, but is {quote(text)}")
    problems.raise_any()
    if abs((total := math.fsum(fractions.values())) - 1) > _ROUNDING:
        problems.stop(alignment.element, f"the time fractions of {alignment.name!r} add up to {total:.6g}, not 1")
    return fractions


def _changes(alignment: Definition, used: Collection[Definition]) -> bool:
    """Tell whether it may change any of these, as one does that is not understood or that sets an undefined name."""
    for owner in (each for each in dependency_order([alignment]) if each.kind in ("alignment", "rule")):
        waiting = list(owner.element.content)
        while waiting:
            element = waiting.pop()
            if element.tag in ("define-phase", "block", "if"):
                waiting += element.content[element.tag == "if" :]
            elif element not in owner.uses or (element.tag != "rule" and owner.uses[element] in used):
                return True
    return False


def _phase_names(alignment: Definition) -> list[str]:
    return [each.attributes.get("name", "") for each in alignment.element.content]


def _instead(names: Collection[str]) -> str:
    return f"; the model has {first_few(names, _MOST_NAMED)}" if names else ""

"""What the cut sets of a tree with negation mean, and the events of probability 0 and 1 that they leave out."""

from collections.abc import Sequence
from dataclasses import replace

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.errors import UnsuitableError
from reliamc.model.distributions import Demand
from reliamc.model.kinds import System
from reliamc.structure.rewrite import without_certain
from reliamc.wording import first_few

NEGATED = (
    "Negated events are dropped: each set is a least set of failures that brings about the top event while everything "
    "else works. The top event needs one of the sets, but a further failure may prevent it."
)
OVERSTATED = (
    "A probability is that of the set's failures alone. It leaves out the chance that the rest works where it must, so "
    "it overstates what the set contributes."
)
_WITHOUT_NEGATION = "a tree without `not` or `xor` gates or success branches"


def refuse_negation(system: System, paths: bool) -> None:
    if system.structure.coherent:
        return
    if paths:
        raise UnsuitableError(
            f"--paths needs {_WITHOUT_NEGATION}: where a component that works can bring about the top event, "
            "keeping a set of them up need not prevent it; list the cut sets instead"
        )
    if system.rules(DynamicModule):
        raise UnsuitableError(f"where the order of failures matters, cutsets needs {_WITHOUT_NEGATION}")


def with_certain_fixed(system: System, down: Sequence[float], up: Sequence[float]) -> tuple[System, list[str]]:
    """Return the system with constants for the events that are sure to have failed, or not to, and notes on them."""
    notes = []
    for contrary, state in ((up, "1 are taken as failed"), (down, "0 are taken as working")):
        if names := [system.components[i].name for i in system.structure.support if contrary[i] == 0]:
            notes.append(f"Events of probability {state}, and are in no set: {first_few(names)}.")
    return replace(system, structure=without_certain(system.structure, down, up)), notes


def with_switches_fixed(system: System) -> tuple[System, list[str]]:
    """Do likewise where there is no one time to ask about, for the events that stay as they start."""

    def chance(node: int) -> float:
        component = system.components[node]
        changes = component.repair or node in system.modes or system.acting_on(system.owner(node))
        return component.life.probability if isinstance(component.life, Demand) and not changes else 0.5

    down = list(map(chance, range(len(system.components))))
    return with_certain_fixed(system, down, [1 - each for each in down])

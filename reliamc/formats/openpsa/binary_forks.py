"""An event tree as both writers take it: one initiating event, and barriers that either work or fail."""

from collections.abc import Callable
from dataclasses import replace

from reliamc.errors import UnsuitableError
from reliamc.model.event_trees import FAILS, MAX_PATHS, WORKS, Branch, EventTrees, Fork, InitiatingEvent
from reliamc.model.kinds import System
from reliamc.structure.graph import Builder, Not
from reliamc.wording import quote

_DEEPEST = 90  # forks on one path, each of which is two levels of XML
_OF_FAILURE = ("fail", "no", "false", "down")  # how the name of such a state starts
_INSTEAD = "to convert one gate or outcome as a fault tree, choose it with --top"


def binary_event(trees: EventTrees) -> InitiatingEvent:
    """Return the event with two branches at each fork, the working one first, or refuse what has no such form."""
    event, *others = trees.events
    if others:
        raise UnsuitableError("convert takes one initiating event at a time; choose it with --top")
    if not event.forks:
        raise UnsuitableError(f"the event tree of {quote(event.name)} has no fork; {_INSTEAD}")
    if event.path_count > MAX_PATHS or max(len(path.steps) for path in event.paths()) > _DEEPEST:
        raise UnsuitableError(f"convert takes up to {MAX_PATHS:,} paths of up to {_DEEPEST} forks; {_INSTEAD}")
    return rebuilt(event, lambda fork: _binary(fork, trees.gates))


def _binary(fork: Fork, gates: Builder) -> Fork:
    def says_failure(branch: Branch) -> tuple[bool, bool]:
        is_negated = branch.condition >= gates.size and isinstance(gates.gates[branch.condition - gates.size], Not)
        return branch.state.lower().startswith(_OF_FAILURE), not is_negated

    match sorted(fork.branches, key=says_failure):
        case [works, fails] if gates.negate(works.condition) == fails.condition not in (gates.always, gates.never):
            return Fork(fork.barrier, (works._replace(state=WORKS), fails._replace(state=FAILS)))
    subject = f"the fork on {quote(fork.barrier)}" if fork.barrier else "what comes before the first fork"
    raise UnsuitableError(f"convert takes forks between a formula and its negation, which {subject} is not; {_INSTEAD}")


def rebuilt(event: InitiatingEvent, change: Callable[[Fork], Fork]) -> InitiatingEvent:
    """Return the event with each fork changed."""
    forks: dict[Fork | str, Fork] = {}
    for fork in event.forks:
        branches = (each._replace(then=forks.get(each.then, each.then)) for each in fork.branches)
        forks[fork] = change(Fork(fork.barrier, tuple(branches)))
    return replace(event, start=forks[event.start])


def failure_of(fork: Fork) -> int:
    """Return the node that holds if the barrier of a binary fork has failed."""
    return fork.branches[1].condition


def barriers_as_system(trees: EventTrees, event: InitiatingEvent) -> System:
    """Return the system that fails with any barrier, and so has all the gates that must be written."""
    return trees.system_of(trees.gates.build(trees.gates.any_of(map(failure_of, event.forks))))

"""Event trees: what may follow an initiating event, as forks over the gates of one plant."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from reliamc.errors import OptionError, UnsuitableError
from reliamc.model.kinds import InitiatingRate, Model, System
from reliamc.model.parameters import RandomParameters
from reliamc.model.varying import Varying
from reliamc.structure.choices import Choices
from reliamc.structure.graph import Builder, Structure
from reliamc.wording import first_few, quote

WORKS, FAILS = "works", "fails"
"""The states of a barrier that has only two."""
MAX_PATHS = 10_000
"""The most paths that are listed one by one. Forks that are shared can multiply them beyond any count."""
_MOST_OUTCOMES_NAMED = 12


class Branch(NamedTuple):
    """One way out of a fork."""

    state: str
    condition: int
    """The node of the model's `gates` that is true if this branch is taken: `gates.always` if it asks for nothing."""
    then: "Fork | str"
    """The next fork, or the name of an outcome."""


@dataclass(frozen=True, eq=False)
class Fork:
    """The question to one barrier. Several branches may lead to the same fork, but none leads back.

    Its branches need not exclude each other, nor cover all cases. A condition that belongs to no barrier is a fork
    without a name that has one branch.
    """

    barrier: str
    branches: tuple[Branch, ...] = field(repr=False)


class TreePath(NamedTuple):
    """One sequence of branches, from an initiating event to an outcome."""

    steps: tuple[tuple[Fork, Branch], ...]
    outcome: str


@dataclass(frozen=True)
class InitiatingEvent:
    name: str
    start: Fork | str
    frequency: float | None = None
    """Per unit of the model's time. It is `Varying` if it is uncertain."""
    description: str | None = None
    barriers: tuple[str, ...] = ()
    """The order of the headings in a drawing, if the file gives one."""

    @cached_property
    def forks(self) -> list[Fork]:
        """Return each fork once, after all that follow it."""
        done: dict[Fork, None] = {}
        waiting = [self.start] if isinstance(self.start, Fork) else []
        while waiting:
            later = (branch.then for branch in reversed(waiting[-1].branches))
            if fresh := [each for each in later if isinstance(each, Fork) and each not in done]:
                waiting += fresh
            else:
                done[waiting.pop()] = None
        return list(done)

    @cached_property
    def outcomes(self) -> tuple[str, ...]:
        """Return the outcomes from the top of the tree to its bottom."""
        found: dict[Fork | str, None] = {}
        waiting = [self.start]
        while waiting:
            if (node := waiting.pop()) not in found:
                found[node] = None
                waiting += [branch.then for branch in reversed(node.branches)] if isinstance(node, Fork) else []
        return tuple(node for node in found if isinstance(node, str))

    @cached_property
    def path_count(self) -> int:
        counts: dict[Fork | str, int] = {}
        for fork in self.forks:
            counts[fork] = sum(counts.get(branch.then, 1) for branch in fork.branches)
        return counts.get(self.start, 1)

    def paths(self) -> Iterator[TreePath]:
        """Yield the paths from the top of the tree to its bottom."""
        if self.path_count > MAX_PATHS:
            raise UnsuitableError(f"the event tree of {quote(self.name)} has more than {MAX_PATHS:,} paths")
        waiting: list[tuple[tuple[tuple[Fork, Branch], ...], Fork | str]] = [((), self.start)]
        while waiting:
            steps, node = waiting.pop()
            if isinstance(node, str):
                yield TreePath(steps, node)
            else:
                waiting += [((*steps, (node, branch)), branch.then) for branch in reversed(node.branches)]


@dataclass(frozen=True, kw_only=True)
class EventTrees(Model):
    """Initiating events, whose barriers share the components of one plant."""

    events: tuple[InitiatingEvent, ...]
    gates: Builder = field(compare=False, repr=False)
    """It holds the conditions of all branches. Those of outcomes and paths are added as they are asked for."""
    system_of: Callable[[Structure], System] = field(compare=False, repr=False)
    """The plant as a finished system that fails when a structure built from `gates` does."""
    parameters_of: Callable[[float, System], RandomParameters | None] = field(compare=False, repr=False)
    """The random parameters of a frequency, over this template."""
    labels: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """For reports only: the descriptions of barriers and outcomes, by name."""

    kind = "event tree"

    @cached_property
    def outcomes(self) -> dict[str, tuple[InitiatingEvent, str]]:
        """Return each outcome of each event by its full name."""
        return {self.full_name(event, name): (event, name) for event in self.events for name in event.outcomes}

    def full_name(self, event: InitiatingEvent, outcome: str) -> str:
        return f"{event.name}/{outcome}" if len(self.events) > 1 else outcome

    def matching(self, name: str) -> list[str]:
        """Return the full names that a name may stand for. The initiating event may be given or left out."""
        if name in self.outcomes:
            return [name]
        return [full for full, (event, own) in self.outcomes.items() if name in (own, f"{event.name}/{own}")]

    def find(self, name: str) -> str:
        """Return the full name of the one outcome that a name stands for."""
        if len(found := self.matching(name)) == 1:
            return found[0]
        if found:
            raise OptionError(f"{quote(name)} follows several initiating events; choose from {_listed(found)}")
        raise OptionError(f"there is no outcome {quote(name)}; the event tree has {_listed(list(self.outcomes))}")

    def outcome(self, name: str) -> System:
        """Return the system that has failed if, given the initiating event, any path to an outcome is taken."""
        event, own = self.outcomes[full := self.find(name)]
        nodes: dict[Fork | str, int] = {own: self.gates.always}
        choices = Choices(self.gates)
        for fork in event.forks:
            match ways := [(each.condition, nodes.get(each.then, self.gates.never)) for each in fork.branches]:
                case [(condition, then), (other, otherwise)] if self.gates.negate(condition) == other:
                    nodes[fork] = choices.choose(condition, then, otherwise)
                case _:
                    nodes[fork] = self.gates.any_of(map(self.gates.all_of, ways))
        system = self._system(nodes.get(event.start, self.gates.never), full)
        if event.frequency is None:
            return system
        is_uncertain = isinstance(event.frequency, Varying)
        parameters = self.parameters_of(event.frequency, system.written)
        return replace(system, initiator=InitiatingRate(event.frequency, parameters if is_uncertain else None))

    def path(self, event: InitiatingEvent, path: TreePath) -> System:
        """Return the system that has failed if, given the initiating event, this path is taken."""
        top = self.gates.all_of(branch.condition for _, branch in path.steps)
        return self._system(top, self.full_name(event, path.outcome))

    def plant(self) -> System:
        """Return a system with the components under all the branches, for listing them."""
        conditions = (branch.condition for event in self.events for fork in event.forks for branch in fork.branches)
        return self.system_of(self.gates.build(self.gates.any_of(set(conditions) - {self.gates.always})))

    def _system(self, top: int, outcome: str) -> System:
        return self.system_of(self.gates.build(top)).named(f"{self.name}, outcome {outcome}", outcome)


def _listed(names: list[str]) -> str:
    return first_few(names, _MOST_OUTCOMES_NAMED)

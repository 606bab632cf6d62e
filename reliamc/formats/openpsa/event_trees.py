"""From initiating events and their trees to the forks of the model."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from reliamc.formats.openpsa.alignments import MissionPhase
from reliamc.formats.openpsa.definitions import Definition, dependency_order
from reliamc.formats.openpsa.elements import FREQUENCY, Element, attribute, label
from reliamc.formats.openpsa.flavours import Flavour, fact_of
from reliamc.formats.openpsa.forks import TreeWalker, WalkedFork, WalkedPath
from reliamc.formats.openpsa.instructions import INSTRUCTIONS, Collected, Interpreter, literal, product
from reliamc.formats.openpsa.shares import NamedShare, ShareEvents
from reliamc.formats.openpsa.substitutions import Substitution, constraints
from reliamc.formats.openpsa.tops import Initiator, MefTop
from reliamc.formats.openpsa.weights import PathWeights
from reliamc.formats.openpsa.wiring import MefWiring
from reliamc.model.event_trees import Branch, Fork, InitiatingEvent
from reliamc.model.units import DECIMAL

_NO_DIMENSION = ("bool", "int", "float", "demands")


class EventTreeDraft:
    """The trees as they have been walked. Once their `formulas` are wired, they give the initiating events."""

    def __init__(
        self,
        top: MefTop,
        phases: Sequence[MissionPhase],
        substitutions: Sequence[Substitution],
        events: ShareEvents,
        interpreter: Interpreter,
    ) -> None:
        self._top, self._phases, self._substitutions, self._events = top, phases, substitutions, events
        self._interpreter, self._flavours, self._problems = interpreter, interpreter.flavours, interpreter.problems
        self._walker, self._weights = TreeWalker(interpreter), PathWeights(events, interpreter)
        self.frequency_units: set[str | None] = set()
        """The unit that the file gives each frequency, or None if it gives none or several."""
        self._frequencies: dict[Initiator, float | None] = {}
        for rule in (each for each in substitutions if each.sources):
            rule.refuse("the outcomes of an event tree have none; choose a gate with --top", self._problems)
        self._starts = {each: [self._start(each, phase) for phase in phases] for each in top.initiators}
        starts = [start for each in self._starts.values() for start in each]
        self._forks = self._walker.forks_after(starts)
        for fork in self._forks:
            self._weights.settle(fork)
        self._weights.warn_of_overlaps()
        self._paths = [*(path for fork in self._forks for path in fork.paths), *starts]
        if not any(each.kind == "basic-event" for each in dependency_order(self.formulas)):
            # A system needs a component, so the initiating event becomes one that is certain.
            certain = NamedShare(top.initiators[0].event.name, literal(1.0, top.definition.element))
            starts[0].formulas += events.independent([certain])[0]
        self.barriers = self._name_barriers()
        self._refuse_two_probabilities()
        self._warn_of_idle_tests()

    @property
    def formulas(self) -> list[Definition]:
        return [formula for path in self._paths for formula in path.formulas]

    def warn_of_shortfalls(self, wiring: MefWiring) -> None:
        self._weights.warn_of_shortfalls(wiring)

    def initiating_events(self, wiring: MefWiring) -> Iterator[InitiatingEvent]:
        builder, forks = wiring.builder, dict[WalkedFork, Fork]()

        def branch(path: WalkedPath) -> Branch:
            then = path.then if isinstance(path.then, str) else forks[path.then]
            return Branch(path.state, builder.all_of(wiring.nodes[each] for each in path.formulas), then)

        for fork in self._forks:
            forks[fork] = Fork(self.barriers[fork.barrier], tuple(map(branch, fork.paths)))
        alignment = self._phases[0].owner.name if self._phases[0].owner and len(self._phases) > 1 else ""
        for initiator, starts in self._starts.items():
            branches = tuple(map(branch, starts))
            is_plain = len(branches) == 1 and branches[0].condition == builder.always
            start = branches[0].then if is_plain else Fork(alignment, branches)
            event = InitiatingEvent(initiator.event.name, start, self._frequencies[initiator])
            asked = {fork.barrier for fork in event.forks} - {""}
            headings = dict.fromkeys(each for each in (alignment, *self._headings()) if each in asked)
            yield replace(event, description=label(initiator.event.element), barriers=tuple(headings))

    def _headings(self) -> list[str]:
        """Return the names of the barriers, in the order of the trees and of the definitions in each."""
        trees = {f"{tree.name}.": place for place, tree in enumerate(self._walker.trees)}
        ordered = sorted(
            self.barriers, key=lambda each: (trees.get(each.scope, 0), each.element.line, each.element.column)
        )
        return [self.barriers[each] for each in ordered]

    def _start(self, initiator: Initiator, phase: MissionPhase) -> WalkedPath:
        """Return the stretch from an initiating event to its first fork, and take the frequency out of it."""
        event = initiator.event
        flavour = self._flavours.after(Flavour(), *((each.name, None) for each in (event, *initiator.groups)))
        collected = Collected(phase.entered(flavour, self._interpreter), list(phase.conditions))
        for element in event.element.content if event is not initiator.tree else ():
            self._occur(element, event, collected)
        collected.formulas += constraints(
            [each.flavoured(self._flavours, collected.flavour) for each in self._substitutions]
        )
        own = len(collected.factors)
        renamed = frozenset((sequence, self._top.definition.name) for sequence in initiator.merged)
        path = self._walker.start(initiator.tree, collected, renamed)
        path.state = phase.name if len(self._phases) > 1 else ""
        frequency = self._take_frequency(path, event, has_own=own > 0)
        frequency = self._noted_frequency(event.element) if frequency is None else frequency
        if self._frequencies.setdefault(initiator, frequency) != frequency:
            message = f"the frequency of {event.name!r} differs among the phases; choose one with --set phase=NAME"
            self._problems.stop(event.element, message)
        if path.factors:
            if isinstance(path.then, WalkedFork):
                message = f"a factor of {event.name!r} depends on the mission time, so it is no frequency"
                self._problems.warn(path.factors[0].element, f"{message} but a part of each outcome's probability")
            path.formulas += self._events.independent([self._weights.share(event.name, path)])[0]
        return path

    def _noted_frequency(self, event: Element) -> float | None:
        """Return the frequency that `convert` has left in an attribute."""
        if (text := attribute(event, FREQUENCY)) is None:
            return None
        if not DECIMAL.fullmatch(text) or not 0 <= float(text) < math.inf:
            self._problems.stop(event, f"the attribute '{FREQUENCY}' must be a number of at least 0, but is {text!r}")
        return float(text)

    def _occur(self, element: Element, event: Definition, collected: Collected) -> None:
        """Collect what an initiating event holds: its value, the event or gate that it is, or instructions."""
        target = event.uses.get(element)
        if element.tag in INSTRUCTIONS:
            self._interpreter.run([element], event, collected)
        elif element.tag in ("consequence", "consequence-group"):
            self._problems.stop(element, f"a <{element.tag}> as an initiating event is not supported; link the trees")
        elif target is None or target.kind == "parameter":
            part = self._flavours.part(element, event, "expression")
            collected.factors.append(self._flavours.of(part, collected.flavour))
        elif value := self._frequency_of(target, collected.flavour):
            collected.factors.append(value)
            collected.flavour = collected.flavour.setting(target, self._interpreter.truth(True, element))
        else:
            collected.formulas.append(
                self._flavours.of(self._flavours.part(element, event, "formula"), collected.flavour)
            )
            message = (
                f"{event.name!r} is the {target.kind} {target.name!r}, whose probability is part of each outcome's"
            )
            self._problems.warn(element, message)

    def _frequency_of(self, target: Definition, flavour: Flavour) -> Definition | None:
        """Return the value of a basic event, if that is a number and the event is in no CCF group."""
        if target.body is None or not self._flavours.is_lone_event(target):
            return None
        value = replace(self._flavours.of(target, flavour), kind="expression")
        return value if self._interpreter.number(value) is not None else None

    def _take_frequency(self, path: WalkedPath, event: Definition, has_own: bool) -> float | None:
        """Return the product of the factors that do not depend on the time. With no fork, they are a probability."""
        if not (factors := [each for each in path.factors if self._interpreter.number(each) is not None]):
            return None
        frequency = self._interpreter.number(product(factors))
        assert frequency is not None
        if frequency < 0:
            self._problems.stop(factors[0].element, f"the frequency of {event.name!r} is negative: {frequency:g}")
        if isinstance(path.then, str) and not has_own and float(frequency) <= 1:
            return None
        path.factors = [each for each in path.factors if each not in factors]
        self.frequency_units.add(self._unit_of(factors))
        if not has_own:
            message = f"the factor before the first fork is taken as the frequency of {event.name!r}"
            self._problems.warn(factors[0].element, f"{message}, so the probabilities are those given that event")
        return frequency

    def _unit_of(self, factors: Sequence[Definition]) -> str | None:
        """Return the unit of the one factor that states any, if the others are shares: 8760 would make it yearly."""
        units = [_stated_unit(each) for each in factors if _stated_unit(each) or not self._is_share(each)]
        return units[0] if len(units) == 1 else None

    def _is_share(self, factor: Definition) -> bool:
        units = {each.element.attributes.get("unit") for each in dependency_order([factor])}
        return units <= {None, *_NO_DIMENSION} and float(self._interpreter.number(factor) or 0) <= 1

    def _name_barriers(self) -> dict[Definition, str]:
        """Return their names, with that of the tree where a linked one repeats it. Refuse one that is asked twice."""
        bits: dict[Definition | str, int] = {}
        asked: dict[WalkedFork | str, int] = defaultdict(int)  # the barriers from a fork on, and their names
        names, repeated = {}, set()
        for fork in self._forks:
            for path in fork.paths:
                asked[fork] |= asked[path.then]
            barrier = fork.barrier
            own, namesake = (bits.setdefault(key, 1 << len(bits)) for key in (barrier, barrier.name))
            if asked[fork] & own:
                self._problems.stop(fork.element, f"a path from this fork comes to {barrier.name!r} again")
            repeated |= {barrier.name} if asked[fork] & namesake else set()
            asked[fork] |= own | namesake
            names[barrier] = barrier.name
        return {barrier: barrier.scope * (name in repeated) + name for barrier, name in names.items()}

    def _refuse_two_probabilities(self) -> None:
        """Refuse a path that holds a basic event both before and after a change, as it would count as two."""
        originals = self._flavours.originals
        if not (changed := {original for original in originals.values() if original.kind == "basic-event"}):
            return
        held: dict[WalkedPath, set[Definition]] = {}
        for path in self._paths:  # each after those that follow it
            under = dependency_order(path.formulas)
            self._interpreter.spend(len(under) // 10, path.element)
            own = {each for each in under if originals.get(each, each) in changed}
            later = {each for on in ([] if isinstance(path.then, str) else path.then.paths) for each in held[on]}
            held[path] = own | later
            versions = {originals.get(each, each): each for each in own}
            for each in held[path]:
                if versions.get(original := originals.get(each, each), each) is not each:
                    message = f"{original.name!r} is collected with two probabilities on one path from here"
                    self._problems.stop(path.element, f"{message}; set it before it is first collected")

    def _warn_of_idle_tests(self) -> None:
        """Warn of a test for a state that no path has, which may be misspelt."""
        states = {(fork.barrier.name, path.state) for fork in self._forks for path in fork.paths}
        for test in self._flavours.tests:
            name, state = fact_of(test)
            if state is not None and (name, state) not in states:
                self._problems.warn(test, f"this test is always false: no path has {name!r} in the state {state!r}")


def _stated_unit(value: Definition) -> str | None:
    """Return the unit of a value, or of the parameter that it is. That of a part of a formula says nothing of it."""
    source: Definition | None = value
    while source and source.body:
        if (unit := source.element.attributes.get("unit")) not in (None, *_NO_DIMENSION):
            return unit
        source = source.uses.get(source.body)
    return None

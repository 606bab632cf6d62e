"""From the content of MEF files to a system, or to event trees."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from reliamc.behaviours import CommonCause
from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.alignments import WHOLE_MISSION, PhaseChoice, phases_of
from reliamc.formats.openpsa.definitions import CONSEQUENCES, INITIATORS, Definition, Definitions, dependency_order
from reliamc.formats.openpsa.elements import (
    ATTRIBUTE_PREFIX,
    ORIGINAL_NAME,
    Element,
    MefProblems,
    attribute,
    label,
)
from reliamc.formats.openpsa.event_trees import EventTreeDraft
from reliamc.formats.openpsa.events import quantified
from reliamc.formats.openpsa.fault_trees import FaultTreeDraft
from reliamc.formats.openpsa.flavours import Flavours
from reliamc.formats.openpsa.includes import ModelFiles, NamedContent
from reliamc.formats.openpsa.instructions import Interpreter
from reliamc.formats.openpsa.selection import select, with_groups
from reliamc.formats.openpsa.shares import ShareEvents
from reliamc.formats.openpsa.substitutions import read_substitutions
from reliamc.formats.openpsa.tops import choose_top
from reliamc.formats.openpsa.typed import typed_tables
from reliamc.formats.openpsa.values import Values
from reliamc.formats.openpsa.wiring import FORMULAS, MefWiring
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.model.distributions import Weibull
from reliamc.model.event_trees import EventTrees
from reliamc.model.kinds import Component, System
from reliamc.structure.blocks import NamedBlocks
from reliamc.structure.graph import Not, Structure

_FOLDED = {
    "define-house-event": "house events",
    "define-component": "<define-component> groups",
    "define-alignment": "alignments",
    "define-substitution": "substitutions",
}
_LABELLED = _FOLDED | {"define-parameter": "parameters", "define-fault-tree": "fault trees"}


@dataclass(frozen=True)
class MefModel:
    """A model, and what a conversion wants to know besides."""

    model: System | EventTrees
    wiring: MefWiring
    files: ModelFiles
    groups: list[Definition]  # one for each of the system's dependencies
    has_timed_parameter: bool

    def folded(self) -> list[str]:
        """Return what the files have that the system holds only in effect, or has no place for."""
        elements = [element for root in self.files.roots for element in root.walk()]
        tags = {each.tag for each in elements}
        lost = ["named parameters that depend on the mission time"] * self.has_timed_parameter
        lost += [noun for tag, noun in _FOLDED.items() if tag in tags]
        if any(
            each.tag == "attribute" and not each.attributes.get("name", "").startswith(ATTRIBUTE_PREFIX)
            for each in elements
        ):
            lost.append("attributes")
        labelled = {each.tag for each in elements if label(each) not in (None, self.model.description)}
        return lost + [f"labels of {noun}" for tag, noun in _LABELLED.items() if tag in labelled]


def read(
    sources: Sequence[NamedContent],
    top: str | None,
    numbers: NamedNumbers | None,
    standard_ccf: bool,
    choice: PhaseChoice,
) -> MefModel:
    """Return what lies under one top, named by the first source. Raise one `ModelError` for all mistakes."""
    return _MefReader(sources, top, numbers or NamedNumbers(), choice).compiled(standard_ccf)


class _MefReader:
    """It first drafts the formulas of the top, which may add events of its own, and then compiles what they use."""

    def __init__(
        self, sources: Sequence[NamedContent], top: str | None, numbers: NamedNumbers, choice: PhaseChoice
    ) -> None:
        self._problems = problems = MefProblems()
        self._numbers, self._files = numbers, ModelFiles(sources, problems)
        self._definitions = definitions = Definitions(problems)
        for root in self._files.roots:
            definitions.read(root)
        definitions.link()
        self._ordered = dependency_order(definitions.all, problems)
        self._top = choose_top(definitions, top, self._files.roots[0], problems)
        selection = select(definitions, self._top, choice, problems)
        self._is_plain = not (self._top.initiators or selection.alignment or selection.substitutions)
        if not self._is_plain:
            problems.raise_any()  # instructions cannot be run with undefined names or cycles
        self._values = Values(definitions.all, numbers, problems, self._files.roots[0])
        self._flavours = Flavours(selection.used, problems)
        self._flavours.warn_of_tests_beyond({each.name for each in definitions.of(*INITIATORS)})
        self._interpreter = interpreter = Interpreter(self._flavours, self._values, numbers, problems)
        events = ShareEvents(interpreter, (each.original_name for each in definitions.of("gate", "basic-event")))
        phases = phases_of(selection.alignment, choice.phase, events, problems)
        substitutions = read_substitutions(selection.substitutions, self._flavours, problems)
        self._alignment = selection.alignment
        self._rules = [*filter(None, [selection.alignment]), *selection.substitutions]
        self._draft = (
            EventTreeDraft(self._top, phases, substitutions, events, interpreter)
            if self._top.initiators
            else FaultTreeDraft(self._top.definition, phases, substitutions, interpreter)
        )

    def compiled(self, standard_ccf: bool) -> MefModel:
        problems, draft, top = self._problems, self._draft, self._top.definition
        used = self._in_order(with_groups(draft.formulas, self._definitions))
        events, groups = self._in_file_order(used, "basic-event"), self._in_file_order(used, "CCF-group")
        wiring = self._wired(used, events)
        if isinstance(draft, EventTreeDraft):
            draft.warn_of_shortfalls(wiring)
        is_gate = isinstance(draft, FaultTreeDraft)
        tops = [draft.top(wiring)] if isinstance(draft, FaultTreeDraft) else [wiring.nodes[f] for f in draft.formulas]
        negates = any(isinstance(gate, Not) for gate in wiring.builder.under(tops).values())
        if isinstance(draft, EventTreeDraft) and isinstance(self._numbers, WrittenNumbers) and not groups:
            negates = False  # an event tree keeps its lives in YAML
        standard_ccf |= isinstance(draft, EventTreeDraft)
        components, dependencies = quantified(
            events, groups, self._values, problems, negates=negates, standard_ccf=standard_ccf or not self._is_plain
        )
        problems.raise_any()
        if not events:
            problems.stop(top.element, f"there is no basic event under {top.name!r}")
        system = self._system(wiring, tops[0] if is_gate else wiring.builder.never, components, dependencies)
        model = system if isinstance(draft, FaultTreeDraft) else self._event_trees(draft, wiring, system)
        if isinstance(model, EventTrees) and self._top.outcome is not None:
            model = model.outcome(self._top.outcome)
        model = replace(model, typed_inputs=typed_tables([*used, *self._rules]))
        return MefModel(model, wiring, self._files, groups, self._values.has_timed_parameter)

    def _system(
        self, wiring: MefWiring, top: int, components: tuple[Component, ...], dependencies: tuple[CommonCause, ...]
    ) -> System:
        self._values.warn_of_units()
        if self._alignment and any(each.life.follows_time or isinstance(each.life, Weibull) for each in components):
            self._problems.warn(self._alignment.element, WHOLE_MISSION)
        name, description = _title(self._files.roots, self._top.definition)
        gates = {each.original_name: [node] for each, node in wiring.nodes.items() if each.kind == "gate"}
        template = System(
            file=self._files.roots[0].file,
            name=name,
            description=description,
            time_unit=self._values.time_unit,
            warnings=self._problems.warnings,
            components=components,
            structure=wiring.builder.build(top),
            dependencies=dependencies,
            has_mission_time=True,
            has_parameters=self._values.has_deviates,
            blocks=NamedBlocks(wiring.builder, gates),
        )
        system = self._numbers.finished(template)
        if system.parameters:  # whose template is for drawing them, and so goes without this warning
            self._values.warn_of_means()
        return replace(system, warnings=self._problems.warnings)

    def _in_order(self, used: list[Definition]) -> list[Definition]:
        """Return those of the files in the order of all, which fixes the identity of a model, and then the others."""
        wanted = set(used)
        return list(dict.fromkeys([*(each for each in self._ordered if each in wanted), *used]))

    def _in_file_order(self, used: list[Definition], kind: str) -> list[Definition]:
        wanted, places = [each for each in used if each.kind == kind], self._definitions.of(kind)
        order = {each: place for place, each in enumerate(places)}
        order |= {copy: order[original] for copy, original in self._flavours.originals.items() if original in order}
        return sorted(wanted, key=lambda each: order.get(each, len(order)))

    def _wired(self, used: list[Definition], events: list[Definition]) -> MefWiring:
        if len(events) > MAX_COMPONENTS:
            self._problems.stop(events[MAX_COMPONENTS].element, TOO_MANY_COMPONENTS)
        wiring = MefWiring(events, self._problems)
        for definition in used:
            (wiring if definition.kind in FORMULAS else self._interpreter).define(definition)
        self._flavours.name_copies(used)
        _refuse_shared_names([*events, *self._in_file_order(used, "gate")], self._problems)
        return wiring

    def _event_trees(self, draft: EventTreeDraft, wiring: MefWiring, plant: System) -> EventTrees:
        named = {each: each.name for each in self._definitions.of("sequence", *CONSEQUENCES)} | draft.barriers
        # Frequencies are often per year beside rates per hour, so one without a unit must not be taken for hourly.
        is_in_one_unit = draft.frequency_units <= {f"{plant.time_unit}-1"}
        return EventTrees(
            file=plant.file,
            name=plant.name,
            description=plant.description,
            time_unit=plant.time_unit if is_in_one_unit else None,
            warnings=plant.warnings,
            events=tuple(draft.initiating_events(wiring)),
            gates=wiring.builder,
            system_of=partial(_with_structure, plant),
            parameters_of=self._numbers.behind,
            labels={name: text for each, name in named.items() if (text := label(each.element))},
        )


def _with_structure(plant: System, structure: Structure) -> System:
    random = plant.parameters
    random = random and replace(random, template=replace(random.template, structure=structure))
    return replace(plant, structure=structure, parameters=random)


def _refuse_shared_names(events: list[Definition], problems: MefProblems) -> None:
    named: dict[str, Definition] = {}
    for event in events:
        if named.setdefault(name := event.original_name, event) is not event:
            problems.add(event.element, f"with their '{ORIGINAL_NAME}' attributes, two events are named {name!r}")


def _title(roots: list[Element], top: Definition) -> tuple[str, str | None]:
    """Return the name and description of the model, or else of the tree that holds the top."""
    trees = (tree for root in roots for tree in root.children if tree.tag == "define-fault-tree")
    tree = next((tree for tree in trees if top.scope.startswith(f"{tree.attributes.get('name')}.")), top.element)
    root = roots[0]
    name = attribute(root, ORIGINAL_NAME) or root.attributes.get("name") or tree.attributes["name"]
    return name, label(root) or label(tree)

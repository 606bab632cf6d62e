"""`kind: system`: components and the structure that they form."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, SkipValidation, ValidationInfo, create_model, field_validator, model_validator

from reliamc.behaviours import Repair
from reliamc.behaviours.base import DEPENDENCIES, Behaviour
from reliamc.behaviours.imperfect_tests import with_perfect_tests
from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.problems import Problems, Table, Text, YamlNode, is_damaged
from reliamc.formats.yaml.capacities import CapacityReader, ratings
from reliamc.formats.yaml.components import ComponentSpec, Scope, compile_components, declarations
from reliamc.formats.yaml.copies import Copying
from reliamc.formats.yaml.dependencies import DependencyReader, PlacedDependency, check_dependencies, dependency_spec
from reliamc.formats.yaml.distributions import DistributionSpec
from reliamc.formats.yaml.dynamic import RESTRICTIONS, DynamicReader, is_dynamic
from reliamc.formats.yaml.forks import EventTreeField
from reliamc.formats.yaml.gates import DYNAMIC_GATES, DiagramFormula, Formula, TreeFormula, WrittenGate
from reliamc.formats.yaml.parameters import warn_of_unused
from reliamc.formats.yaml.parts import PartsList
from reliamc.formats.yaml.spec import (
    Document,
    Identifier,
    Measured,
    Positive,
    Salvaged,
    Spec,
    heading,
    one_of,
    option,
    problems_of,
)
from reliamc.formats.yaml.wiring import Wiring
from reliamc.model.kinds import System
from reliamc.model.varying import Varying
from reliamc.simulation.throughput import full_output
from reliamc.structure.blocks import NamedBlocks
from reliamc.structure.capacity import Capacity
from reliamc.structure.connected import reachable
from reliamc.wording import quote

STRUCTURES = ("diagram", "fault_tree", "cut_sets", "event_tree")
PIECES = {"diagram": "blocks", "fault_tree": "gates"}  # where each structure keeps its named pieces


Components = Annotated[dict[Identifier, ComponentSpec], Field(min_length=1)]
ParameterValues = SkipValidation[dict[Identifier, Measured | DistributionSpec]]
"""They are read before the rest, so this only describes them."""
CutSetNames = Annotated[list[Salvaged[Identifier]], Field(min_length=1)]
CutSetLists = Annotated[list[Salvaged[CutSetNames]], Field(min_length=1)]

_NO_ORDER = "an 'induces' with a gate as its cause, or with 'together', needs a model in which a component has a 'life'"

_NOT_IN_EVENT_TREES = (
    "an 'event_tree' takes no 'pand', 'por' or 'spare' gate, no 'sequence' or 'mutex', and no 'induces' with a gate as "
    "its cause or with 'together'; for spares, use a 'standby' under 'dependencies'"
)


class SystemSpec(Document):
    """Components, and a diagram, a fault tree or cut sets that say when the system fails, or an event tree."""

    forms = one_of(*STRUCTURES)
    at_least_one = ("components", "parts")
    advice = {"constants define": "a system has its named numbers and expressions under 'parameters'"}

    parameters: ParameterValues | None = option("Named numbers, distributions or expressions, for use in any number.")
    components: Components | None = option("The components, by name.")
    parts: PartsList | None = option("A CSV or .xlsx file with a component in each row, relative to the model.")
    dependencies: list[Spec] | None = None  # which keys an entry takes is filled in by `system_spec`
    diagram: DiagramFormula | None = option("What must work.")
    blocks: dict[Identifier, DiagramFormula] | None = option("Named pieces of the diagram.")
    fault_tree: TreeFormula | None = option("What makes the system fail.")
    gates: dict[Identifier, TreeFormula] | None = option("Named pieces of the fault tree.")
    cut_sets: CutSetLists | None = option("Lists of components. The system fails when all of any list have.")
    event_tree: EventTreeField | None = option("The barriers that an initiating event meets, and its outcomes.")
    demand: Positive | None = option("What the diagram should pass, in the unit of the capacities.")

    @field_validator("components", mode="before")
    @classmethod
    def _refuse_too_many(cls, node: YamlNode, info: ValidationInfo) -> YamlNode:
        """Refuse too many components before the time goes into reading them."""
        if isinstance(node, Table) and len(node) > MAX_COMPONENTS:
            problems_of(info).stop(node.entries()[MAX_COMPONENTS][0], TOO_MANY_COMPONENTS)
        return node

    @field_validator("dependencies", *PIECES.values(), mode="before")
    @classmethod
    def _allow_empty(cls, node: YamlNode, info: ValidationInfo) -> Any:
        return node if node != "" else [] if info.field_name == "dependencies" else {}

    @model_validator(mode="after")
    def _check_pieces(self, info: ValidationInfo) -> Self:
        given = [key for key in STRUCTURES if key in self.source]
        for structure, pieces in PIECES.items():
            if given and {structure, "event_tree"}.isdisjoint(given) and pieces in self.source:
                advice = f"; use '{PIECES[given[0]]}'" if given[0] in PIECES else ""
                message = f"'{pieces}' goes with '{structure}', not with '{given[0]}'{advice}"
                problems_of(info).add(self.source.key(pieces), message)
        return self


@cache
def system_spec(*kinds: type[Behaviour]) -> type[SystemSpec]:
    """Return the spec of a system whose dependencies are of these kinds."""
    entries: Any = list[dependency_spec(*kinds)]  # type: ignore[misc]
    field = entries | None, option("How the components depend on each other.")
    return create_model("SystemSpec", __base__=SystemSpec, __doc__=SystemSpec.__doc__, dependencies=field)


@dataclass(frozen=True)
class WiredSystem:
    """The names of a system and its gate graph, with every counted block copied."""

    entries: dict[Text, ComponentSpec]
    scope: Scope
    wiring: Wiring
    written: list[Text]
    """The blocks or gates as the file names them."""
    pieces: dict[Text, Formula]
    """The blocks or gates, with its copies in place of each that is counted."""
    nodes: dict[Text, int]
    """The node of each of the pieces, after those that it uses."""
    formulas: list[Formula]
    tops: list[int]
    has_lifetimes: bool
    copiers: Mapping[str, Text]
    """For each name that has no count of its own, the block that copies it."""

    def blocks(self) -> NamedBlocks:
        names = dict.fromkeys(each for name in self.written for each in (name, *self.scope.members(name)))
        nodes = {name: [self.wiring.node_of(copy) for copy in self.scope.members(name)] for name in names}
        return NamedBlocks(self.wiring.builder, nodes)


def wire_system(spec: SystemSpec, problems: Problems) -> WiredSystem:
    """Declare all names, copy the counted blocks, and wire the structure."""
    copying = Copying(spec.components or {}, (spec.gates or {}) | (spec.blocks or {}), problems)
    entries = copying.components()
    scope = _scope(spec, entries, problems)
    written = _declare_pieces(spec, copying, scope)
    pieces, formulas = copying.formulas(written, scope), _structures(spec)
    copying.check_uses(formulas, scope)
    has_lifetimes = any(each.life is not None for each in declarations(entries))
    keywords = (gate.keyword for formula in (*pieces.values(), *formulas) for gate in formula.gates)
    is_restricted = any(key in each.source for each in spec.dependencies or () if each for key in RESTRICTIONS)
    wiring = Wiring(scope, has_lifetimes, problems, is_restricted or any(word in DYNAMIC_GATES for word in keywords))
    nodes = wiring.define(pieces)
    tops = [wiring.wire(formula) for formula in formulas]
    return WiredSystem(entries, scope, wiring, written, pieces, nodes, formulas, tops, has_lifetimes, copying.copiers)


def compile_system(spec: SystemSpec, problems: Problems) -> System:
    """Return the system, or raise every problem found so far."""
    template = compile_template(spec, problems)[0]
    return problems.numbers.finished(template) if problems.numbers else with_perfect_tests(template)


def compile_template(spec: SystemSpec, problems: Problems) -> tuple[System, WiredSystem]:
    """Return the system as it is written. That of an event tree fails with its first barrier."""
    wired = wire_system(spec, problems)
    entries, scope, has_lifetimes = wired.entries, wired.scope, wired.has_lifetimes
    components = compile_components(entries, scope, problems)
    reader = DependencyReader(DEPENDENCIES, scope, wired.wiring, problems)
    dependencies = reader.read(spec.dependencies or ()) + reader.restorations(entries)
    in_steps = not has_lifetimes and _check_steps(spec, problems)
    check_dependencies(dependencies, components, has_lifetimes or (False if in_steps else None), problems)
    _check_demand(spec, wired, problems)
    if spec.event_tree and is_dynamic(wired.wiring, dependencies):
        problems.add(spec.source.key("event_tree"), _NOT_IN_EVENT_TREES)
    problems.raise_any()
    capacity = _capacity(spec, wired, problems)

    system = System(
        **heading(spec, problems),
        components=tuple(components.values()),
        structure=wired.wiring.builder.build(wired.tops[0]),
        dependencies=tuple(entry.behaviour for entry in dependencies),
        capacity=capacity,
        blocks=wired.blocks(),
        is_diagram=spec.diagram is not None,
        has_parameters=bool(spec.source.get("parameters")),
    )
    dynamic = DynamicReader(entries, scope, wired.wiring, problems)
    if is_dynamic(wired.wiring, dependencies):
        if not has_lifetimes:
            problems.stop(spec.source.key("dependencies"), _NO_ORDER)
        system = dynamic.system(system, wired.tops[0], dependencies)
    dynamic.warn_of_idle_dormancies(system.dynamic_tree)
    named = {node for entry in dependencies for node in entry.behaviour.components}
    _warn_of_unused(wired, system.dependencies, named | dynamic.rivals(), problems)
    _warn_of_groups_across_copies(dependencies, wired, problems)
    if numbers := problems.numbers:
        numbers.sets_capacity |= isinstance(spec.demand, Varying)
        warn_of_unused(spec.source["parameters"], numbers, problems)
    return replace(system, warnings=problems.warnings), wired


def _check_demand(spec: SystemSpec, wired: WiredSystem, problems: Problems) -> None:
    given = [rating.place for rating in ratings(wired.entries.values(), [*wired.pieces.values(), *wired.formulas])]
    has_demand = "demand" in spec.source
    if other := next((key for key in STRUCTURES if key in spec.source and key != "diagram"), None):
        for place in [spec.source.key("demand")] if has_demand else given[:1]:
            problems.add(place, f"'demand' and 'capacity' need a 'diagram', as '{other}' says only what fails")
    elif given and not has_demand and not spec.source.damaged:
        problems.add(given[0], "a 'capacity' is measured against a demand; add one at the top, such as 'demand: 100'")


def _capacity(spec: SystemSpec, wired: WiredSystem, problems: Problems) -> Capacity | None:
    if spec.demand is None or spec.diagram is None:
        return None
    pieces = {name: wired.pieces[name] for name in wired.nodes}
    reader = CapacityReader(wired.entries, pieces, wired.scope, wired.wiring, problems)
    capacity = reader.read(spec.diagram, float(spec.demand))
    problems.raise_any()
    if (share := full_output(capacity)) < 1:
        message = f"even with everything up, the diagram passes only {100 * share:.8g}% of this demand"
        problems.warn(spec.source["demand"], message)
    return capacity


def _check_steps(spec: SystemSpec, problems: Problems) -> bool:
    """Refuse what needs time to act in. Return False if a mistake may be hiding a life, so that this is unsure."""
    declared = list(declarations(spec.components or {}))
    if not declared or any(each.source.damaged or "life" in each.source for each in declared):
        return False
    for table in (each.source for each in (*declared, *(spec.dependencies or ()))):
        for kind in (DEPENDENCIES | {Repair.keyword: Repair}).values():
            if kind.not_in_steps and kind.keyword in table:
                message = f"'{kind.keyword}' needs time to act in, but no component has a 'life'; {kind.not_in_steps}"
                problems.add(table.key(kind.keyword), message)
    return True


def _scope(spec: SystemSpec, entries: Mapping[Text, ComponentSpec], problems: Problems) -> Scope:
    scope = Scope(problems)
    scope.add_components(entries)
    sections = [key for key in ("components", *PIECES.values()) if key in spec.source]
    scope.complete = "components" in sections and all(
        spec[key] is not None and not is_damaged(spec.source[key]) for key in sections
    )
    return scope


def _declare_pieces(spec: SystemSpec, copying: Copying, scope: Scope) -> list[Text]:
    pieces = []
    for noun, section in (("block", spec.blocks), ("gate", spec.gates)):
        for name, formula in (section or {}).items():
            if scope.add_piece(name, noun, copying.count(name), is_uncounted=formula.copying is not None):
                pieces.append(name)
    return pieces


def _structures(spec: SystemSpec) -> list[Formula]:
    """Return the structures that the file gives, of which a valid one has one, or the barrier of each fork."""
    formulas = [formula for formula in (spec.diagram, spec.fault_tree) if formula is not None]
    if spec.cut_sets:
        place = spec.source.key("cut_sets")
        cuts = [WrittenGate(Text("cut_set").at_same(place), [*names]) for names in spec.cut_sets if names]
        top = WrittenGate(Text("or").at_same(place), [*cuts])
        formulas.append(Formula(top, [*cuts, top]))
    return formulas + [Formula(name, []) for name in (spec.event_tree.barriers if spec.event_tree else ())]


def _warn_of_groups_across_copies(entries: Sequence[PlacedDependency], wired: WiredSystem, problems: Problems) -> None:
    """Warn where a dependency ties unlike parts of all copies together, and was likely meant for each copy alone."""
    for entry in entries:
        if not (entry.behaviour.sets_speeds or "cause" in entry.source):
            continue
        values = (each for value in entry.source.values() for each in (value if isinstance(value, list) else [value]))
        names = {each for each in values if isinstance(each, Text) and each in wired.copiers}
        for block, count in Counter(wired.copiers[name] for name in names).items():
            if count > 1 and len(wired.scope.members(block)) > 1:
                message = f"this is one '{entry.keyword}' across all copies of {quote(block)}"
                problems.warn(entry.keyword, f"{message}; for one within each, write each out with numbered names")


def _warn_of_unused(wired: WiredSystem, rules: Sequence[Behaviour], named: set[int], problems: Problems) -> None:
    """Warn of what has no effect. The gates that are `named` have one without being in the structure."""
    scope = wired.scope
    used = _names_under(wired.formulas, wired.pieces, scope)
    for name in (name for name, node in wired.nodes.items() if node in named and node >= len(scope.components)):
        used |= {name} | _names_under([wired.pieces[name]], wired.pieces, scope) & wired.pieces.keys()
    acting = _acting([scope.components[name] for name in used if name in scope.components], rules, scope.owners)
    components, pieces = dict[Text, list[str]](), dict[Text, list[str]]()
    for name in wired.entries:
        if idle := [member for member in scope.members(name) if scope.components[member] not in acting]:
            components[name] = [name] if len(idle) == len(scope.members(name)) else idle
    for name in wired.written:
        if idle := [member for member in scope.members(name) if member not in used]:
            pieces[name] = [name] if len(idle) == len(scope.members(name)) else idle[:1]
    problems.warn_of_names(components, "not used in the structure", "component")
    problems.warn_of_names(pieces, "defined but not used in the structure")


def _names_under(tops: Sequence[Formula], pieces: Mapping[Text, Formula], scope: Scope) -> set[str]:
    def within(formulas: Sequence[Formula]) -> list[str]:
        return [member for formula in formulas for name in formula.names() for member in scope.members(name)]

    return reachable(within(tops), lambda name: within([pieces[Text(name)]]) if name in pieces else ())


def _acting(nodes: list[int], rules: Sequence[Behaviour], owners: Mapping[int, int]) -> set[int]:
    """Return the components of these nodes, and all that influence them through dependencies."""
    unfollowed = dict(enumerate(rule.sources for rule in rules))
    acting_on = defaultdict(list)
    for number, rule in enumerate(rules):
        for node in rule.affected:
            acting_on[owners.get(node, node)].append(number)
    acting, waiting = set(), list(nodes)
    while waiting:
        node = waiting.pop()
        acting.add(whole := owners.get(node, node))
        for number in acting_on.pop(whole, ()):
            waiting += unfollowed.pop(number, ())
    return acting

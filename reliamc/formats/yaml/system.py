"""`kind: system`: components and the structure that they form."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator

from reliamc.behaviours import Repair
from reliamc.behaviours.base import DEPENDENCIES, Behaviour
from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.problems import Problems, Table, Text, YamlNode, is_damaged
from reliamc.formats.yaml.components import ComponentSpec, Scope, compile_components, declarations
from reliamc.formats.yaml.dependencies import DependencyReader, check_dependencies, dependency_spec
from reliamc.formats.yaml.gates import DiagramFormula, Formula, TreeFormula, WrittenGate
from reliamc.formats.yaml.parts import PartsList
from reliamc.formats.yaml.spec import (
    Document,
    Identifier,
    Salvaged,
    Spec,
    heading,
    one_of,
    option,
    problems_of,
)
from reliamc.formats.yaml.wiring import Wiring
from reliamc.model.kinds import System
from reliamc.wording import listing, quote

STRUCTURES = ("diagram", "fault_tree", "cut_sets")
PIECES = {"diagram": "blocks", "fault_tree": "gates"}  # where each structure keeps its named pieces


Components = Annotated[dict[Identifier, ComponentSpec], Field(min_length=1)]
CutSetNames = Annotated[list[Salvaged[Identifier]], Field(min_length=1)]
CutSetLists = Annotated[list[Salvaged[CutSetNames]], Field(min_length=1)]

_MOST_NAMED = 5


class SystemSpec(Document):
    """Components, and a diagram, a fault tree or cut sets that say when the system fails."""

    forms = one_of(*STRUCTURES)
    at_least_one = ("components", "parts")

    components: Components | None = option("The components, by name.")
    parts: PartsList | None = option("A CSV or .xlsx file with a component in each row, relative to the model.")
    dependencies: list[Spec] | None = None  # which keys an entry takes is filled in by `system_spec`
    diagram: DiagramFormula | None = option("What must work.")
    blocks: dict[Identifier, DiagramFormula] | None = option("Named pieces of the diagram.")
    fault_tree: TreeFormula | None = option("What makes the system fail.")
    gates: dict[Identifier, TreeFormula] | None = option("Named pieces of the fault tree.")
    cut_sets: CutSetLists | None = option("Lists of components. The system fails when all of any list have.")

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
            if given and structure not in given and pieces in self.source:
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


def compile_system(spec: SystemSpec, problems: Problems) -> System:
    """Return the system, or raise every problem found so far."""
    entries = spec.components or {}
    scope = _scope(spec, problems)
    pieces = _declare_pieces(spec, scope)
    formulas = _structures(spec)
    components = compile_components(entries, scope, problems)
    dependencies = DependencyReader(DEPENDENCIES, scope, problems).read(spec.dependencies or ())
    has_lifetimes = any(each.life is not None for each in declarations(entries))
    in_steps = not has_lifetimes and _check_steps(spec, problems)
    check_dependencies(dependencies, components, has_lifetimes or (False if in_steps else None), problems)

    wiring = Wiring(scope, has_lifetimes, problems)
    wiring.define(pieces)
    tops = [wiring.wire(formula) for formula in formulas]
    problems.raise_any()

    rules = tuple(entry.behaviour for entry in dependencies)
    _warn_of_unused(formulas[0], pieces, entries, rules, scope, problems)
    return System(
        **heading(spec, problems),
        components=tuple(components.values()),
        structure=wiring.builder.build(tops[0]),
        dependencies=rules,
        is_diagram=spec.diagram is not None,
    )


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


def _scope(spec: SystemSpec, problems: Problems) -> Scope:
    scope = Scope(problems)
    scope.add_components(spec.components or {})
    sections = [key for key in ("components", *PIECES.values()) if key in spec.source]
    scope.complete = "components" in sections and all(
        spec[key] is not None and not is_damaged(spec.source[key]) for key in sections
    )
    return scope


def _declare_pieces(spec: SystemSpec, scope: Scope) -> dict[Text, Formula]:
    pieces = {}
    for noun, section in (("block", spec.blocks), ("gate", spec.gates)):
        for name, formula in (section or {}).items():
            if scope.add_piece(name, noun):
                pieces[name] = formula
    return pieces


def _structures(spec: SystemSpec) -> list[Formula]:
    """Return the structures that the file gives, of which a valid one has exactly one."""
    formulas = [formula for formula in (spec.diagram, spec.fault_tree) if formula is not None]
    if spec.cut_sets:
        place = spec.source.key("cut_sets")
        cuts = [WrittenGate(Text("cut_set").at_same(place), [*names]) for names in spec.cut_sets if names]
        top = WrittenGate(Text("or").at_same(place), [*cuts])
        formulas.append(Formula(top, [*cuts, top]))
    return formulas


def _warn_of_unused(
    top: Formula,
    pieces: Mapping[Text, Formula],
    components: Iterable[Text],
    rules: Sequence[Behaviour],
    scope: Scope,
    problems: Problems,
) -> None:
    used = _names_under(top, pieces)
    members = (member for name in used for member in scope.members(name))
    acting = _acting(
        [scope.components[member] for member in members if member in scope.components], rules, scope.owners
    )
    for name in components:
        if idle := [member for member in scope.members(name) if scope.components[member] not in acting]:
            whole = len(idle) == len(scope.members(name))
            problems.warn(name, f"{_subject([name] if whole else idle)} not used in the structure")
    for name in pieces:
        if name not in used:
            problems.warn(name, f"{quote(name)} is defined but not used in the structure")


def _names_under(top: Formula, pieces: Mapping[Text, Formula]) -> set[str]:
    used: set[str] = set()
    waiting = [top]
    while waiting:
        for name in waiting.pop().names():
            if name in pieces and name not in used:
                waiting.append(pieces[name])
            used.add(name)
    return used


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


def _subject(names: list[str]) -> str:
    if len(names) == 1:
        return f"component {quote(names[0])} is"
    shown = [quote(name) for name in names[:_MOST_NAMED]]
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED:,} more")
    return f"components {listing(shown, 'and')} are"

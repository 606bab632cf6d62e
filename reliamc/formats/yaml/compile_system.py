"""Compiles `kind: system`."""

from reliamc.behaviours import Repair
from reliamc.behaviours.base import DEPENDENCIES
from reliamc.formats.problems import Problems, Text, is_damaged
from reliamc.formats.yaml.compile_components import compile_components, declarations
from reliamc.formats.yaml.compile_heading import heading
from reliamc.formats.yaml.compile_ordering import build_order
from reliamc.formats.yaml.compile_scope import Scope
from reliamc.formats.yaml.compile_usage import warn_of_unused
from reliamc.formats.yaml.compile_wiring import Wiring
from reliamc.formats.yaml.dependencies import DependencyReader, check_dependencies
from reliamc.formats.yaml.formula import Formula, Gate
from reliamc.formats.yaml.system import PIECES, SystemSpec
from reliamc.model.kinds import System


def compile_system(spec: SystemSpec, problems: Problems) -> System:
    """Adds its own findings to `problems`, and raises them all if there are any."""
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
    for name in build_order(pieces, problems):
        wiring.define(name, pieces[name])
    tops = [wiring.wire(formula) for formula in formulas]
    problems.raise_any()

    rules = tuple(listing.behaviour for listing in dependencies)
    warn_of_unused(formulas[0], pieces, entries, rules, scope, problems)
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
    """A valid file has exactly one."""
    formulas = [formula for formula in (spec.diagram, spec.fault_tree) if formula is not None]
    if spec.cut_sets:
        place = spec.source.key("cut_sets")
        cuts = [Gate(Text("and").at_same(place), [*names]) for names in spec.cut_sets if names]
        top = Gate(Text("or").at_same(place), [*cuts])
        formulas.append(Formula(top, [*cuts, top]))
    return formulas

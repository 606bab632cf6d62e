"""The combinations of a dynamic fault tree with other dependencies that have no one meaning, and its limits."""

from collections import Counter
from collections.abc import Iterator

from reliamc.behaviours.common_cause import CommonCause
from reliamc.behaviours.dynamic_module import KEYWORDS, MAX_FLAGS
from reliamc.behaviours.proof_test import ProofTest
from reliamc.model.distributions import Demand, Fixed
from reliamc.model.kinds import System
from reliamc.structure.dynamic.activation import spare_modules
from reliamc.structure.dynamic.tree import DynamicTree
from reliamc.wording import quote

_Found = Iterator[tuple[int, str]]


def obstacles(system: System, tree: DynamicTree) -> _Found:
    """Yield what `with_dynamic_modules` cannot take, each with the node at fault."""
    for check in (_limits, _modes, _shared_primaries, _releases_by_repair, _imperfect_tests):
        yield from check(system, tree)


def _name(system: System, node: int) -> str:
    return quote(system.components[node].name)


def _limits(system: System, tree: DynamicTree) -> _Found:
    for node, gate in tree.dynamic_gates.items():
        if len(gate.inputs) > MAX_FLAGS:
            yield node, f"a '{KEYWORDS[type(gate)]}' gate can have at most {MAX_FLAGS} inputs"
    for node, count in Counter(target for rule in tree.triggers for target in rule.targets).items():
        if count > MAX_FLAGS:
            yield node, f"{_name(system, node)} depends on more than {MAX_FLAGS} causes; join them by 'or'"


def _modes(system: System, tree: DynamicTree) -> _Found:
    """A component ages at one speed, so its modes can be neither held back nor woken apart."""
    restricted = tree.under(node for rule in tree.restrictions for node in rule.inputs)
    for whole in sorted({system.owner(node) for node in restricted if node < tree.size} & system.modes.keys()):
        yield whole, f"{_name(system, whole)} has modes, which 'sequence' and 'mutex' cannot hold back one by one"
    homes = ({system.owner(node) for node in each.members if node < tree.size} for each in spare_modules(tree))
    for whole, count in Counter(whole for home in homes for whole in home).items():
        if count > 1:
            subject = f"the modes of {_name(system, whole)} are in different inputs of 'spare' gates"
            yield whole, f"{subject}, but it runs or waits as a whole"


def _shared_primaries(system: System, tree: DynamicTree) -> _Found:
    primaries: set[int] = set()
    for node, gate in tree.spare_gates.items() if system.recovers else ():
        if gate.inputs[0] in primaries:
            yield node, "another 'spare' gate has the same first input, so it is unclear which has it after a repair"
        primaries.add(gate.inputs[0])


def _releases_by_repair(system: System, tree: DynamicTree) -> _Found:
    """Every solver takes it that the failures of an instant come before its repairs, so none may wait for a repair."""
    if not system.recovers:
        return
    strikes = (each for rule in system.dependencies for each in rule.strikes() if each.causes and each.chance)
    forced = {node for each in strikes for node in each.targets}.union(*(rule.targets for rule in tree.triggers))
    forced.update(node for each in system.rules(CommonCause) for node in each.members)
    at_start = {node for node, life in enumerate(system.lives) if isinstance(life, Demand) and life.probability}
    punctual = at_start | {node for node, life in enumerate(system.lives) if isinstance(life, Fixed)}
    restored = {node for node, each in enumerate(system.components) if each.repair}
    restored.update(tree.spare_gates, *(each.affected for each in system.dependencies if each.restores))
    for rule in (rule for rule in tree.restrictions if not rule.only_waits_for_failures(tree.size)):
        under = tree.under(rule.inputs)
        held = under & forced or (under & at_start if rule.is_sequence else set())
        held = held or (under & punctual if len(under & punctual) > 1 else set())
        if held and under & restored:
            kind = "'sequence' of gates" if rule.is_sequence else "'mutex'"
            why = "is induced or has a common cause" if min(held) in forced else "comes at a set time"
            subject = f"a {kind} could hold back a failure of {_name(system, min(held))} that {why}"
            yield min(held), f"{subject}; it would then strike just as a repair ends, so this does not go with repair"


def _imperfect_tests(system: System, tree: DynamicTree) -> _Found:
    """Such a test splits a component into parts, of which a gate or a rule would see only one."""
    if not (tests := [test for test in system.rules(ProofTest) if not test.is_perfect]):
        return
    named = [*tree.dynamic_gates, *(node for rule in tree.restrictions for node in rule.inputs)]
    named += (node for rule in tree.triggers for node in (rule.cause, *rule.targets))
    named += (node for each in spare_modules(tree) for node in each.members)
    wholes = {system.owner(node) for node in tree.under(named) if node < tree.size}
    tested = {node for test in tests for node in test.members}
    partly = {system.owner(node) for test in tests if test.coverage < 1 for node in test.members}
    groups = (each.members for each in system.rules(CommonCause) if partly & set(map(system.owner, each.members)))
    for node in sorted(tested.union(*groups)):
        if system.owner(node) in wholes:
            name = _name(system, node) if node in tested else f"the 'common_cause' of {_name(system, node)}"
            subject = f"a test of {name} with a 'coverage' or a 'duration'"
            yield node, f"{subject} does not go with the dynamic gates or dependencies over it"

"""The components of a file, which imperfect tests have split into shares of a failure rate and outages for tests."""

from collections import defaultdict
from dataclasses import replace

from reliamc.behaviours import ProofTest
from reliamc.behaviours.keys import Nodes
from reliamc.model.kinds import PartKind, System

_SHARES = (
    "A name followed by '(N% test)' is the share of its failure rate that takes a test with a coverage of at least N% "
    "to find; '(untested)' is the share that no test finds."
)
_OUTAGES = "A name followed by '(under test)' is its outage while it is tested."


def wholes(system: System) -> list[Nodes]:
    """Return for each component and mode of the file its own node and those split off it. It is down if any is."""
    parts = defaultdict(list)
    for index, component in enumerate(system.components):
        for node in component.split_from.nodes if component.split_from else ():
            parts[node].append(index)
    return [(node, *parts[node]) for node in range(len(system.written.components))]


def is_proof_tested(system: System) -> bool:
    return bool(system.written.rules(ProofTest))


def is_split(system: System) -> bool:
    return any(each.split_from for each in system.components)


def is_test_outage(system: System, node: int) -> bool:
    origin = system.components[node].split_from
    return origin is not None and origin.kind is PartKind.UNDER_TEST


def with_shares_named(system: System) -> tuple[System, tuple[str, ...]]:
    """Return the system with no share of a failure rate under the name of the whole, and notes on the names."""
    named = (replace(each, name=f"{each.name} ({each.share})") if each.share else each for each in system.components)
    notes = [_SHARES] * any(each.share for each in system.components)
    notes += [_OUTAGES] * any(is_test_outage(system, node) for node in range(len(system.components)))
    return replace(system, components=tuple(named)), tuple(notes)

"""Checks a network and numbers its vertices."""

from collections import defaultdict
from collections.abc import Callable

from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.compile_scope import Scope
from reliamc.formats.yaml.gates import NetworkSpec
from reliamc.structure.graph import SOLID, SOURCE, TARGET, Network
from reliamc.wording import Speller, quote


def compile_network(spec: NetworkSpec, scope: Scope, node: Callable[[Text], int], problems: Problems) -> Network | None:
    """`node` looks up a component or a block. None if the network is wrong, which then has been reported."""
    if spec.from_ is None or spec.to is None or not spec.links:
        return None
    if spec.from_ == spec.to:
        problems.add(spec.to, f"'from' and 'to' are both {quote(spec.to)}")
        return None
    junctions = _junctions(spec, scope, problems)
    solid = junctions | {name for name in (spec.from_, spec.to) if name not in scope}
    inputs: list[int] = []

    def slot(name: Text) -> int:
        inputs.append(node(name))
        return len(inputs) - 1

    vertices = {spec.from_: SOURCE, spec.to: TARGET}
    links = []
    for link in filter(None, spec.links):
        tail, head = (vertices.setdefault(name, len(vertices)) for name in link[:2])
        if tail == head:
            problems.add(link[1], f"this link joins {quote(link[1])} to itself")
        links.append((tail, head, slot(link[2]) if len(link) == 3 else SOLID))
    speller = Speller(solid)
    known = [name in solid or scope.check_vertex(name, speller) for name in vertices]
    guards = [slot(name) if name not in solid and ok else SOLID for name, ok in zip(vertices, known, strict=True)]
    for name in junctions - vertices.keys():
        problems.warn(name, f"no link uses the junction {quote(name)}")
    network = Network(tuple(inputs), tuple(guards), tuple(links), bool(spec.directed))
    if all(known) and all(spec.links) and not _is_joined(network):
        way = "along the links' directions " if spec.directed else ""
        problems.add(spec.to, f"no path leads {way}from {quote(spec.from_)} to {quote(spec.to)}")
    return network


def _junctions(spec: NetworkSpec, scope: Scope, problems: Problems) -> set[Text]:
    junctions = set(filter(None, spec.junctions or ()))
    for name in junctions:
        if name in scope:
            problems.add(name, f"{quote(name)} is a junction, which never fails, but also a component or block")
    return junctions


def _is_joined(network: Network) -> bool:
    onward = defaultdict(set)
    for tail, head, _ in network.links:
        onward[tail].add(head)
        if not network.directed:
            onward[head].add(tail)
    reached, waiting = {SOURCE}, [SOURCE]
    while waiting:
        fresh = onward[waiting.pop()] - reached
        reached |= fresh
        waiting += fresh
    return TARGET in reached

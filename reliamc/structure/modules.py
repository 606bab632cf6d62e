"""Modules: gates that share nothing with the rest of the graph, and so can be solved alone."""

from collections.abc import Iterator
from dataclasses import dataclass

from reliamc.deadline import check_time
from reliamc.structure.graph import Builder, Structure, Vote


@dataclass(frozen=True)
class Module:
    """The gate `node`, as a structure whose component i is `leaves[i]`: a component or a smaller module."""

    node: int
    leaves: tuple[int, ...]
    structure: Structure


def split(structure: Structure) -> list[Module]:
    """Return the modules of a structure, each after its leaves. The last is the top, if that is a gate."""
    roots = _module_roots(structure)
    return [_cut_out(structure, root, roots) for root in sorted(roots)]


def in_series(structure: Structure) -> Iterator[int]:
    """Yield the nodes under the top's OR gates, each once and in the order of the file."""
    waiting, seen = [structure.top], set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node >= structure.size and isinstance(gate := structure.gate(node), Vote) and gate.is_or:
            waiting += reversed(gate.inputs)
        else:
            yield node


def _module_roots(structure: Structure) -> set[int]:
    """Apply Dutuit and Rauzy's (1996) test: a walk meets all that lies under a module while it is inside it."""
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    left: dict[int, int] = {}
    waiting, date = [(structure.top, False)], 0
    while waiting:
        check_time()
        node, leaving = waiting.pop()
        last[node] = date = date + 1
        if leaving:
            left[node] = date
        elif first.setdefault(node, date) == date and node >= structure.size:
            waiting += [(node, True), *((child, False) for child in structure.gate(node).inputs)]
    roots = set()
    for node, gate in enumerate(structure.gates, structure.size):
        earliest = min((first[child] for child in gate.inputs), default=date + 1)
        latest = max((last[child] for child in gate.inputs), default=0)
        if first[node] < earliest and latest < left[node]:
            roots.add(node)
        first[node], last[node] = min(first[node], earliest), max(last[node], latest)
    return roots


def _cut_out(structure: Structure, root: int, roots: set[int]) -> Module:
    gates, leaves, waiting = {root}, set(), [root]
    while waiting:
        check_time()
        for child in structure.gate(waiting.pop()).inputs:
            if child < structure.size or child in roots:
                leaves.add(child)
            elif child not in gates:
                gates.add(child)
                waiting.append(child)
    builder = Builder(len(leaves))
    renamed = {leaf: i for i, leaf in enumerate(sorted(leaves))}
    for node in sorted(gates):
        gate = structure.gate(node)
        renamed[node] = builder.copy(gate, [renamed[child] for child in gate.inputs])
    return Module(root, tuple(sorted(leaves)), builder.build(renamed[root]))

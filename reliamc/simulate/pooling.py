"""Fewer draws for the same lives. Random bits are half of what a sample costs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from reliamc.laws import Law, Weibull
from reliamc.structure.graph import Builder, Structure, Vote


@dataclass(frozen=True)
class Pooled:
    """A structure in which component i is the longest of `copies[i]` lives (by default, one) of `laws[i]`."""

    structure: Structure
    laws: Sequence[Law]
    copies: dict[int, int]


def pool(structure: Structure, laws: Sequence[Law]) -> Pooled:
    """Let one component stand for Weibulls of one shape in series, or for identical ones in parallel."""
    uses = Counter(node for gate in structure.gates for node in gate.inputs)
    builder, pooled_laws, copies = Builder(structure.size), list(laws), {}
    nodes = list(range(structure.size))
    for gate in structure.gates:
        groups: dict[object, dict[int, Weibull]] = defaultdict(dict)
        if isinstance(gate, Vote) and (gate.is_or or gate.is_and):
            for i in gate.inputs:
                if i < structure.size and uses[i] == 1 and isinstance(law := laws[i], Weibull):
                    groups[law.shape if gate.is_or else law][i] = law
        for key, group in groups.items():
            first = min(group)
            if isinstance(key, Weibull):
                copies[first] = len(group)
            else:
                pooled_laws[first] = _first_to_fail(list(group.values()))
            for i in group:
                nodes[i] = first
        nodes.append(builder.copy(gate, [nodes[i] for i in gate.inputs]))
    return Pooled(builder.build(nodes[structure.top]), pooled_laws, copies)


def _first_to_fail(laws: Sequence[Weibull]) -> Weibull:
    shape, shortest = laws[0].shape, min(law.scale for law in laws)
    return Weibull(shape, shortest * math.fsum((shortest / law.scale) ** shape for law in laws) ** (-1 / shape))

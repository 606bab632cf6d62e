"""Rewritings of the gate graph that keep its function and make its decision diagram cheaper."""

from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Sequence

from reliamc.structure.graph import Builder, Structure, Vote
from reliamc.structure.implications import absorb_shared

Rewiring = Callable[[Builder, Sequence[int], int], Iterable[int]]

_ROUNDS = 3  # of factoring: later ones find little, and a chain could need one for each gate
_FACTORING_WORK = 8000  # gates, over all rounds: on huge graphs a second round costs more than it saves


def with_constants(structure: Structure, *, up: Container[int] = (), down: Container[int] = ()) -> Structure:
    """Return the structure with some components held up, and others down. All keep their numbers."""
    builder = Builder(structure.size)
    nodes = [builder.never if node in up else builder.always if node in down else node for node in range(builder.size)]
    return builder.build(builder.include(structure, nodes))


def without_certain(structure: Structure, down: Iterable[float], up: Iterable[float]) -> Structure:
    """Return the structure in which each component whose chance of being down, or up, is 0 has become a constant.

    The components keep their numbers. The chance of the top stays, but the importance of those components is lost.
    """
    never, always = ({node for node, chance in enumerate(each) if chance == 0} for each in (down, up))
    if (never | always).isdisjoint(structure.support):
        return structure
    return with_constants(structure, up=never, down=always)


def simplify(structure: Structure) -> Structure:
    """Return the same function of the same components, with fewer repeated inputs and more modules."""
    return _repeat(structure, lambda each: factor_out(absorb_shared(each)))


def simplify_locally(structure: Structure) -> Structure:
    """Do as `simplify` does, but look no further than from a gate to the inputs of its inputs."""
    return _repeat(structure, factor_out)


def _repeat(structure: Structure, rewrite: Callable[[Structure], Structure]) -> Structure:
    structure = coalesce(structure)
    if all(len(parents) <= 1 for parents in _parents(structure)):
        return structure
    for _ in range(min(_ROUNDS, max(_FACTORING_WORK // len(structure.gates), 1))):
        rewritten = rewrite(structure)
        if rewritten == structure:
            break
        structure = coalesce(rewritten)
    return group(structure)


def coalesce(structure: Structure) -> Structure:
    """Turn (a | b) | c into a | b | c, if nothing else uses a | b. Do likewise for AND."""
    is_or, parents = _kinds(structure), _parents(structure)
    merged = {node for node in is_or if len(parents[node]) == 1 and is_or.get(parents[node][0]) == is_or[node]}
    if not merged:
        return structure

    def inputs(builder: Builder, renamed: Sequence[int], node: int) -> Iterable[int]:
        # Only the uppermost gate collects, so that a chain is walked once.
        waiting = [] if node in merged else [node]
        while waiting:
            if (child := waiting.pop()) == node or child in merged:
                waiting += reversed(structure.gate(child).inputs)
            else:
                yield renamed[child]

    return _rewire(structure, is_or, inputs)


def factor_out(structure: Structure) -> Structure:
    """Turn (a & b) | (a & c) into a & (b | c), and a | (a & b) into a. Do likewise with AND and OR exchanged."""
    is_or, parents = _kinds(structure), _parents(structure)

    def members(child: int, node: int) -> Sequence[int]:
        # A shared gate stays whole: it would be built for its other parents anyway.
        opens = len(parents[child]) == 1 and is_or.get(child) == (not is_or[node])
        return structure.gate(child).inputs if opens else (child,)

    def inputs(builder: Builder, renamed: Sequence[int], node: int) -> Iterable[int]:
        terms = {renamed[child]: [renamed[i] for i in members(child, node)] for child in structure.gate(node).inputs}
        for alike in _by_commonest_member(terms):
            yield alike[0] if len(alike) == 1 else _factored(builder, is_or[node], [terms[term] for term in alike])

    return _rewire(structure, is_or, inputs)


def group(structure: Structure) -> Structure:
    """Give inputs that only ever occur together, in gates of one kind, a gate of their own: often a module."""
    is_or = _kinds(structure)
    by_parents: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for node, parents in enumerate(_parents(structure)):
        one_kind = {is_or.get(parent) for parent in parents} in ({True}, {False})
        if one_kind and (node < structure.size or len(parents) > 1):
            by_parents[tuple(parents)].append(node)

    def is_new(parents: Sequence[int], nodes: Sequence[int]) -> bool:
        return any(1 < len(nodes) < len(structure.gate(parent).inputs) for parent in parents)

    companions = {node: nodes for parents, nodes in by_parents.items() if is_new(parents, nodes) for node in nodes}
    if not companions:
        return structure

    def inputs(builder: Builder, renamed: Sequence[int], node: int) -> Iterable[int]:
        for child in structure.gate(node).inputs:
            together = companions.get(child, [child])
            if child == together[0]:
                yield _join(builder, is_or[node], [renamed[i] for i in together])

    return _rewire(structure, is_or, inputs)


def _by_commonest_member(terms: dict[int, list[int]]) -> Iterable[list[int]]:
    counts = Counter(member for members in terms.values() for member in members)
    alike = defaultdict(list)
    for term, members in terms.items():
        alike[max(members, key=lambda member: (counts[member], member))].append(term)
    return alike.values()


def _factored(builder: Builder, is_or: bool, terms: Sequence[Sequence[int]]) -> int:
    common = set(terms[0]).intersection(*terms)
    rests = [_join(builder, not is_or, [member for member in term if member not in common]) for term in terms]
    return _join(builder, not is_or, [*sorted(common), _join(builder, is_or, rests)])


def _rewire(structure: Structure, is_or: dict[int, bool], inputs: Rewiring) -> Structure:
    """Return a copy in which each AND and OR gate has new `inputs`, made from the copies of the nodes before it."""
    builder, renamed = Builder(structure.size), list(range(structure.size))
    for node, gate in enumerate(structure.gates, structure.size):
        if node in is_or:
            renamed.append(_join(builder, is_or[node], inputs(builder, renamed, node)))
        else:
            renamed.append(builder.copy(gate, [renamed[child] for child in gate.inputs]))
    return builder.build(renamed[structure.top])


def _kinds(structure: Structure) -> dict[int, bool]:
    """Return, for each AND or OR gate, whether it is an OR."""
    return {
        node: gate.is_or
        for node, gate in enumerate(structure.gates, structure.size)
        if type(gate) is Vote and gate.inputs and (gate.is_or or gate.is_and)
    }


def _parents(structure: Structure) -> list[list[int]]:
    parents: list[list[int]] = [[] for _ in range(structure.size + len(structure.gates))]
    for node, gate in enumerate(structure.gates, structure.size):
        for child in gate.inputs:
            parents[child].append(node)
    return parents


def _join(builder: Builder, is_or: bool, inputs: Iterable[int]) -> int:
    return builder.any_of(inputs) if is_or else builder.all_of(inputs)

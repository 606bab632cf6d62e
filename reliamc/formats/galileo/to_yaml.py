"""The writer of a Galileo tree as a model file, with one line for each component, dependency or gate."""

from collections.abc import Iterable, Iterator

from reliamc.errors import UnsuitableError
from reliamc.formats.galileo.named_tree import NamedTree
from reliamc.formats.galileo.to_dft import rate_of
from reliamc.formats.openpsa.to_yaml import scalar
from reliamc.model.distributions import Demand, Distribution, Gamma, Lognormal, Weibull
from reliamc.model.kinds import Component
from reliamc.structure.dynamic.activation import spare_modules
from reliamc.structure.dynamic.tree import PriorityAnd, Spare
from reliamc.structure.graph import Vote


def to_yaml(named: NamedTree) -> str:
    system, tree = named.system, named.tree
    if not system.ages and (system.recovers or not _is_plain(named)):
        what = (
            "'repair'"
            if system.recovers
            else (
                "dynamic gates, 'seq', 'mutex', one probability shared by several dependent events or a gate as trigger"
            )
        )
        raise UnsuitableError(f"YAML takes {what} only where an event has a life, and here none fails after time 0")
    spares = tree.under(tree.spare_gates).union(*(module.members for module in spare_modules(tree)))
    lines = [f"name: {scalar(system.name)}", "components:"]
    for node, component in enumerate(system.components[: tree.size]):
        lines.append(_component(component, tree.dormancies[node] if node in spares else None))
    if dependencies := [f"  - {each}" for each in _dependencies(named)]:
        lines += ["dependencies:", *dependencies]
    lines.append(f"fault_tree: {scalar(named.names[tree.top])}")
    if gates := [f"  {scalar(named.names[node])}: {{{_gate(named, node)}}}" for node in named.gates]:
        lines += ["gates:", *gates]
    return "\n".join(lines) + "\n"


def _is_plain(named: NamedTree) -> bool:
    """Tell whether it is static but for dependencies that a plain `induces` can stand for."""
    tree = named.tree
    needs_tree = (rule.cause >= tree.size or rule.shares_a_coin for rule in tree.triggers)
    return not (tree.dynamic_gates or tree.restrictions or any(needs_tree))


def _component(component: Component, dormancy: float | None) -> str:
    """Return its line. A spare always has `dormant`, whose default is not that of `dorm`."""
    settings = [_life(component.life)]
    if dormancy is not None:
        settings.append(f"dormant: {dormancy!r}")
    if isinstance(component.repair, Weibull):
        settings.append(f"repair_rate: {rate_of(component.repair.scale)!r}")
    return f"  {scalar(component.name)}: {{{', '.join(settings)}}}"


def _life(life: Distribution) -> str:
    match life:
        case Weibull(1, mean):
            return f"failure_rate: {rate_of(mean)!r}"
        case Weibull(shape, scale):
            return f"life: {{weibull: {{shape: {shape!r}, scale: {scale!r}}}}}"
        case Gamma(phases, scale):
            return f"life: {{gamma: {{shape: {phases:.0f}, rate: {rate_of(scale)!r}}}}}"
        case Lognormal(mu, sigma):
            return f"life: {{lognormal: {{mu: {mu!r}, sigma: {sigma!r}}}}}"
    assert isinstance(life, Demand)
    return f"probability: {life.probability!r}"


def _dependencies(named: NamedTree) -> Iterator[str]:
    for each in named.tree.restrictions:
        yield f"{'sequence' if each.is_sequence else 'mutex'}: {{members: {_list(named, each.inputs)}}}"
    for rule in named.tree.triggers:
        coin = (
            f", probability: {rule.probability!r}" * (rule.probability != 1) + ", together: true" * rule.shares_a_coin
        )
        yield f"induces: {{cause: {scalar(named.names[rule.cause])}, fails: {_list(named, rule.targets)}{coin}}}"


def _gate(named: NamedTree, node: int) -> str:
    gate = named.tree.gate(node)
    inputs = _list(named, gate.inputs)
    if isinstance(gate, Vote):
        is_plain = gate.is_or or gate.is_and
        return f"{'or' if gate.is_or else 'and'}: {inputs}" if is_plain else f"at_least: {{k: {gate.k}, of: {inputs}}}"
    if isinstance(gate, Spare):
        return f"spare: {inputs}"
    return f"{'pand' if isinstance(gate, PriorityAnd) else 'por'}: {inputs}" + ", exclusive: true" * gate.is_exclusive


def _list(named: NamedTree, nodes: Iterable[int]) -> str:
    return f"[{', '.join(scalar(named.names[node]) for node in nodes)}]"

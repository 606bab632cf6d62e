"""Systems in which only some of the failures can happen, to learn what those alone are worth."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from reliamc.behaviours import CommonCause
from reliamc.behaviours.base import Behaviour, Shock
from reliamc.model.distributions import NEVER, Distribution, Weibull
from reliamc.model.kinds import Component, System
from reliamc.simulation.islands import relevant_part
from reliamc.structure.graph import Builder
from reliamc.structure.rewrite import with_constants

_ANY_TIME = Weibull(1.0, 1.0)


@dataclass(frozen=True)
class LoneShock(CommonCause):
    """One shared event of a common cause, without the others. It takes nothing from its members' own lives."""

    life: Distribution = NEVER

    @classmethod
    def of(cls, shock: Shock) -> "LoneShock":
        return cls(shock.members, beta=1.0, life=shock.life)

    def own_lives(self, system: System) -> Mapping[int, Distribution]:
        return {}

    def shocks(self, system: System) -> Iterable[Shock]:
        return [Shock(self.life, self.members)]


def without_common_causes(system: System) -> System:
    """Return the system without its shared events. Each member keeps only the independent share of its rate."""
    return _dissolved(system, system.rules(CommonCause))


def without_failures_of(system: System, nodes: Collection[int]) -> System:
    """Return the system in which these components and modes fail neither alone nor by a common cause."""
    groups = [each for each in system.rules(CommonCause) if any(member in nodes for member in each.members)]
    shocks = (shock for each in groups for shock in each.shocks(system))
    spared = (Shock(life, tuple(node for node in members if node not in nodes)) for life, members in shocks)
    rest = _dissolved(system, groups).with_lives(dict.fromkeys(nodes, NEVER))
    return with_shocks(rest, (shock for shock in spared if shock.members))


def with_shocks(system: System, shocks: Iterable[Shock]) -> System:
    return replace(system, dependencies=(*map(LoneShock.of, shocks), *system.dependencies))


def seeing_only(system: System, nodes: Collection[int]) -> System:
    """Return the system whose structure takes all else to be up."""
    others = set(system.structure.support).difference(nodes)
    return replace(system, structure=with_constants(system.structure, up=others))


def rewired(system: System, stand_ins: Mapping[int, int]) -> System:
    """Return the system whose structure reads other nodes in the place of some."""
    builder = Builder(size := len(system.components))
    top = builder.include(system.structure, [stand_ins.get(node, node) for node in range(size)])
    return replace(system, structure=builder.build(top))


def solvable(system: System, is_long_run: bool) -> System:
    """Return what matters of a system, with a bystander if it would else have no lifetimes, or no long run."""
    system = relevant_part(replace(system, capacity=None))
    if system.has_lifetimes and (system.recovers or not is_long_run):
        return system
    builder = Builder(len(system.components) + 1)
    structure = builder.build(builder.include(system.structure))
    bystander = Component("bystander", _ANY_TIME, repair=_ANY_TIME if is_long_run else None)
    return replace(system, components=(*system.components, bystander), structure=structure)


def _dissolved(system: System, groups: Collection[CommonCause]) -> System:
    lives = {node: life for each in groups for node, life in each.own_lives(system).items()}
    kept: Iterable[Behaviour] = (each for each in system.dependencies if each not in groups)
    return replace(system.with_lives(lives), dependencies=tuple(kept))

"""Components that a chain need only count."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from itertools import groupby

from reliamc.dependencies import Dependency, Induces, Standby
from reliamc.model import System
from reliamc.structure.elimination import plain
from reliamc.structure.graph import Structure


def interchangeable(system: System, structure: Structure, index: Mapping[int, int]) -> list[slice]:
    """Runs of components with the same laws, gates and rules. `index` leads from the structure to the system.

    They must be neighbours, because ties go by the order of the file.
    """
    gates: dict[int, list[int]] = defaultdict(list)
    for number, gate in enumerate(plain(structure).gates):
        for node in gate.inputs:
            if node in index:
                gates[index[node]].append(number)

    def likeness(i: int) -> Hashable:
        component = system.components[i]
        if system.owner(i) in system.modes or i == index.get(structure.top):
            return i
        return component.life, component.repair, tuple(gates[i]), tuple(_role(rule, i) for rule in system.dependencies)

    runs = (list(run) for _, run in groupby(range(len(system.components)), likeness))
    return [slice(run[0], run[-1] + 1) for run in runs if len(run) > 1]


def _role(rule: Dependency, component: int) -> Hashable:
    if isinstance(rule, Induces):
        return rule.causes.count(component), rule.targets.count(component)
    if isinstance(rule, Standby) and component in rule.members:
        # With failures to start it matters which of two simultaneous failures is the running one's.
        return (component if rule.start_failure else rule.members.index(component) - component,)
    return component in rule.members

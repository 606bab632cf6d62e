"""Setting up importance sampling for independent events at one instant."""

import numpy as np

from reliamc.arrays import Floats
from reliamc.errors import TooLargeError
from reliamc.estimate.core.design import Design
from reliamc.estimate.pilot import pilot_size
from reliamc.sampling.source import Purpose, stream
from reliamc.simulate.mixture import AllCuts, ListedCuts, MixtureSampler
from reliamc.structure.circuit import circuit_of
from reliamc.structure.critical import critical_cut_sets
from reliamc.structure.cutsets import CutSet, minimal_sets
from reliamc.structure.graph import Builder, Not, Structure, Vote

MAX_NODES = 1 << 19
MAX_LISTED = 2000
_ROUNDS = 4
_NOT_RARE = 0.5  # a total probability of the cut sets beyond which forcing them is no help


def mixture_design(structure: Structure, chances: Floats, seed: int) -> Design:
    envelope = _envelope(structure)
    try:
        family = minimal_sets(envelope, max_nodes=MAX_NODES)
    except TooLargeError:
        return _from_pilot(structure, envelope, chances, seed)
    cuts = AllCuts(family, chances)
    # Where failure is common, some fair samples keep every weight under 2.
    sampler = MixtureSampler(structure, chances, cuts, defensive=0.5 if cuts.total > _NOT_RARE else 0)
    count = f"{family.count:,}" if family.count < 1e15 else "the"
    return Design(sampler, weighted=True, notes=(f"Each sample fails one of all {count} minimal cut sets.",))


def _from_pilot(structure: Structure, envelope: Structure, chances: Floats, seed: int) -> Design:
    """Raising every chance to one power keeps the cut sets in order, so the likeliest still tend to fail first."""
    rng = stream(seed, Purpose.CUT_SETS)
    found: set[CutSet] = set()
    for _ in range(_ROUNDS):
        with np.errstate(divide="ignore"):
            # One over the greatest power at which each component fails.
            times = np.log(chances)[:, None] / np.log(rng.random((len(chances), pilot_size(envelope))))
        found.update(critical_cut_sets(envelope, np.abs(times)))
    # A component that is enough alone is too important to leave to luck.
    found.update((int(component),) for component in _single_points(envelope))
    likeliest = sorted(found, key=lambda members: (-chances[list(members)].prod(), members))[:MAX_LISTED]
    typical = 1 / max(float(np.median(circuit_of(envelope).lives(np.abs(times))[0])), 1)
    powers = np.linspace(max(typical, 0.02), 1, 6).tolist()
    sampler = MixtureSampler(structure, chances, ListedCuts(likeliest, chances), 0.3, powers)
    note = (
        f"The diagram of all cut sets is too large. Most samples fail one of {len(likeliest):,} that a pilot found; "
        "the others raise every chance, to reach the rest."
    )
    return Design(sampler, weighted=True, notes=(note,))


def _single_points(structure: Structure) -> list[int]:
    found = []
    for first in range(0, structure.size, 4096):
        tried = np.arange(first, min(first + 4096, structure.size))
        found += tried[circuit_of(structure).states(np.arange(structure.size)[:, None] == tried)[0]].tolist()
    return found


def _envelope(structure: Structure) -> Structure:
    """A coherent structure that is down whenever this one is: what must be up is taken to be."""
    if structure.coherent:
        return structure
    builder = Builder(structure.size)
    may_fail, may_hold = list(range(structure.size)), [builder.always] * structure.size
    for gate in structure.gates:
        if isinstance(gate, Not):
            fails, holds = may_hold[gate.inputs[0]], may_fail[gate.inputs[0]]
        else:
            fails = builder.copy(gate, [may_fail[i] for i in gate.inputs])
            spared = len(gate.inputs) - gate.k + 1 if isinstance(gate, Vote) else 0
            holds = builder.at_least(spared, [may_hold[i] for i in gate.inputs])
        may_fail.append(fails)
        may_hold.append(holds)
    return builder.build(may_fail[structure.top])

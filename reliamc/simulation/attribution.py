"""Which component began an outage: the one that completed a cut set.

Where several stop at one instant, a failure comes before those that it brings on, and all else is in random order.
Each is then charged as often as it completes the outage, over all such orders, whatever the order of the file.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from reliamc.arrays import Array, Flags, Floats, Ints
from reliamc.model.kinds import System
from reliamc.simulation.accounts import NO_CAUSE
from reliamc.simulation.timelines import Timeline
from reliamc.structure.circuit import BITS, TIMES, Evaluator


class Stops(NamedTuple):
    """Inputs of a circuit that went down at the instants in question, an entry each and in the order of the inputs."""

    inputs: Ints
    instants: Ints
    causes: Ints
    turns: Ints
    """The length of the chain of failures, at that instant, that brought it on."""


def causes_as_written(system: System) -> Ints:
    """Return for each cause the same of the file's own component, as imperfect tests split one into several."""
    nodes = {each.name: node for node, each in enumerate(system.components)}
    wholes = (each.split_from.whole if each.split_from else "" for each in system.components)
    owners = [system.owner(nodes.get(whole, node)) for node, whole in enumerate(wholes)]
    return np.asarray(np.add.outer(2 * np.array(owners), [0, 1]).ravel())


WasDown = Callable[[int, Ints], Flags]
"""Tells whether an input was down just before each of some instants."""


def causes_at(circuit: Evaluator, stops: Stops, count: int, was_down: WasDown, rng: np.random.Generator) -> Ints:
    """Return the causes (structure, instant), for each structure at those instants at which it went down."""
    found = np.full((circuit.outputs, count), NO_CAUSE)
    # Fast because an instant at which only one input went down needs no look at the structure.
    found[:, stops.instants] = stops.causes
    is_tied = np.bincount(stops.instants, minlength=count) > 1
    if len(tied := np.flatnonzero(is_tied)):
        among = Stops._make(each.compress(is_tied.take(stops.instants)) for each in stops)
        found[:, tied] = _in_random_order(circuit, among, tied, was_down, rng)
    return found


def _in_random_order(circuit: Evaluator, stops: Stops, tied: Ints, was_down: WasDown, rng: np.random.Generator) -> Ints:
    """Give each stop a rank, and take that for its time of failure. A component and its mode have the same."""
    places = tied.searchsorted(stops.instants)
    events, event_of = np.unique((stops.causes >> 1) * len(tied) + places, return_inverse=True)
    ranks: Floats = 1 + stops.turns + rng.random(len(events)).take(event_of)

    def load(node: int, out: Array) -> None:
        own = slice(*stops.inputs.searchsorted([node, node + 1]))
        out[:] = np.inf
        out[places[own]] = ranks[own]
        out[was_down(node, tied)] = 0

    found = np.full((circuit.outputs, len(tied)), NO_CAUSE)
    for causes, rank in zip(found, circuit.run(load, TIMES, np.empty((circuit.rows, len(tied)))), strict=True):
        completes = rank.take(places) == ranks
        causes[places[completes]] = stops.causes[completes]
    return found


def causes_in_timelines(
    circuit: Evaluator,
    began: Sequence[Ints],
    timelines: Mapping[int, Timeline],
    explain: Callable[[int, Ints], tuple[Ints, Ints]],
    rng: np.random.Generator,
) -> list[Ints]:
    """Return the causes of the outages of each structure that `began` with these keys, given those of the inputs.

    `explain` takes an input and keys with which it went down, and gives their causes and turns.
    """
    keys, nothing = np.unique(np.concatenate(began)), np.empty(0, dtype=np.int64)
    entries = [(nothing,) * len(Stops._fields)]
    for node, (starts, *_) in sorted(timelines.items()) if len(keys) else ():
        places = keys.searchsorted(starts)
        if len(own := places.compress(keys.take(places, mode="clip") == starts)):
            entries.append((np.full(len(own), node), own, *explain(node, keys.take(own))))

    def was_down(node: int, instants: Ints) -> Flags:
        return timelines.get(node, Timeline()).is_down_before(keys.take(instants))

    found = causes_at(circuit, Stops(*map(np.concatenate, zip(*entries, strict=True))), len(keys), was_down, rng)
    found[_are_always_down(circuit)] = NO_CAUSE
    return [causes.take(keys.searchsorted(own)) for causes, own in zip(found, began, strict=True)]


def _are_always_down(circuit: Evaluator) -> Flags:
    all_up = circuit.run(lambda _, out: out.fill(0), BITS, np.empty((circuit.rows, 1), dtype=np.uint8))
    return np.concatenate(all_up) > 0

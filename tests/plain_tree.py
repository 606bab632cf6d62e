"""Dynamic fault trees, one history at a time, by the rules of docs/dynamic.md and as plainly as possible.

Nothing here uses the code under test. `Tree.keys` writes a tree out for it.
"""

import math
import random
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Event(NamedTuple):
    """`life` and `repair` are written as in a model file. A `life` that is a number is a chance at time 0."""

    life: dict | float
    dormant: float = 0
    repair: dict | None = None


class Gate(NamedTuple):
    kind: str  # "vote", "pand", "por" or "spare"
    inputs: tuple
    k: int = 0
    exclusive: bool = False


class Dependency(NamedTuple):
    cause: str
    targets: tuple
    probability: float = 1
    together: bool = True


@dataclass
class Tree:
    events: dict
    gates: dict  # in the order of the file
    top: str
    sequences: list = field(default_factory=list)
    mutexes: list = field(default_factory=list)
    dependencies: list = field(default_factory=list)

    def keys(self):
        """Return the keys of its model file."""
        rules = [{"sequence": {"members": list(members)}} for members in self.sequences]
        rules += [{"mutex": {"members": list(members)}} for members in self.mutexes]
        for cause, targets, chance, together in self.dependencies:
            rules += [
                {"induces": {"cause": cause, "fails": list(targets), "probability": chance, "together": together}}
            ]
        return {
            "components": {name: _event_keys(event) for name, event in self.events.items()},
            "gates": {name: _gate_keys(gate) for name, gate in self.gates.items()},
            "dependencies": rules,
            "fault_tree": self.top,
        }

    def inputs(self, name):
        return self.gates[name].inputs if name in self.gates else ()

    def height(self, name):
        return 1 + max(map(self.height, self.inputs(name)), default=-1)

    @cached_property
    def served(self):
        """The gates, the lower ones first and then in the order of the file."""
        return sorted(self.gates, key=self.height)

    @cached_property
    def spares(self):
        return [name for name in self.served if self.gates[name].kind == "spare"]

    def module(self, start):
        """Return all that edges lead to, without going up into a spare gate or on from one."""
        found, waiting = {start}, [start]
        while waiting:
            if (name := waiting.pop()) not in self.spares:
                above = [gate for gate in self.gates if name in self.inputs(gate) and gate not in self.spares]
                fresh = {*self.inputs(name), *above} - found
                found |= fresh
                waiting += fresh
        return found

    @cached_property
    def modules(self):
        return {child: self.module(child) for gate in self.spares for child in self.inputs(gate)}

    @cached_property
    def always_active(self):
        return self.module(self.top) | {*self.events, *self.gates}.difference(*self.modules.values())


def _event_keys(event):
    keys = {"life": event.life} if isinstance(event.life, dict) else {"probability": event.life}
    return keys | {key: value for key, value in (("dormant", event.dormant), ("repair", event.repair)) if value}


def _gate_keys(gate):
    if gate.kind == "vote":
        return {"at_least": {"k": gate.k, "of": list(gate.inputs)}}
    return {gate.kind: list(gate.inputs)} | ({"exclusive": True} if gate.exclusive else {})


class State:
    """What is down and what the gates remember, between two steps. It never changes."""

    def __init__(self, tree):
        self.tree, self.down = tree, frozenset()
        self.in_order = {name: 0 for name, gate in tree.gates.items() if gate.kind == "pand"}
        self.using = {name: tree.inputs(name)[0] for name in tree.spares}
        self.woken = set()  # the children of spare gates whose modules have been activated
        self.active = self._activate()
        self._next = {}

    def after(self, events):
        """Return the state after a step that leaves just these basic events down."""
        if (events := frozenset(events)) not in self._next:
            new = self._next[events] = object.__new__(State)
            new.tree, new.using, new.woken, new._next = self.tree, dict(self.using), self.woken, {}
            while True:  # a spare that one gate lets go may serve a gate that has had its turn
                using, new.down, new.in_order = dict(new.using), set(events), {}
                for name in self.tree.served:
                    if new._is_down(name, self):
                        new.down.add(name)
                if using == new.using:
                    break
            new.active = new._activate()
        return self._next[events]

    def failing(self, event):
        return self.after(self.events_down | {event})

    @cached_property
    def events_down(self):
        return frozenset(name for name in self.down if name in self.tree.events)

    def allows(self, event):
        """Tell whether the step that fails this event would keep every sequence and mutex."""
        if not self.tree.sequences and not self.tree.mutexes:
            return True
        down = self.failing(event).down
        fresh = down - self.down
        early = any(
            name in fresh and not down >= set(each[:i]) for each in self.tree.sequences for i, name in enumerate(each)
        )
        return not early and not any(fresh & set(each) and len(down & set(each)) > 1 for each in self.tree.mutexes)

    def speed(self, event):
        return self.allows(event) * (1 if event in self.active else self.tree.events[event].dormant)

    def _is_down(self, name, before):
        kind, inputs, k, exclusive = self.tree.gates[name]
        if kind == "vote":
            return sum(each in self.down for each in inputs) >= k
        if kind == "spare":
            taken = {child for gate, child in self.using.items() if gate != name} - {self.using[name]}
            self.using[name] = next((each for each in inputs if each not in self.down and each not in taken), None)
            return self.using[name] is None
        fresh = [each in self.down and each not in before.down for each in inputs]
        if kind == "por":
            rivals = [each for each in inputs[1:] if each in self.down and (exclusive or each in before.down)]
            return inputs[0] in self.down and (name in before.down or (fresh[0] and not rivals))
        kept = min([before.in_order[name], *(i for i, each in enumerate(inputs) if each not in self.down)])
        length = kept
        while length < len(inputs) and fresh[length] and not (exclusive and length > kept):
            length += 1
        self.in_order[name] = length
        return length == len(inputs)

    def _activate(self):
        """A child that has failed in use stays active for as long as it is down."""
        self.woken, active = self.woken & self.down, self.tree.always_active
        for _ in range(len(self.tree.spares) + 1):
            self.woken |= {child for gate, child in self.using.items() if gate in active and child is not None}
            active = active.union(*(self.tree.modules[child] for child in self.woken))
        return active


def draw(law, rng):
    [(family, value)] = law.items()
    match family:
        case "fixed":
            return value
        case "exponential":
            return rng.expovariate(value["rate"]) if value["rate"] else math.inf
        case "weibull":
            return rng.weibullvariate(value["scale"], value["shape"])
        case "uniform":
            return rng.uniform(value["low"], value["high"])
        case "lognormal":
            return rng.lognormvariate(value["mu"], value["sigma"])
        case "gamma":
            return rng.gammavariate(value["shape"], value["scale"])
    raise ValueError(f"{family} is no distribution of these trees")


class TreeHistory:
    """`pick` chooses among the failures that are due at one instant, which it gets in the order of the rules."""

    def __init__(self, start, rng, pick=lambda due: due[0]):
        self.tree, self.state, self.rng, self.pick = start.tree, start, rng, pick
        self.now, self.repaired_at = 0.0, {}
        self.life_left = {name: self.new_life(name, is_first=True) for name in self.tree.events}  # of what is up
        self.doomed = set()  # the number of a dependency, and a place in its list

    def new_life(self, name, is_first=False):
        life = self.tree.events[name].life
        if isinstance(life, dict):
            return draw(life, self.rng)
        return 0 if is_first and self.rng.random() < life else math.inf

    def run(self, horizon):
        """Return the time of the first failure (inf if beyond the horizon), and the time spent down."""
        life, downtime = math.inf, 0.0
        while True:
            if is_down := self.tree.top in self.state.down:
                life = min(life, self.now)
            if self.one_step():
                continue
            if self.now == horizon:
                return life, downtime
            passed = self.pass_time(horizon)
            downtime += passed if is_down else 0

    def pass_time(self, horizon):
        speeds = {name: self.state.speed(name) for name in self.life_left}
        ends = {name: self.now + self.life_left[name] / speed for name, speed in speeds.items() if speed}
        then = min([horizon, *ends.values(), *self.repaired_at.values()])
        self.life_left |= {name: (end - then) * speeds[name] for name, end in ends.items() if end < math.inf}
        passed, self.now = then - self.now, then
        return passed

    def target(self, number, place):
        return self.tree.dependencies[number].targets[place]

    def one_step(self):
        """At one instant own failures come first, then dependents, then the ends of repairs."""
        due = [name for name in self.tree.events if self.life_left.get(name) == 0]
        due += [self.target(*each) for each in sorted(self.doomed)]
        if due := [name for name in due if self.state.allows(name)]:
            self.fail(self.pick(due))
        elif repaired := [name for name in self.tree.events if self.repaired_at.get(name) == self.now]:
            self.repair(repaired[0])
        return bool(due or repaired)

    def fail(self, name):
        del self.life_left[name]
        self.doomed = {each for each in self.doomed if self.target(*each) != name}
        if law := self.tree.events[name].repair:
            self.repaired_at[name] = self.now + draw(law, self.rng)
        self.enter(self.state.failing(name))

    def repair(self, name):
        del self.repaired_at[name]
        self.life_left[name] = self.new_life(name)
        self.enter(self.state.after(self.state.events_down - {name}))

    def enter(self, state):
        fresh, self.state = state.down - self.state.down, state
        for number, (cause, targets, chance, together) in enumerate(self.tree.dependencies):
            if cause in fresh:
                coins = [self.rng.random() < chance for _ in targets]
                hit = [place for place in range(len(targets)) if coins[0 if together else place]]
                self.doomed |= {(number, place) for place in hit if targets[place] in self.life_left}


def simulate_tree(tree, horizon, count, seed):
    """Of each history: the time of the first failure (inf if beyond the horizon), and the time spent down.

    The horizon may be infinite if nothing is repaired.
    """
    start, rng = State(tree), random.Random(seed)
    return np.array([TreeHistory(start, rng).run(horizon) for _ in range(count)]).T

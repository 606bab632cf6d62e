"""One history at a time, by the rules of docs/repair.md and as plainly as possible."""

import math
from collections import defaultdict

import numpy as np

from reliamc.behaviours import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.model.distributions import Demand, is_exponential, thin
from reliamc.structure.circuit import circuit_of

KNOWN = {CommonCause, Crew, Induces, LoadSharing, Renewal, Standby}


def simulate(system, horizon, count, seed):
    """Of each history: the time of the first failure (inf if beyond the horizon), and the time spent down."""
    world = World(system, seed)
    return np.array([History(world).run(horizon) for _ in range(count)]).T


class World:
    """What histories share: the model, and chance."""

    def __init__(self, system, seed):
        self.system, self.rng = system, np.random.default_rng(seed)
        self.rules = defaultdict(list)
        for rule in system.dependencies:
            assert type(rule) in KNOWN, f"teach one_history.py the rule of '{rule.keyword}'"
            self.rules[type(rule)].append(rule)
        self.lives = list(system.lives)
        self.shared = {}
        for rule in self.rules[CommonCause]:
            self.shared[rule] = thin(system.lives[rule.members[0]], rule.beta)
            for member in rule.members:
                self.lives[member] = thin(system.lives[member], 1 - rule.beta)
        self.stock, self.verdicts = defaultdict(list), {}

    def draw(self, law):
        stock = self.stock[law]
        if not stock:
            stock += law.draw(self.rng, 500).tolist()
        return stock.pop()

    def draw_again(self, law):
        return math.inf if isinstance(law, Demand) else self.draw(law)

    def is_down(self, down):
        if down not in self.verdicts:
            flags = np.array([[index in down] for index in range(len(self.lives))])
            self.verdicts[down] = bool(circuit_of(self.system.structure).states(flags)[0][0])
        return self.verdicts[down]


class History:
    def __init__(self, world):
        self.world, self.system, self.rules = world, world.system, world.rules
        self.now = 0.0
        self.life_left = {index: world.draw(law) for index, law in enumerate(world.lives)}  # of what is up
        self.shared_at = {rule: world.draw(law) for rule, law in world.shared.items()}
        self.renewal_at = [rule.every or math.inf for rule in self.rules[Renewal]]
        self.repaired_at = {}
        self.down = {}  # component: the mode it is down in, or itself; in order of failure
        self.waiting = {member for rule in self.rules[Standby] for member in rule.members[rule.active :]}
        self.induced = set()

    outages, is_down, last_down = 0, False, None

    def run(self, horizon, until_failure=False):
        life, downtime = math.inf, 0.0
        while not (until_failure and life < math.inf):
            down = self.world.is_down(frozenset([*self.down, *self.down.values()]))
            # Outages that touch are one.
            self.outages += down and not self.is_down and self.last_down != self.now
            self.is_down, self.last_down = down, self.now if down or self.is_down else self.last_down
            if down:
                life = min(life, self.now)
            if self.one_event():
                continue
            if self.now == horizon:
                return life, downtime
            downtime += down * self.pass_time(horizon)
        return life, downtime

    def pass_time(self, horizon):
        speeds = {index: self.speed(self.system.owner(index)) for index in self.life_left}
        ends = {index: self.now + self.life_left[index] / speed for index, speed in speeds.items() if speed}
        then = min(
            horizon, *ends.values(), *self.shared_at.values(), *self.repaired_at.values(), *self.renewal_at, math.inf
        )
        passed, self.now = then - self.now, then
        for index, end in ends.items():
            self.life_left[index] = (end - then) * speeds[index]
        return passed

    def speed(self, component):
        speed = 1.0
        for rule in self.rules[LoadSharing]:
            failed = sum(member in self.down for member in rule.members)
            if component in rule.members and failed:
                speed *= rule.factors[min(failed, len(rule.factors)) - 1]
        for rule in self.rules[Standby]:
            if component in rule.members and component in self.waiting:
                speed *= rule.dormant
        return speed

    def one_event(self):
        """The first of the events that are due now, if there is any."""
        self.strike_shared()
        if worn := [index for index, left in self.life_left.items() if left == 0]:
            self.fail(min(worn), own=True)
        elif self.induced:
            self.induced.remove(index := min(self.induced))
            self.fail(index, own=False)
        elif repaired := [component for component, end in self.repaired_at.items() if end == self.now]:
            self.make_new([min(repaired)])
        elif self.now in self.renewal_at:
            self.renew(self.renewal_at.index(self.now))
        else:
            return False
        return True

    def strike_shared(self):
        for rule, law in self.world.shared.items():
            if self.shared_at[rule] == self.now:
                self.shared_at[rule] = self.now + self.world.draw(law) if is_exponential(law) else math.inf
                self.life_left.update({member: 0 for member in rule.members if member in self.life_left})

    def fail(self, index, own):
        component = self.system.owner(index)
        if component in self.down:
            return
        self.down[component] = index
        self.waiting.discard(component)
        for part in self.parts(component):
            del self.life_left[part]
        self.call_renewals()
        self.start_repairs()
        for rule in self.rules[Standby]:
            for started in self.fill_gaps(rule):
                if self.world.rng.random() < rule.start_failure:
                    self.life_left[started] = 0
        for rule in self.rules[Induces]:
            for cause in rule.causes:
                if cause in (index, component) and (own or rule.chain):
                    self.induced |= {target for target in rule.targets if self.world.rng.random() < rule.probability}

    def call_renewals(self):
        for number, rule in enumerate(self.rules[Renewal]):
            if rule.when_failed and sum(member in self.down for member in rule.members) >= rule.when_failed:
                self.renewal_at[number] = self.now

    def renew(self, number):
        rule = self.rules[Renewal][number]
        self.renewal_at[number] = self.now + (rule.every or math.inf)
        self.make_new(rule.members)
        for common, law in self.world.shared.items():
            if all(self.system.owner(member) in rule.members for member in common.members):
                self.shared_at[common] = self.now + self.world.draw_again(law)

    def make_new(self, components):
        for component in components:
            self.down.pop(component, None)
            self.repaired_at.pop(component, None)
            for part in self.parts(component):
                self.life_left[part] = self.world.draw_again(self.world.lives[part])
        for rule in self.rules[Standby]:
            self.waiting |= set(components) & set(rule.members)
            self.fill_gaps(rule)
        self.start_repairs()

    def fill_gaps(self, rule):
        running = [member for member in rule.members if member not in self.down and member not in self.waiting]
        started = [member for member in rule.members if member in self.waiting][: rule.active - len(running)]
        self.waiting -= set(started)
        return started

    def start_repairs(self):
        for component, mode in self.down.items():
            law = self.system.components[mode].repair
            if law and component not in self.repaired_at and not self.crew_is_busy(component):
                self.repaired_at[component] = self.now + self.world.draw(law)

    def crew_is_busy(self, component):
        crews = [rule for rule in self.rules[Crew] if component in rule.members]
        return any(sum(member in self.repaired_at for member in rule.members) >= rule.size for rule in crews)

    def parts(self, component):
        return [component, *self.system.modes.get(component, ())]

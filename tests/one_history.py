"""One history at a time, by the rules of docs/repair.md and as plainly as possible."""

import itertools
import math
from collections import defaultdict

import numpy as np
import plain_tree

from reliamc.behaviours import (
    BlockStandby,
    CommonCause,
    Crew,
    Induces,
    LoadSharing,
    Maintenance,
    ProofTest,
    Renewal,
    Restoration,
    Standby,
    Stock,
)
from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.model.distributions import Demand, Fixed, is_exponential, thin
from reliamc.structure.circuit import circuit_of, is_down
from reliamc.structure.dynamic.tree import PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote

KNOWN = {BlockStandby, CommonCause, Crew, Induces, LoadSharing, Maintenance, Renewal, Restoration, Standby, Stock}
KNOWN |= {DynamicModule, ProofTest}


def simulate(system, horizon, count, seed):
    """Of each history: the time of the first failure (inf if beyond the horizon), and the time spent down."""
    world = World(system, seed)
    return np.array([History(world).run(horizon) for _ in range(count)]).T


def units_of(rule):
    """Return the parts of each member of a standby group."""
    return [unit.parts for unit in rule.units] if type(rule) is BlockStandby else [(each,) for each in rule.members]


def first_date(rule, member):
    if rule.dates:
        return rule.dates[rule.members.index(member)]
    gap = rule.every / len(rule.members) if rule.stagger else 0
    return ((gap or rule.every) if rule.first is None else rule.first) + gap * rule.members.index(member)


def subset_share(rule, size):
    """Return Q_k / Q_t of a common cause, by the formulas as NUREG/CR-5485 has them."""
    m = len(rule.members)
    if rule.beta is not None:
        return {1: 1 - rule.beta, m: rule.beta}.get(size, 0)
    if rule.mgl:
        rho = [1, *rule.mgl, 0]
        return math.prod(rho[:size]) * (1 - rho[size]) / math.comb(m - 1, size - 1)
    if rule.staggered:
        return rule.alpha[size - 1] / sum(rule.alpha) / math.comb(m - 1, size - 1)
    return m * rule.alpha[size - 1] / sum(k * alpha for k, alpha in enumerate(rule.alpha, 1)) / math.comb(m, size)


def first_state(module):
    """Return the state at time 0 of a module's tree, whose nodes are named by their numbers there."""
    kinds, tree = {Vote: "vote", PriorityAnd: "pand", PriorityOr: "por", Spare: "spare"}, module.tree
    events = {node: plain_tree.Event(0, tree.dormancies[node]) for node in range(tree.size)}
    gates = {
        node: plain_tree.Gate(kinds[type(gate)], gate.inputs, getattr(gate, "k", 0), getattr(gate, "is_exclusive", 0))
        for node, gate in enumerate(tree.gates, tree.size)
    }
    sequences, mutexes = ([each.inputs for each in tree.restrictions if each.is_sequence == kind] for kind in (1, 0))
    plain = plain_tree.Tree(events, gates, None, sequences, mutexes)
    # Gates outside the module decide these, so they are taken as read. test_dynamic_trees.py checks the reading.
    plain.modules = defaultdict(set, {root: set(each.members) for each in module.spare_modules for root in each.roots})
    plain.always_active = {*events, *gates}.difference(*plain.modules.values())
    return plain_tree.State(plain)


class ModuleHistory:
    """What the dynamic gates, restrictions and dependencies of one module do in a history."""

    def __init__(self, history, module, state):
        self.history, self.module, self.state = history, module, state
        self.node = {index: node for node, index in enumerate(module.events)}
        self.owner = history.system.owner
        self.worn = set()  # the components whose own failures are held back
        self.doomed = set()  # the number of a dependency, a place in its list, and the target

    def follow(self, down, is_failure):
        """Take the step to this set of components and modes, and return the components of the gates that are down."""
        before, self.state = self.state, self.state.after(self.node[index] for index in down & self.node.keys())
        for number, rule in enumerate(self.module.tree.triggers):
            if is_failure and rule.cause in self.state.down - before.down:
                coins = self.history.world.rng.random(len(rule.targets)) < rule.probability
                hit = (place for place in range(len(coins)) if coins[0 if rule.has_one_coin else place])
                self.doomed |= {(number, place, self.module.events[rule.targets[place]]) for place in hit}
        self.forget(down)
        gates = zip(self.module.tree.dynamic_gates, self.module.outputs, strict=True)
        return {index for node, index in gates if node in self.state.down}

    def forget(self, components):
        self.worn -= components
        self.doomed = {each for each in self.doomed if self.owner(each[-1]) not in components}

    def allows(self, index):
        return index not in self.history.life_left or self.state.allows(self.node[index])

    def hold_and_release(self):
        life_left, induced = self.history.life_left, self.history.induced
        for index in (index for index in self.node if not self.allows(index)):
            if life_left[index] == 0:
                life_left[index] = math.inf
                self.worn.add(index)
            if index in induced:
                induced.remove(index)
                self.doomed.add((math.inf, index, index))
        life_left.update({index: 0 for index in self.worn if self.allows(index)})
        if not any(left == 0 and self.owner(index) in self.module.members for index, left in life_left.items()):
            induced.update([index for *_, index in sorted(self.doomed) if self.allows(index)][:1])

    def speed(self, component):
        """A component with modes is dormant while it or any of them is."""
        speeds = [self.state.speed(node) for index, node in self.node.items() if self.owner(index) == component]
        return next((speed for speed in speeds if speed != 1), 1)


class World:
    """What histories share: the model, and chance."""

    def __init__(self, system, seed):
        self.system, self.rng = system, np.random.default_rng(seed)
        self.rules = defaultdict(list)
        for rule in system.dependencies:
            assert type(rule) in KNOWN, f"teach one_history.py the rule of '{rule.keyword}'"
            self.rules[Standby if type(rule) is BlockStandby else type(rule)].append(rule)
        self.lives = list(system.lives)
        self.shared = {}
        for rule in self.rules[CommonCause]:
            for size in range(1, len(rule.members) + 1):
                law = thin(system.lives[rule.members[0]], share := subset_share(rule, size))
                if size == 1:
                    for member in rule.members:
                        self.lives[member] = law
                elif share or (rule.beta == 0 and size == len(rule.members)):
                    self.shared |= dict.fromkeys(itertools.combinations(rule.members, size), law)
        self.stock, self.verdicts = defaultdict(list), {}
        self.restoration = {member: rule.share for rule in self.rules[Restoration] for member in rule.members}
        self.store = {member: rule for rule in self.rules[Stock] for member in rule.members}
        longest_first = sorted(self.rules[Maintenance], key=lambda rule: -rule.duration.mean)
        self.jobs = [(rule, member) for rule in longest_first for member in rule.members]
        self.tests = [(rule, member) for rule in self.rules[ProofTest] for member in rule.members]
        self.tests.sort(key=lambda test: test[1])
        self.units = {rule: units_of(rule) for rule in self.rules[Standby]}
        self.unit_verdicts = {}
        self.first_states = [(module, first_state(module)) for module in self.rules[DynamicModule]]

    def draw(self, law):
        stock = self.stock[law]
        if not stock:
            stock += law.draw(self.rng, 500).tolist()
        return stock.pop()

    def draw_again(self, law):
        return math.inf if isinstance(law, Demand) else self.draw(law)

    def draw_from_age(self, law, age):
        """Return what is left of a life that has lasted so long."""
        if not age or isinstance(law, Demand):
            return self.draw_again(law)
        return float(law.at_log_sf(law.log_sf(np.array([age])) - self.rng.exponential())[0]) - age

    def unit_is_down(self, rule, unit, down):
        if type(rule) is Standby:
            return rule.members[unit] in down
        _, inputs, structure = rule.units[unit]
        if (key := (structure, tuple(node in down for node in inputs))) not in self.unit_verdicts:
            self.unit_verdicts[key] = is_down(*key)
        return self.unit_verdicts[key]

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
        self.shared_at = {subset: world.draw(law) for subset, law in world.shared.items()}
        self.renewal_at = [rule.every or math.inf for rule in self.rules[Renewal]]
        self.repaired_at = {}
        self.down = {}  # component: the mode it is down in, or itself; in order of failure
        self.running = {rule: set(range(rule.active)) for rule in self.rules[Standby]}  # places in its list
        self.age = defaultdict(float)
        self.ready = []  # the failed components that need no spare or have one, in order
        self.shelf = {rule: rule.spares for rule in self.rules[Stock]}
        self.orders = {rule: [] for rule in self.rules[Stock]}  # the times of delivery, in order of ordering
        self.unsupplied = {rule: [] for rule in self.rules[Stock]}
        self.dates = [first_date(*job) for job in world.jobs]
        self.back_at = {}  # job: the end of its planned outage
        self.induced = set()
        self.test_dates = [first_date(*test) for test in world.tests]
        self.hidden = set()  # the components and modes that have failed and wait for a test
        self.modules = [ModuleHistory(self, *each) for each in world.first_states]

    outages, is_down, last_down, has_failed = 0, False, None, False

    def run(self, horizon, until_failure=False):
        life, downtime = math.inf, 0.0
        while not (until_failure and life < math.inf):
            parts = frozenset([*self.down, *self.down.values()])
            down = self.world.is_down(parts.union(*(each.follow(parts, self.has_failed) for each in self.modules)))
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
        timed = [*self.shared_at.values(), *self.repaired_at.values(), *self.renewal_at, *self.dates, *self.test_dates]
        timed += [*self.back_at.values(), *(time for orders in self.orders.values() for time in orders)]
        then = min(horizon, *ends.values(), *timed, math.inf)
        passed, self.now = then - self.now, then
        for index, end in ends.items():
            self.life_left[index] = (end - then) * speeds[index]
        for index, speed in speeds.items():
            self.age[index] += passed * speed
        return passed

    def speed(self, component):
        speed = math.prod(module.speed(component) for module in self.modules)
        for rule in self.rules[LoadSharing]:
            failed = sum(member in self.down for member in rule.members)
            if component in rule.members and failed:
                speed *= rule.factors[min(failed, len(rule.factors)) - 1]
        for rule in self.rules[Standby]:
            if component in rule.members and not any(
                component in self.world.units[rule][u] for u in self.running[rule]
            ):
                speed *= rule.dormant
        return speed

    def one_event(self):
        """The first of the events that are due now, if there is any."""
        self.strike_shared()
        self.has_failed = False
        for module in self.modules:
            module.hold_and_release()
        if worn := [index for index, left in self.life_left.items() if left == 0]:
            self.fail(min(worn), own=True)
        elif self.induced:
            self.induced.remove(index := min(self.induced))
            self.fail(index, own=False)
        elif self.now in self.dates:
            self.maintain(self.dates.index(self.now))
        elif repaired := [component for component, end in self.repaired_at.items() if end == self.now]:
            self.bring_up([min(repaired)], self.world.restoration.get(min(repaired), 1))
        elif finished := [job for job, end in self.back_at.items() if end == self.now]:
            self.bring_up([self.world.jobs[min(finished)][1]])
        elif delivering := [rule for rule, orders in self.orders.items() if self.now in orders]:
            self.deliver(delivering[0])
        elif self.now in self.test_dates:
            self.test(self.test_dates.index(self.now))
        elif self.now in self.renewal_at:
            self.renew(self.renewal_at.index(self.now))
        else:
            return False
        return True

    def strike_shared(self):
        for subset, law in self.world.shared.items():
            if self.shared_at[subset] == self.now:
                self.shared_at[subset] = self.now + self.world.draw(law) if is_exponential(law) else math.inf
                self.life_left.update({member: 0 for member in subset if member in self.life_left})

    def fail(self, index, own):
        component = self.system.owner(index)
        if component in self.down:
            return
        self.has_failed = True
        self.take_down(component, index)
        self.call_renewals()
        if any(member == index for _, member in self.world.tests):
            self.hidden.add(index)
        elif self.system.components[index].repair:
            self.fetch_spare(component)
        self.start_repairs()
        for rule in self.rules[Induces]:
            for cause in rule.causes:
                if cause in (index, component) and (own or rule.chain):
                    self.induced |= {target for target in rule.targets if self.world.rng.random() < rule.probability}

    def take_down(self, component, mode):
        self.down[component] = mode
        for part in self.parts(component):
            del self.life_left[part]
        for rule in self.rules[Standby]:
            for started in self.fill_gaps(rule):
                if self.world.rng.random() < rule.start_failure:
                    self.fail_to_start(rule, started)

    def fail_to_start(self, rule, unit):
        down = {*self.down, *self.down.values()}
        for part in self.own_parts(rule, unit):
            if part not in down and not self.world.unit_is_down(rule, unit, down):
                self.life_left[part] = 0
                down.add(part)

    def maintain(self, job):
        rule, member = self.world.jobs[job]
        self.dates[job] += rule.every
        if member in self.down:
            return
        if rule.duration == Fixed(0):
            self.start_life(member, 1)
        else:
            self.back_at[job] = self.now + self.world.draw(rule.duration)
            self.take_down(member, member)

    def test(self, number):
        rule, member = self.world.tests[number]
        self.test_dates[number] += rule.every
        if member not in self.hidden:
            return
        self.hidden.remove(member)
        if self.system.components[member].repair:
            self.fetch_spare(self.system.owner(member))
            self.start_repairs()
        else:
            self.repaired_at[self.system.owner(member)] = self.now

    def fetch_spare(self, component):
        if rule := self.world.store.get(component):
            self.orders[rule].append(self.now + self.world.draw(rule.lead_time))
            if not self.shelf[rule]:
                self.unsupplied[rule].append(component)
                return
            self.shelf[rule] -= 1
        self.ready.append(component)

    def deliver(self, rule):
        self.orders[rule].remove(self.now)
        if self.unsupplied[rule]:
            self.ready.append(self.unsupplied[rule].pop(0))
            self.start_repairs()
        else:
            self.shelf[rule] += 1

    def call_renewals(self):
        failed = self.down.keys() - {self.world.jobs[job][1] for job in self.back_at}
        for number, rule in enumerate(self.rules[Renewal]):
            if rule.when_failed and sum(member in failed for member in rule.members) >= rule.when_failed:
                self.renewal_at[number] = self.now

    def renew(self, number):
        rule = self.rules[Renewal][number]
        self.renewal_at[number] = self.now + (rule.every or math.inf)
        for stock, waiting in self.unsupplied.items():
            for member in set(waiting) & set(rule.members):
                waiting.remove(member)
                self.orders[stock].pop()
        for group, running in self.running.items():
            running -= {unit for unit in running if set(self.own_parts(group, unit)) & set(rule.members)}
        self.bring_up(rule.members)
        for common, law in self.world.shared.items():
            if all(self.system.owner(member) in rule.members for member in common):
                self.shared_at[common] = self.now + self.world.draw_again(law)

    def bring_up(self, components, restoration=1):
        for component in components:
            self.hidden.discard(self.down.pop(component, None))
            self.repaired_at.pop(component, None)
            self.start_life(component, restoration)
        self.ready = [component for component in self.ready if component not in components]
        self.back_at = {job: end for job, end in self.back_at.items() if self.world.jobs[job][1] not in components}
        for rule in self.rules[Standby]:
            self.fill_gaps(rule)
        self.start_repairs()

    def start_life(self, component, restoration):
        self.age[component] *= 1 - restoration
        for module in self.modules:
            module.forget({component})
        for part in self.parts(component):
            self.life_left[part] = self.world.draw_from_age(self.world.lives[part], self.age[component])
        for job, (rule, member) in enumerate(self.world.jobs):
            if member == component and rule.by == "age" and restoration == 1:
                self.dates[job] = self.now + rule.every

    def fill_gaps(self, rule):
        """Settle which members run, and return those that have just been started."""
        down, before = {*self.down, *self.down.values()}, self.running[rule]
        up = [unit for unit in range(len(self.world.units[rule])) if not self.world.unit_is_down(rule, unit, down)]
        if not rule.switch_back:
            up.sort(key=lambda unit: unit not in before)
        self.running[rule] = set(up[: rule.active])
        return sorted(self.running[rule] - before)

    def own_parts(self, rule, unit):
        units = self.world.units[rule]
        return [part for part in units[unit] if sum(part in each for each in units) == 1]

    def start_repairs(self):
        for component in self.ready:
            if component not in self.repaired_at and not self.crew_is_busy(component):
                law = self.system.components[self.down[component]].repair
                self.repaired_at[component] = self.now + self.world.draw(law)

    def crew_is_busy(self, component):
        crews = [rule for rule in self.rules[Crew] if component in rule.members]
        return any(sum(member in self.repaired_at for member in rule.members) >= rule.size for rule in crews)

    def parts(self, component):
        return [component, *self.system.modes.get(component, ())]

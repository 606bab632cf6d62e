"""Random small models that mix all the rules of repair and dependence."""

from hypothesis import strategies as st

from oracles import exponential, weibull

HORIZON = 8.0

EXPONENTIAL = [exponential(rate) for rate in (0.1, 0.25, 0.6, 1.5)]
FIXED = [{"fixed": value} for value in (1, 2, 3, 4)]
GENERAL = [*FIXED[:3], exponential(0.3), weibull(2, 4), weibull(0.8, 5), {"uniform": {"low": 0.5, "high": 4}}]


def exponential_models():
    """Those that have a Markov chain."""
    return _models(EXPONENTIAL, chances=[0.3, 0.7, 1], both_renewals=False)


def general_models():
    return _models(GENERAL, chances=[0.3, 0.7, 1], both_renewals=True)


def fixed_models():
    """Nothing is left to chance. Speeds are powers of two, so ties are exact."""
    return _models(FIXED, chances=[1], both_renewals=True)


@st.composite
def upkeep_models(draw, laws):
    """Those that add maintenance, stocks, imperfect repair, switching back and blocks in standby to all the rest."""
    chances = [1] if laws is FIXED else [0.3, 0.7, 1]
    return _UpkeepMaker(draw(st.randoms(use_true_random=True)), laws, chances, laws is not EXPONENTIAL).model()


@st.composite
def proof_test_models(draw, laws):
    """Those that add proof tests to all the rest."""
    chances = [1] if laws is FIXED else [0.3, 0.7, 1]
    return _TestMaker(draw(st.randoms(use_true_random=True)), laws, chances, laws is not EXPONENTIAL).model()


@st.composite
def ordered_models(draw, laws):
    """Those that add dynamic gates, restrictions and gates as causes to all the rest. Some are refused."""
    return ordered_model(draw(st.randoms(use_true_random=True)), laws)


def ordered_model(random, laws):
    maker = random.choice([_UpkeepMaker, _TestMaker])(
        random, laws, [1] if laws is FIXED else [0.3, 0.7, 1], laws is not EXPONENTIAL
    )
    keys, gates = maker.model(), {}
    for name in "GHK"[: random.randint(1, 3)]:
        inputs = maker.some(maker.some_events(3, least=2) + list(gates), 3, least=2)
        gates[name] = {random.choice(["pand", "por", "spare", "spare", "and"]): inputs}
    if random.random() < 0.4:
        members = maker.some([*maker.names, *gates], 3, least=2)
        keys["dependencies"].append({random.choice(["sequence", "mutex"]): {"members": members}})
    if random.random() < 0.3:
        rule = {"cause": random.choice(list(gates)), "chain": True, "together": random.choice([True, False])}
        keys["dependencies"].append({"induces": maker.induces() | rule})
    parts = {name: body | {"dormant": random.choice([0, 0.5])} for name, body in keys["components"].items()}
    top = random.choice([name, name, {"or": [name, keys["fault_tree"]]}])
    return keys | {"components": parts, "gates": keys["gates"] | gates, "fault_tree": top}


@st.composite
def _models(draw, laws, chances, both_renewals):
    # Hypothesis favours plain examples, and here the crowded ones are wanted.
    maker = _Maker(draw(st.randoms(use_true_random=True)), laws, chances, both_renewals)
    return maker.model()


class _Maker:
    def __init__(self, random, laws, chances, both_renewals):
        self.random, self.pick = random, random.choice
        self.laws, self.chances, self.both_renewals = laws, chances, both_renewals
        self.components = {}
        for name in "ABCD"[: random.randint(2, 4)]:
            is_copy = self.components and random.random() < 0.4
            self.components[name] = list(self.components.values())[-1] if is_copy else self.component()
        self.names = list(self.components)
        self.events = self.names + [
            f"{n}.{mode}" for n, body in self.components.items() for mode in body.get("modes", ())
        ]

    def model(self):
        if not any("life" in str(body) for body in self.components.values()):
            self.components["A"] = {"life": self.pick(self.laws)}
            self.events = list(self.names)
        makers = [self.induces, self.induces, self.load_sharing, self.standby, self.crew, self.renewal, self.renewal]
        rules = [{make.__name__: body} for make in makers if self.random.random() < 0.45 and (body := make())]
        if self.random.random() < 0.5 and (body := self.common_cause(rules)):
            rules.append({"common_cause": body})
        self.random.shuffle(rules)
        cut_sets = [self.some_events(3, least=self.pick([1, 2, 2])) for _ in range(self.random.randint(1, 3))]
        return {"components": self.components, "dependencies": rules, "cut_sets": cut_sets}

    def some(self, names, most=4, least=1):
        return self.random.sample(names, self.random.randint(least, min(most, len(names))))

    def some_events(self, most, least=1):
        """Each is a component or one of its modes."""
        return [self.pick([e for e in self.events if e[0] == name]) for name in self.some(self.names, most, least)]

    def failure(self):
        return (
            {"probability": self.pick(self.chances)} if self.random.random() < 0.12 else {"life": self.pick(self.laws)}
        )

    def repair(self, chance):
        return {"repair": self.pick(self.laws)} if self.random.random() < chance else {}

    def component(self):
        if self.random.random() < 0.25:
            return {"modes": {mode: self.failure() | self.repair(0.5) for mode in "xy"}} | self.repair(1)
        return self.failure() | self.repair(0.75)

    def induces(self):
        return {
            "cause": self.some_events(2),
            "fails": self.some_events(2),
            "probability": self.pick(self.chances),
            "chain": self.pick([True, False]),
        }

    def load_sharing(self):
        members = self.some(self.names, least=2)
        return {"members": members, "factors": self.some([0.5, 2, 4], len(members) - 1)}

    def standby(self):
        members = self.some(self.names, least=2)
        return {
            "members": sorted(members) if self.random.random() < 0.5 else members,
            "active": self.random.randint(1, len(members) - 1),
            "dormant": self.pick([0, 0.5, 1]),
            "start_failure": self.pick([0, self.pick(self.chances)]),
        }

    def crew(self):
        members = self.some(self.names, least=2)
        if any("repair" in self.components[member] for member in members):
            return {"members": members, "size": self.pick([1, 1, 2])}
        return None

    def renewal(self):
        members = self.some(self.names)
        every, when = {"every": self.pick([2, 3, 5])}, {"when_failed": self.random.randint(1, len(members))}
        return {"members": members} | self.pick([every, when, every | when] if self.both_renewals else [every, when])

    def common_cause(self, rules):
        bodies = {name: self.body(name) for name in self.events if "modes" not in self.body(name)}
        first = bodies[self.pick(list(bodies))]
        members = [n for n, b in bodies.items() if all(b.get(key) == first.get(key) for key in ("life", "probability"))]
        owners = {member[0] for member in members}
        renewed = [set(rule["renewal"]["members"]) for rule in rules if "renewal" in rule]
        apart = any("repair" in self.components[o] for o in owners) or any(owners & r and owners - r for r in renewed)
        has_age = "life" in first and "exponential" not in first["life"]
        if len(owners) < max(2, len(members)) or (has_age and apart):
            return None
        return {"members": members, "beta": self.pick(self.chances)}

    def body(self, event):
        name, _, mode = event.partition(".")
        return self.components[name]["modes"][mode] if mode else self.components[name]


class _UpkeepMaker(_Maker):
    """With exponential laws, it keeps to what a Markov chain can follow."""

    def model(self):
        self.blocks, self.is_markov = {}, self.laws is EXPONENTIAL
        keys = super().model()
        rules, repaired = keys["dependencies"], [name for name in self.names if "repair" in self.components[name]]
        for name in repaired:
            if self.random.random() < 0.4:
                lives = str(self.components[name].get("modes") or self.components[name].get("life"))
                shares = [0.5, 0.75] if "fixed" in lives or "uniform" in lives or self.is_markov else [0, 0.5]
                self.components[name] = self.components[name] | {"restoration": self.pick(shares)}
        if repaired and self.random.random() < 0.6:
            rules.append({"stock": self.stock(repaired)})
        shared = {member[0] for rule in rules for member in rule.get("common_cause", {}).get("members", ())}
        free = [name for name in self.names if name not in shared or "exponential" in str(self.body(name).get("life"))]
        may_tie = any("when_failed" in rule.get("renewal", ()) for rule in rules) and "standby" in str(rules)
        for _ in range(self.pick([0, 1, 1, 2]) if free and not (self.is_markov and may_tie) else 0):
            rules.append({"maintenance": self.maintenance(free)})
        self.random.shuffle(rules)
        tree = {"or": [{"and": cut_set} for cut_set in keys.pop("cut_sets")]}
        return keys | {"fault_tree": tree, "gates": self.blocks}

    def standby(self):
        body = super().standby() | {"switch_back": self.pick([True, False])}
        if len(names := body["members"]) > 2:
            shared = [names.pop()] if self.random.random() < 0.3 else []
            cut = self.random.randint(1, len(names) - 1)
            for block, parts in (("T", names[:cut]), ("U", names[cut:])):
                if not body["start_failure"]:
                    parts = [self.pick([event for event in self.events if event[0] == part]) for part in parts]
                self.blocks[block] = {"or": [{self.pick(["and", "or"]): parts}, *shared]}
            body |= {"members": ["T", "U"], "active": 1}
        return self.pick([body, body, super().standby() | {"switch_back": True}])

    def stock(self, repaired):
        lead_time = self.pick(self.laws + [0] * (not self.is_markov))
        return {"members": self.some(repaired), "spares": self.pick([0, 1, 1, 2]), "lead_time": lead_time}

    def maintenance(self, names):
        members = self.some(names)
        body = {"members": members, "every": self.pick([1.5, 3, 6]), "duration": self.pick([0, *self.laws[:4]])}
        dates = [{}, {"first": self.pick([0, 1, 7])}, {"stagger": True}, {"stagger": True, "first": 1}]
        return body | self.pick(dates if self.is_markov else [*dates, {"by": "age"}, {"by": "age"}])


class _TestMaker(_UpkeepMaker):
    def model(self):
        keys = super().model()
        rules = keys["dependencies"]
        rules[:] = [rule for rule in rules if "common_cause" not in rule or not self.ages(rule["common_cause"])]
        bodies = [body for rule in rules for body in rule.values()]
        counted = {name for body in bodies if {"factors", "when_failed"} & set(body) for name in body["members"]}
        for _ in range(self.pick([1, 2, 2])):
            shared = [rule["common_cause"]["members"] for rule in rules if "common_cause" in rule]
            members = self.pick([self.some_events(3), *shared])
            body = {"members": members, "every": self.pick([1.5, 3, 6])}
            body |= self.pick([{}, {"first": self.pick([0, 1, 7])}, {"stagger": True}])
            if counted.isdisjoint(member[0] for member in members):
                body["duration"] = self.pick([0, 0, EXPONENTIAL[-1] if self.is_markov else 0.5])
                is_whole = members in shared or not shared
                body["coverage"] = self.pick([1, 0.3, 0.6]) if is_whole and self.has_rates(members) else 1
            rules.insert(self.random.randint(0, len(rules)), {"proof_test": body})
        return keys

    def ages(self, rule):
        return "exponential" not in self.body(rule["members"][0]).get("life", "exponential")

    def has_rates(self, members):
        ways = (way for member in members for way in self.body(member).get("modes", {"": self.body(member)}).values())
        return all("exponential" in way.get("life", ()) for way in ways)

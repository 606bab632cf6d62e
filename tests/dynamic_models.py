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

"""Random stiff models with an easy way to fail added in series, which may hide the others from a sampler."""

import random

import reliamc
from oracles import exponential, model
from reliamc.errors import ReliamcError
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.rare.regeneration import obstacles

MISSION = 10_000.0
_NAMES = "ABCDE"


def masked_model(seed):
    """Return the model, the options that ask about it, and the answer by Markov chain."""
    rng = random.Random(seed)
    while True:
        keys, asked = _stiff(rng), rng.choice([{"at": MISSION}, {"at": MISSION}, {}])
        try:
            hard = reliamc.exact(model(**keys), **asked).estimate
            rate = hard / MISSION if asked else 1 / hard
            if not 1e-16 < rate < 1e-7:
                continue
            keys["components"]["easy"] = {"life": exponential(rate * 10 ** rng.uniform(-0.7, 0.7))}
            system = model(**keys | {"cut_sets": [*keys["cut_sets"], ["easy"]]})
            if not asked and any(obstacles(relevant_part(system))):  # `rare` refuses such a mean life
                continue
            return system, asked, reliamc.exact(system, **asked).estimate
        except ReliamcError:
            continue


def _stiff(rng):
    def life():
        return {"life": exponential(10 ** rng.uniform(-7, -2.3))}

    def repair(chance):
        return {"repair": exponential(10 ** rng.uniform(-3, 1))} if rng.random() < chance else {}

    def component():
        if rng.random() < 0.2:
            return {"modes": {mode: life() | repair(0.5) for mode in "xy"}} | repair(1)
        return {"probability": 10 ** rng.uniform(-5, -1)} if rng.random() < 0.07 else life() | repair(0.85)

    def some(least=2, most=4):
        return rng.sample(names, rng.randint(least, min(most, len(names))))

    names = list(_NAMES[: rng.randint(3, 5)])
    components, twins = {name: component() for name in names}, some(most=3)
    rules = {
        "induces": {"cause": some(1, 1), "fails": some(1, 3), "probability": 10 ** rng.uniform(-4, 0)},
        "common_cause": {"members": twins, "beta": 10 ** rng.uniform(-4, -1)},
        "load_sharing": {"members": some(), "factors": [10 ** rng.uniform(0, 3) for _ in range(2)]},
        "standby": {
            "members": some(),
            "dormant": rng.choice([0, 0, 0.1]),
            "start_failure": rng.choice([0, 1e-4, 1e-2]),
        },
        "crew": {"members": some(most=5), "size": 1},
        "renewal": {"members": some(1)} | rng.choice([{"every": 500}, {"every": 2000}, {"when_failed": 2}]),
    }
    chosen = [keyword for keyword in rules if rng.random() < (0.6 if keyword == "crew" else 0.35)]
    if "common_cause" in chosen:
        components |= dict.fromkeys(twins, components[twins[0]])
    cut_sets = [some() for _ in range(rng.randint(1, 2))]
    return {"components": components, "dependencies": [{key: rules[key]} for key in chosen], "cut_sets": cut_sets}

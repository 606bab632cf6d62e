"""Random small dynamic fault trees, as `plain_tree.Tree`. Load one with `oracles.model(**tree.keys())`."""

from dynamic_models import EXPONENTIAL, FIXED, GENERAL
from hypothesis import strategies as st
from plain_tree import Dependency, Event, Gate, Tree

__all__ = ["EXPONENTIAL", "FIXED", "GENERAL", "dynamic_trees", "random_tree"]

FEATURES = frozenset({"pand", "por", "spare", "restrictions", "dependencies", "chances"})


@st.composite
def dynamic_trees(draw, laws, repair=False, features=FEATURES, most_events=6):
    """With `FIXED` laws nothing is left to chance, and speeds are powers of two, so ties are exact."""
    # Hypothesis favours plain examples, and here the crowded ones are wanted.
    return random_tree(draw(st.randoms(use_true_random=True)), laws, repair, features, most_events)


def random_tree(random, laws, repair=False, features=FEATURES, most_events=6):
    chances = [1] if laws is FIXED else [0.3, 0.7, 1]
    events = {}
    for name in "ABCDEFGHIJKL"[: random.randint(3, most_events)]:
        is_chance = events and "chances" in features and random.random() < 0.1
        fresh = Event(
            random.choice(chances if is_chance else laws),
            random.choice([0, 0, 0.5, 1]),
            random.choice(laws) if repair and random.random() < 0.75 else None,
        )
        events[name] = list(events.values())[-1] if events and random.random() < 0.25 else fresh
    gates = _gates(random, list(events), repair, ["vote", *sorted(features & {"pand", "por", "spare"})])
    tree = Tree(events, dict(random.sample(list(gates.items()), len(gates))), list(gates)[-1])
    nodes = [*events, *gates]
    for _ in range(random.choice([0, 0, 1, 1, 2]) if "restrictions" in features else 0):
        members = random.sample(random.choice([list(events), nodes]), random.choice([2, 2, 3]))
        random.choice([tree.sequences, tree.sequences, tree.mutexes]).append(tuple(members))
    for _ in range(random.choice([0, 0, 1, 1, 2, 3]) if "dependencies" in features else 0):
        cause = random.choice(nodes)
        targets = random.sample([name for name in events if name != cause], random.choice([1, 2]))
        tree.dependencies.append(Dependency(cause, tuple(targets), random.choice(chances), random.random() < 0.6))
    if repair:
        tree.sequences = [each for each in tree.sequences if set(each) <= set(events) or _is_unforced(tree, each)]
        tree.mutexes = [each for each in tree.mutexes if _is_unforced(tree, each)]
    return tree


def _is_unforced(tree, names):
    """Tell whether all under these nodes fails at random times, so that no failure can have to wait for a repair."""
    forced = {target for each in tree.dependencies for target in each.targets}
    forced |= {name for name, (life, *_) in tree.events.items() if not isinstance(life, dict) or "fixed" in life}
    return all(name not in forced and _is_unforced(tree, tree.inputs(name)) for name in names)


def _gates(random, events, repair, kinds):
    """Inputs are mostly nodes that nothing uses yet, which makes modules. The others are shared."""
    gates, unused = {}, random.sample(events, len(events))
    sharing = random.choice([0, 0.2, 0.5])
    kinds = kinds + ["spare"] * random.choice([0, 3]) * ("spare" in kinds)
    while len(gates) < 7 and (len(unused) > 1 or not gates):
        kind, inputs = random.choice(kinds), []
        spare_gates = [gate for gate in gates.values() if gate.kind == "spare"]
        for _ in range(random.choice([2, 2, 3])):
            pool = unused if unused and random.random() >= sharing else [*events, *gates]
            if kind == "spare" and inputs and spare_gates and random.random() < 0.5:
                pool = random.choice(spare_gates).inputs[1:]
            if (name := random.choice(pool)) not in inputs:
                inputs.append(name)
                unused = [each for each in unused if each != name]
        if len(inputs) < 2 or any(set(gate.inputs) == set(inputs) and gate.kind == "vote" for gate in gates.values()):
            continue
        if repair and any(gate.inputs[0] == inputs[0] for gate in spare_gates):
            kind = "vote"
        k = random.randint(1, len(inputs)) if kind == "vote" else 0
        gates[name := f"g{len(gates)}"] = Gate(
            kind, tuple(inputs), k, kind in ("pand", "por") and random.random() < 0.3
        )
        unused.append(name)
        if len(unused) <= 3 and len(gates) > 1 and random.random() < 0.3:
            gates["top"] = Gate("vote", tuple(unused[-2:]), random.randint(1, len(unused[-2:])))
            break
    return gates

"""Low guesses at how fast the parts of a repaired dynamic fault tree age on average, for the length of a warm-up."""

import math
from collections.abc import Sequence

from reliamc.structure.dynamic.rules import TreeRules
from reliamc.structure.dynamic.tree import PriorityOr
from reliamc.structure.graph import Vote


def mean_speeds(rules: TreeRules, shares_down: Sequence[float]) -> list[float]:
    """Return the mean speed of each basic event, given the share of time that each would be down by itself."""
    tree, down = rules.tree, list(shares_down)
    for gate in tree.gates:
        shares = [down[child] for child in gate.inputs]
        if isinstance(gate, Vote):
            down.append(math.prod(sorted(shares, reverse=True)[: gate.k]))
        else:
            down.append(shares[0] if isinstance(gate, PriorityOr) else _all_in_turn(shares))
    running = {node: 0.0 for module in rules.modules for node in module.members}
    # Outer gates come later in the tree, and decide how much of the time the inner ones are active.
    for module in sorted(rules.modules, key=lambda each: -max(each.roots)):
        users = (user for root in module.roots for user in rules.users[root])
        share = max(running.get(g, 1.0) * _all_in_turn([down[n] for n in tree.inputs(g)[:i]]) for g, i in users)
        running |= {node: max(running[node], share) for node in module.members}
    speeds = [min(running[node] + tree.dormancies[node], 1.0) if node in running else 1.0 for node in range(tree.size)]
    for rule in tree.restrictions:
        for place, child in enumerate(rule.inputs):
            others = [down[other] for other in rule.inputs if other != child]
            # A rival that is never repaired bars it for good, which leaves nothing to wait for.
            free = _all_in_turn(others[:place]) if rule.is_sequence else math.prod(1 - s for s in others if s < 1)
            for node in (node for node in tree.under([child]) if node < tree.size):
                speeds[node] *= free
    return speeds


def _all_in_turn(shares: Sequence[float]) -> float:
    """Return the share of time that all are down, if each can fail only while the earlier ones are."""
    return math.prod(share / order if share < 1 else 1.0 for order, share in enumerate(shares, 1))

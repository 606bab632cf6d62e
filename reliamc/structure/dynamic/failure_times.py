"""Without repair, when each node of a dynamic tree fails as a plain function of the lives of its basic events.

This is a closed form of `TreeRules`. It has none for a mutex, for a sequence that holds back a gate or a dependent,
or for dependencies that set off others which stand earlier in the file.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from itertools import accumulate

from reliamc.errors import TooLargeError
from reliamc.structure.dynamic.causal import CausalMemo
from reliamc.structure.dynamic.rules import TreeRules
from reliamc.structure.dynamic.stamps import NEVER, START, StampCode, StampProgram
from reliamc.structure.dynamic.tree import DynamicTree, PriorityAnd, PriorityOr, Spare
from reliamc.structure.graph import Vote


def coin_chances(tree: DynamicTree) -> list[float]:
    """Return the chance of each toss that the triggers may need."""
    tossing = (rule for rule in tree.triggers if rule.probability < 1)
    return [rule.probability for rule in tossing for _ in range(1 if rule.has_one_coin else len(rule.targets))]


def closed_form(rules: TreeRules, nodes: Sequence[int], at_once: Collection[int], may_tie: bool) -> StampCode | None:
    """Return code for the failure times of these nodes, or None if they must be found step by step.

    Its inputs are the lives and then, for each toss, 0 if the targets fail and infinity if not. The events `at_once`
    may have a life of 0. Unless it `may_tie`, no two lives end by themselves at the same instant.
    """
    if not _has_closed_form(rules.tree, at_once):
        return None
    equations = _Equations(rules, may_tie)
    try:
        return equations.program.compiled([equations.failure(node) for node in nodes])
    except TooLargeError:
        return None


def _has_closed_form(tree: DynamicTree, at_once: Collection[int]) -> bool:
    later_targets = set[int]()
    for rule in reversed(tree.triggers):
        if later_targets & tree.under([rule.cause]):
            return False
        later_targets.update(rule.targets)
    for restriction in tree.restrictions:
        first, *held = restriction.inputs
        barred = {*later_targets, *at_once, *tree.under([first])}
        if not restriction.is_sequence or len(set(held) - barred) < len(held) or max(held, default=0) >= tree.size:
            return False
    return all(gate.k > 0 for gate in tree.gates if isinstance(gate, Vote))


class _Equations:
    """The steps of an instant are numbered from 1: lives that end, by event, and then dependents in their order."""

    def __init__(self, rules: TreeRules, may_tie: bool) -> None:
        self._rules, self._tree = rules, (tree := rules.tree)
        steps = list(accumulate((len(rule.targets) for rule in tree.triggers), initial=tree.size + 1))
        is_ordered = any(not isinstance(gate, Spare) for gate in tree.dynamic_gates.values())
        is_ordered |= any(len(users) > 1 for users in rules.users.values())
        is_ordered |= any(len(module.members) > 1 for module in rules.modules)
        tells_steps = is_ordered and (may_tie or bool(tree.triggers))
        self.program = StampProgram(tree.size + len(coin_chances(tree)), steps[-1] * tells_steps)
        self._memo = CausalMemo(NEVER, tree)
        self._strikes: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        """The cause, the coin and the step of each dependency of a basic event."""
        coins = iter(self.program.inputs[tree.size :])
        for rule, step in zip(tree.triggers, steps, strict=False):
            coin = START
            for place, target in enumerate(rule.targets):
                coin = next(coins) if rule.probability < 1 and not (place and rule.has_one_coin) else coin
                self._strikes[target].append((rule.cause, coin, step + place))
        self._modules = defaultdict(list)
        for module in rules.modules:
            for member in module.members:
                self._modules[member].append(module)

    def failure(self, node: int) -> int:
        return self._memo.value(node, lambda: self._of_event(node) if node < self._tree.size else self._of_gate(node))

    def _of_event(self, event: int) -> int:
        program, tree = self.program, self._tree
        lines = (rule.inputs for rule in tree.restrictions if event in rule.inputs)
        start = program.last(self.failure(left) for line in lines for left in line[: line.index(event)])
        dormancy = tree.dormancies[event] if event in self._modules else 1.0
        woken = START if dormancy == 1 else self._activation(event)
        own = program.worn_out(program.inputs[event], start, woken, dormancy, event + 1)
        struck = (program.after(program.last([self.failure(c), coin]), step) for c, coin, step in self._strikes[event])
        return program.first([own, *struck])

    def _of_gate(self, node: int) -> int:
        program, gate = self.program, self._tree.gate(node)
        if isinstance(gate, Spare):
            return self._request(node, len(gate.inputs))
        first, *others = inputs = [self.failure(child) for child in gate.inputs] or [NEVER]
        match gate:
            case PriorityAnd(_, is_exclusive):
                return reduce(lambda early, late: program.provided(late, early, late, not is_exclusive), inputs)
            case PriorityOr(_, is_exclusive):
                return program.provided(first, first, program.first(others), not is_exclusive)
        return program.kth(gate.k, inputs)

    def _request(self, gate: int, place: int) -> int:
        """Return when a spare gate has no use of any input before this place."""

        def define() -> int:
            asked, failed = self._request(gate, place - 1), self.failure(self._tree.inputs(gate)[place - 1])
            for rival, is_served_first in self._rivals(gate, place - 1):
                failed = self.program.unless(failed, rival, asked, is_served_first)
            return self.program.last([asked, failed])

        return self._memo.value(("request", gate, place), define) if place else START

    def _rivals(self, gate: int, place: int) -> list[tuple[int, bool]]:
        """Return when the gates that are served before this one first ask for its input, and when the others do."""
        users = self._rules.users[self._tree.inputs(gate)[place]] if place else ()
        before, after = ([self._request(*user) for user in users if sign * user[0] < sign * gate] for sign in (1, -1))
        return [(self.program.first(before), True), (self.program.first(after), False)]

    def _activation(self, node: int) -> int:
        """Return when a basic event or a spare gate becomes active."""
        modules = self._modules.get(node)
        if not modules:
            return START
        return self.program.first(self._waking(root, each.members) for each in modules for root in each.roots)

    def _waking(self, root: int, members: Sequence[int]) -> int:
        """Return when an active gate first uses a root of the module that has these members."""
        program, users = self.program, self._rules.users[root]

        def use(gate: int, place: int) -> int:
            claim = self._request(gate, place)
            # Among gates that are active from the start, it does not matter which gets it.
            for rival, wins_ties in self._rivals(gate, place) if any(g in self._modules for g, _ in users) else ():
                claim = program.provided(claim, claim, rival, not wins_ties)
            return program.last([claim, self._activation(gate)])

        def define() -> int:
            used = program.first(use(*user) for user in users)
            # A root that has failed activates nothing, but that matters only to other members.
            is_moot = used == START or tuple(members) == (root,)
            return used if is_moot else program.provided(used, used, self.failure(root))

        return self._memo.value(("waking", root), define)

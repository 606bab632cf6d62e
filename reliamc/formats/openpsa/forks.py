"""The walk along an event tree, which gives its forks with what each path collects."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace

from reliamc.formats.openpsa.definitions import Definition
from reliamc.formats.openpsa.elements import Element, refuse
from reliamc.formats.openpsa.flavours import Flavour
from reliamc.formats.openpsa.instructions import Collected, Interpreter
from reliamc.formats.ordering import topological_order

_ENDS = ("fork", "sequence", "branch")


@dataclass(eq=False)
class WalkedPath:
    """A path up to the next fork or outcome, through any named branches, sequences and links on the way."""

    state: str
    element: Element
    formulas: list[Definition]
    factors: list[Definition]
    then: "WalkedFork | str"


@dataclass(eq=False)
class WalkedFork:
    """A fork in one flavour."""

    element: Element
    owner: Definition
    flavour: Flavour
    renamed: frozenset[tuple[str, str]]
    """Sequences, each with the outcome that it counts as."""
    paths: list[WalkedPath] = field(default_factory=list)

    @property
    def barrier(self) -> Definition:
        return self.owner.uses[self.element]


class TreeWalker:
    def __init__(self, interpreter: Interpreter) -> None:
        self.trees: dict[Definition, None] = {}  # in the order in which they are reached
        self._interpreter, self._problems = interpreter, interpreter.problems
        self._forks: dict[Hashable, WalkedFork] = {}

    def start(self, tree: Definition, collected: Collected, renamed: frozenset[tuple[str, str]]) -> WalkedPath:
        """Return the stretch before the first fork."""
        assert tree.body
        self.trees[tree] = None
        return self._follow(tree.body, tree, collected, renamed)

    def forks_after(self, starts: list[WalkedPath]) -> list[WalkedFork]:
        """Walk on to the ends, and return each fork after all that follow it."""
        forks = (each.then for each in starts if isinstance(each.then, WalkedFork))
        return topological_order(forks, self._split, self._problems.stop)

    def _split(self, fork: WalkedFork) -> Iterator[tuple[Element, WalkedFork]]:
        if not fork.element.children:
            self._problems.stop(fork.element, "<fork> has no <path>")
        states = set()
        for element in fork.element.children:
            if element.tag != "path":
                refuse(element, "in <fork>", ["path"], self._problems)
            elif (state := self._problems.required(element, "state")) in states:
                self._problems.add(element, f"two paths of this fork have the state {state!r}")
            self._problems.raise_any()
            states.add(state)
            flavour = self._interpreter.flavours.after(fork.flavour, (fork.barrier.name, state))
            fork.paths.append(self._follow(element, fork.owner, Collected(flavour), fork.renamed))
        return ((each.element, each.then) for each in fork.paths if isinstance(each.then, WalkedFork))

    def _follow(
        self, start: Element, owner: Definition, collected: Collected, renamed: frozenset[tuple[str, str]]
    ) -> WalkedPath:
        branch = start
        then: WalkedFork | str | None = None
        while then is None:
            self._interpreter.spend(1, branch)
            if not branch.content or branch.content[-1].tag not in _ENDS:
                self._problems.stop(branch, f"<{branch.tag}> must end in a <fork>, a <sequence> or a <branch>")
            *instructions, end = branch.content
            self._interpreter.run(instructions, owner, collected)
            target = owner.uses[end]
            if end.tag == "fork":
                fork = WalkedFork(end, owner, collected.flavour, renamed)
                then = self._forks.setdefault((end, collected.flavour, renamed), fork)
            elif end.tag == "branch":
                branch, owner = target.element, target
            elif not (link := self._interpreter.run(target.element.content, target, collected)):
                then = dict(renamed).get(target.name, target.name)
            elif target.name in dict(renamed):
                self._problems.stop(end, f"{target.name!r} links to another tree, so it cannot be a consequence")
            else:
                assert link.body
                self.trees[link] = None
                branch, owner = link.body, link
                # A functional event is known only within its own tree.
                facts = frozenset(fact for fact in collected.flavour.facts if fact[1] is None)
                collected.flavour = replace(collected.flavour, facts=facts)
        return WalkedPath(start.attributes.get("state", ""), start, collected.formulas, collected.factors, then)

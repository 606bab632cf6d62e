"""Refuses combinations of repair, modes and dependencies that have no clear meaning. docs/repair.md lists them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from reliamc.dependencies import CommonCause, Crew, Induces, LoadSharing, Renewal, Standby
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.compile_dependencies import Entry
from reliamc.model.distributions import Demand, Fixed, Weibull
from reliamc.model.kinds import Component
from reliamc.wording import quote

_EXCLUSIVE = {"standby": "its role", "crew": "its repairer", "common_cause": "its share of the hazard"}


class Combinations:
    """A component that is missing has a mistake of its own, so the checks keep quiet about it."""

    def __init__(self, components: Mapping[int, Component], entries: Sequence[Entry], problems: Problems) -> None:
        self._components = components
        self._entries = [entry for entry in entries if all(node in components for node in entry.members)]
        self._problems = problems
        self._modes: dict[int, list[Component]] = {}
        for component in components.values():
            if component.mode_of is not None:
                self._modes.setdefault(component.mode_of, []).append(component)
        self._renewals: dict[int, list[Entry]] = defaultdict(list)
        for entry in self._entries:
            for node in entry.members if isinstance(entry.rule, Renewal) else ():
                self._renewals[node].append(entry)

    def check_any_model(self) -> None:
        self._refuse_double_membership()
        for entry in self._entries:
            if isinstance(entry.rule, CommonCause):
                self._check_common_cause(entry)

    def check_with_lifetimes(self) -> None:
        for entry in self._entries:
            match entry.rule:
                case Induces():
                    self._refuse_unclear_repair(entry, "an induced failure", "name the mode, or give")
                case Standby(start_failure=chance) if chance > 0:
                    self._refuse_unclear_repair(entry, "a failure to start", "give")
                case Crew() if not any(map(self._is_repaired, entry.members)):
                    self._problems.add(entry.keyword, "this 'crew' has nothing to repair; give its members a 'repair'")
                case Renewal():
                    self._check_renewed_lives(entry)

    def check_in_steps(self) -> None:
        loads: dict[int, float] = defaultdict(lambda: 1.0)
        for entry in self._entries:
            match entry.rule:
                case Renewal(every=float(every)) if not every.is_integer():
                    message = f"without lifetimes, 'every' must be a whole number of steps, but is {every:.10g}"
                    self._problems.add(entry.source["every"], message)
                case LoadSharing(members, factors):
                    for node in members:
                        loads[node] *= max([1.0, *factors[: len(members) - 1]])
                    self._check_load(entry, loads)

    def _refuse_double_membership(self) -> None:
        first: dict[tuple[str, int], Text] = {}
        for entry in self._entries:
            if (keyword := entry.keyword) in _EXCLUSIVE:
                for node, name in _once_each(entry, (node for node in entry.members if (keyword, node) in first)):
                    subject = f"{self._name(node)} is in another '{keyword}' too (line {first[keyword, node].line})"
                    self._problems.add(name, f"{subject}, so {_EXCLUSIVE[keyword]} would be ambiguous")
                for node, name in entry.members.items():
                    first.setdefault((keyword, node), name)

    def _check_common_cause(self, entry: Entry) -> None:
        for node, name in _once_each(entry, filter(self._modes.__contains__, entry.members)):
            example = quote(name + self._modes[node][0].name.removeprefix(self._components[node].name))
            self._problems.add(name, f"{quote(name)} has modes, so 'common_cause' must name one, such as {example}")
        plain = [node for node in entry.members if node not in self._modes]
        if not plain:
            return
        distribution = self._components[plain[0]].life
        odd = [node for node in plain if self._components[node].life != distribution]
        for node, name in _once_each(entry, odd):
            subject = f"{self._name(node)} and {self._name(plain[0])} have different distributions"
            self._problems.add(name, f"{subject}, so their common cause would have no one hazard; give them the same")
        self._refuse_rival_modes(entry)
        memoryless = isinstance(distribution, Demand) or (isinstance(distribution, Weibull) and distribution.shape == 1)
        if not odd and not memoryless:
            self._refuse_ageing_apart(entry)

    def _refuse_rival_modes(self, entry: Entry) -> None:
        first: dict[int, int] = {}
        rivals = [node for node in entry.members if first.setdefault(self._owner(node), node) != node]
        for node, name in _once_each(entry, rivals):
            subject = f"{self._name(node)} and {self._name(first[self._owner(node)])} are modes of one component"
            self._problems.add(name, f"{subject}, so a common cause cannot bring on both; keep one")

    def _refuse_ageing_apart(self, entry: Entry) -> None:
        wholes = list(map(self._owner, entry.members))
        renewals = {id(renewal): renewal for whole in wholes for renewal in self._renewals.get(whole, ())}
        if repaired := [whole for whole in wholes if self._is_repaired(whole)]:
            reason, advice = f"{self._name(repaired[0])} is repaired on its own", "leave out the 'repair'"
        elif partial := [each for each in renewals.values() if not all(whole in each.members for whole in wholes)]:
            reason = f"the 'renewal' on line {partial[0].keyword.line} has only some of the members"
            advice = "renew them all together"
        else:
            return
        message = f"the shared event would have no one age, since {reason}; use exponential lives, or {advice}"
        self._problems.add(entry.keyword, message)

    def _refuse_unclear_repair(self, entry: Entry, event: str, advice: str) -> None:
        bare = (node for node in entry.members if self._components[node].repair is None)
        for _, name in _once_each(entry, filter(self._is_repaired, bare)):
            subject = f"the modes of {quote(name)} differ in 'repair', so it is unclear which follows {event}"
            self._problems.add(name, f"{subject}; {advice} the component a 'repair'")

    def _check_renewed_lives(self, entry: Entry) -> None:
        # If it is repaired too, that has been reported.
        instant = (
            node for node in entry.members for way in self._ways(node) if way.life == Fixed(0) and not way.repair
        )
        for _, name in _once_each(entry, instant):
            message = f"{quote(name)} has a life of 0, so once renewed it would fail for ever without time passing"
            self._problems.add(name, f"{message}; for a failure at the start, use 'probability: 1'")
        drawn = (node for node in entry.members for way in self._ways(node) if isinstance(way.life, Demand))
        for _, name in _once_each(entry, drawn):
            message = f"the 'probability' of {quote(name)} is drawn only at time 0, and not again after a renewal"
            self._problems.warn(name, message)

    def _check_load(self, entry: Entry, loads: Mapping[int, float]) -> None:
        loaded = (
            (way.life.probability * loads[node], way.name)
            for node in entry.members
            for way in self._ways(node)
            if isinstance(way.life, Demand)
        )
        chance, name = max(loaded, default=(0.0, ""))
        if chance > 1 + 1e-12:  # beyond rounding
            message = f"these factors raise the probability of {quote(name)} to {chance:.10g}, which is above 1"
            self._problems.add(entry.source.get("factors", entry.source), message)
        if not any(node in self._renewals for node in entry.members):
            message = "this 'load_sharing' has no effect: without a 'renewal', its members are restored after each step"
            self._problems.warn(entry.keyword, message)

    def _ways(self, node: int) -> list[Component]:
        """The ways in which a component fails of itself."""
        return self._modes.get(node) or [self._components[node]]

    def _is_repaired(self, node: int) -> bool:
        return any(way.repair for way in (self._components[node], *self._ways(node)))

    def _owner(self, node: int) -> int:
        whole = self._components[node].mode_of
        return node if whole is None else whole

    def _name(self, node: int) -> str:
        return quote(self._components[node].name)


def _once_each(entry: Entry, nodes: Iterable[int]) -> Iterator[tuple[int, Text]]:
    """The first of these members under each name of the list: one copy tells the story."""
    first: dict[Text, int] = {}
    for node in nodes:
        first.setdefault(entry.members[node], node)
    return ((node, name) for name, node in first.items())

"""The rates at which a system leaves each state."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from reliamc.dependencies import CommonCause, LoadSharing, Renewal, Standby
from reliamc.errors import UnsuitableError
from reliamc.estimate.exact.markov.states import Rules, State, toss
from reliamc.laws import Demand, is_exponential
from reliamc.model import System


class Moves:
    """They end before any renewal by `when_failed`, which is where the system is judged.

    `copies` are runs of interchangeable components. Within each, states are kept sorted.
    """

    def __init__(self, system: System, copies: Sequence[slice]) -> None:
        _require_no_memory(system)
        self.rules = Rules(system)
        self._copies = copies
        self._run_of = {index: run.start for run in copies for index in range(run.start, run.stop)}
        self._loads = system.rules(LoadSharing)
        self._dormant = {member: rule.dormant for rule in system.rules(Standby) for member in rule.members}
        self._demands: list[tuple[tuple[int, ...], float]] = []
        self._shocks: list[tuple[tuple[int, ...], float]] = []
        self._hazards: dict[int, list[tuple[int, float]]] = {system.owner(i): [] for i in range(len(system.lives))}
        own_share = {}
        for rule in system.rules(CommonCause):
            own_share.update(dict.fromkeys(rule.members, 1 - rule.beta))
            if isinstance(life := system.lives[rule.members[0]], Demand):
                self._demands.append((rule.members, rule.beta * life.probability))
            elif rule.beta:
                self._shocks.append((rule.members, rule.beta / life.mean))
        for index, life in enumerate(system.lives):
            if isinstance(life, Demand):
                self._demands.append(((index,), own_share.get(index, 1) * life.probability))
            else:
                self._hazards[system.owner(index)].append((index, own_share.get(index, 1) / life.mean))

    def at_start(self) -> Iterator[tuple[State, float]]:
        """With chances in place of rates."""
        new = self.rules.new
        for events, chance in toss(self._demands):
            yield from self._failing(new, [index for members in events for index in members], chance)

    def out_of(self, state: State) -> Iterator[tuple[State, float]]:
        speeds = self._speeds(state)
        alike = Counter((self._run_of.get(component, component), state[component]) for component in self._hazards)
        for (first, unit), count in alike.items():
            component = state.index(unit, first)
            if not unit.down:
                for index, hazard in self._hazards[component]:
                    yield from self._failing(state, [index], count * hazard * speeds[component])
            elif not unit.place and (repair := self.rules.repair_of(component, unit)):
                yield self.sorted(self.rules.restore(state, [component])), count / repair.mean
        for members, rate in self._shocks:
            yield from self._failing(state, members, rate)

    def sorted(self, state: State) -> State:
        """The one state that stands for all that differ only in which copy is which."""
        units = list(state)
        for run in self._copies:
            units[run] = sorted(units[run])
        return tuple(units)

    def _failing(self, state: State, failures: Sequence[int], rate: float) -> Iterator[tuple[State, float]]:
        if rate > 0:
            for outcome, chance in self.rules.fail(state, failures).items():
                yield self.sorted(outcome), rate * chance

    def _speeds(self, state: State) -> dict[int, float]:
        speeds = defaultdict(lambda: 1.0, {member: d for member, d in self._dormant.items() if state[member].spare})
        for rule in self._loads:
            factor = rule.factor(sum(state[member].down for member in rule.members))
            for member in rule.members:
                speeds[member] *= factor
        return speeds


def _require_no_memory(system: System) -> None:
    for component in system.components:
        if not (isinstance(component.life, Demand) or is_exponential(component.life)):
            raise UnsuitableError(f"the life of {component.name} is not exponential, which rules out a Markov chain")
        if component.repair and not is_exponential(component.repair):
            raise UnsuitableError(f"the repair of {component.name} is not exponential, which rules out a Markov chain")
    for rule in system.rules(Renewal):
        if rule.every and rule.when_failed:
            raise UnsuitableError(
                f"the `renewal` of {system.components[rule.members[0]].name} has both `every` and `when_failed`, "
                "so its dates are random, which rules out a Markov chain"
            )

"""The ways in which a model, or the question put to it, can make a PFD or a PFH mean less than it seems to."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from reliamc.behaviours.dynamic_module import DynamicModule
from reliamc.behaviours.maintenance import Maintenance
from reliamc.behaviours.proof_test import ProofTest
from reliamc.behaviours.renewal import Renewal
from reliamc.behaviours.schedule import NO_TIME
from reliamc.measures import Measure
from reliamc.measures.safety import Pfd, Pfh, SafetyMeasure
from reliamc.model.distributions import NEVER
from reliamc.model.kinds import System
from reliamc.simulation.islands import relevant_part
from reliamc.solvers.mission_time.breaks import intervals_of_tests
from reliamc.structure.circuit import fails_with, is_down
from reliamc.structure.dynamic.static_cover import StaticCover
from reliamc.structure.graph import Vote
from reliamc.wording import short_listing

_SOUNDS_HIDDEN = re.compile(r"(?<![a-z])(undetected|unrevealed|hidden|latent|du)(?![a-z])", re.IGNORECASE)
_MOST_NAMES = 3
_GIVE_MISSION = "give the mission time with --at T"


class Caveats(NamedTuple):
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    fails_gates: bool
    """Whether a warning says that the value is too good to be true."""


class _Caveat(NamedTuple):
    text: str
    is_warning: bool = True
    fails_gates: bool = False


def caveats(system: System, measure: SafetyMeasure) -> Caveats:
    """Return what a reader of this PFD or PFH should know, as far as that can be told without solving."""
    unseen, system = _unseen_outages(system.written), relevant_part(system)
    checks = (_lasting_failures, _short_mission, _revealed_failures, _planned_outages) if system.has_lifetimes else ()
    found = [caveat for check in (*checks, _independent_channels) for caveat in check(system, measure)]
    found += unseen
    warnings, notes = (tuple(each.text for each in found if each.is_warning is kind) for kind in (True, False))
    return Caveats(warnings, notes, any(each.fails_gates for each in found))


def fails_for_good(system: System) -> bool:
    """Tell whether failures that nothing restores are sure to bring the system down in the end, order apart."""
    down = {each for node in _never_restored(system) for each in (node, system.owner(node))}
    # A priority gate over such failures ends up down for good or safe for good, and in neither case fails again.
    for module in system.rules(DynamicModule) if down else ():
        down |= _may_stay_down(module, down)
    return bool(down) and fails_with(system.structure, down)


def _may_stay_down(module: DynamicModule, down: set[int]) -> set[int]:
    """Return the components of the gates that these failures can bring down, in some order."""
    tree, own = module.tree, [event in down for event in module.events]
    covers = (StaticCover(replace(tree, top=gate), tree.size, {}, {}, last=True) for gate in tree.dynamic_gates)
    return {row for row, cover in zip(module.outputs, covers, strict=True) if is_down(cover.structure(own), own)}


def long_run_warnings(system: System, measure: Measure) -> tuple[str, ...]:
    """Return the warning about failures that no test finds, for any quantity of a system with proof tests."""
    return tuple(each.text for each in _lasting_failures(relevant_part(system), measure))


def _lasting_failures(system: System, measure: Measure) -> Iterator[_Caveat]:
    if not measure.is_long_run or not (lasting := _never_restored(system)):
        return
    subject = f"some failures of {_names(system, lasting)} are found by no test and never repaired or renewed"
    advice = f"{_GIVE_MISSION}, or add the overhaul that finds them as a 'proof_test'"
    fate = "may be down for good" if system.rules(DynamicModule) else "is down for good"
    if not fails_for_good(system):
        yield _Caveat(f"{subject}, so the long run takes them all to have happened; {advice}")
    elif not isinstance(measure, Pfh):
        yield _Caveat(f"{subject}, so in the long run the function {fate}; {advice}")
    else:
        reason = f"so in the long run the function {fate}: its PFH is 0 only as it cannot fail again"
        yield _Caveat(f"{subject}, {reason}, and earns no SIL; {advice}", fails_gates=True)


def _short_mission(system: System, measure: SafetyMeasure) -> Iterator[_Caveat]:
    tests = system.rules(ProofTest)
    intervals = [each.every for each in tests] + [each.every for each in system.rules(Renewal) if each.every]
    intervals += intervals_of_tests(system.lives)
    unit = f" {system.time_unit}" if system.time_unit else ""
    if measure.at is None:
        if late := [node for each in tests if min(each.first_dates) > each.every for node in each.members]:
            subject = f"the first test of {_names(system, late)} comes later than its interval"
            yield _Caveat(f"{subject}, which the long run leaves out; {_GIVE_MISSION}")
    elif measure.at < max(intervals, default=0):
        is_untested = measure.at < min(intervals)
        which, interval = ("shortest", min(intervals)) if is_untested else ("longest", max(intervals))
        subject = f"the mission of {measure.at:g}{unit} is shorter than the {which} test interval, {interval:g}{unit}"
        reason = "so it leaves out the time when hidden failures are likeliest"
        advice = "give the whole time in service with --at" + ", or leave that out for the long run" * (
            not system.follows_time
        )
        yield _Caveat(f"{subject}, {reason}; {advice}", fails_gates=is_untested)


def _revealed_failures(system: System, measure: SafetyMeasure) -> Iterator[_Caveat]:
    """Find where a `proof_test` may have been forgotten: a repair then starts at once."""
    failing = _failing(system)
    revealed = [n for n in failing if system.components[n].repair and not _is_under(system, n, ProofTest)]
    advice = "for failures that stay hidden until a test, add a 'proof_test'"
    if revealed == failing and failing and isinstance(measure, Pfd):
        yield _Caveat(f"no failure here is hidden: each is repaired as soon as it happens, so the PFD is low; {advice}")
    elif named := [node for node in revealed if _SOUNDS_HIDDEN.search(system.components[node].name)]:
        yield _Caveat(f"no test covers {_names(system, named)}, so repair starts at the moment of failure; {advice}")
    elif isinstance(measure, Pfd):
        partly_hidden = {system.owner(node) for node in set(failing) - set(revealed)}
        if plain := [system.owner(node) for node in revealed if system.owner(node) not in partly_hidden]:
            yield _Caveat(f"Every failure of {_names(system, plain)} is taken to be seen at once.", is_warning=False)
    elif revealed and revealed != failing:
        text = f"The PFH counts detected failures too, such as those of {_names(system, revealed[:1])}."
        yield _Caveat(f"{text} Leave out those on which the process is stopped safely.", is_warning=False)


def _planned_outages(system: System, measure: SafetyMeasure) -> Iterator[_Caveat]:
    if not (planned := [n for each in system.rules(Maintenance) if each.duration != NO_TIME for n in each.members]):
        return
    work = f"tests or maintenance of {_names(system, planned)}"
    if isinstance(measure, Pfh):
        advice = "if the process is stopped for them, leave out their 'duration'"
        yield _Caveat(f"whenever {work} take the function down, this PFH counts a dangerous failure; {advice}")
    else:
        advice = "If the process is stopped for them, leave out their 'duration'."
        yield _Caveat(f"The PFD includes any time that the function is down for {work}. {advice}", is_warning=False)


def _unseen_outages(written: System) -> Iterator[_Caveat]:
    """Find components that are down for a test, and so in none of the modes by which the structure knows them."""
    named = set(written.structure.support).union(*(each.events for each in written.rules(DynamicModule)))
    stopped = (node for test in written.rules(ProofTest) if test.duration != NO_TIME for node in test.members)
    if unseen := [n for n in stopped if n not in named and named.intersection(written.modes.get(n, ()))]:
        subject = f"the structure names only modes of {_names(written, unseen)}, so the 'duration' of a test"
        yield _Caveat(f"{subject} of the whole component is not counted; name the modes in the 'proof_test' instead")


def _independent_channels(system: System, _: SafetyMeasure) -> Iterator[_Caveat]:
    is_redundant = any(not (isinstance(gate, Vote) and gate.is_or) for gate in system.structure.gates)
    trees = [module.tree for module in system.rules(DynamicModule)]
    is_redundant |= any(tree.dynamic_gates for tree in trees)
    is_coupled = any(each.keyword in ("common_cause", "induces") for each in system.dependencies)
    if is_redundant and not (is_coupled or any(tree.triggers for tree in trees)):
        text = "The model has no 'common_cause', which usually decides how safe redundant channels are."
        yield _Caveat(text, is_warning=False)


def _failing(system: System) -> list[int]:
    """Return the components and modes that may fail by a life of their own."""
    return [node for node, life in enumerate(system.lives) if life != NEVER and node not in system.modes]


def _never_restored(system: System) -> list[int]:
    """Return the components and modes that are sure to fail in the end, and then stay down."""
    sure = (node for node in _failing(system) if system.lives[node].never == 0)
    return [n for n in sure if not (system.components[n].repair or _is_under(system, n, ProofTest, Renewal))]


def _is_under(system: System, node: int, *kinds: type) -> bool:
    return any(isinstance(each, kinds) for own in (node, system.owner(node)) for each in system.acting_on(own))


def _names(system: System, nodes: Iterable[int]) -> str:
    """List the first few by the names that the file gives them."""
    parts = (system.components[node] for node in nodes)
    names = list(dict.fromkeys(part.split_from.whole if part.split_from else part.name for part in parts))
    return short_listing(names, _MOST_NAMES)

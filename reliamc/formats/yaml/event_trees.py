"""A system with an `event_tree`: the barriers that an initiating event meets, and the outcomes."""

from dataclasses import replace
from functools import partial

from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.forks import WrittenEventTree, WrittenFork
from reliamc.formats.yaml.spec import heading
from reliamc.formats.yaml.system import SystemSpec, WiredSystem, compile_template
from reliamc.model.event_trees import FAILS, WORKS, Branch, EventTrees, Fork, InitiatingEvent
from reliamc.model.kinds import Model, System
from reliamc.structure.graph import Structure
from reliamc.wording import Speller, did_you_mean, quote

UNNAMED = "initiating event"


def compile_event_tree(spec: SystemSpec, problems: Problems, top: str | None = None) -> Model:
    """Return the event tree or, given a `top`, the system of that gate or outcome. Raise every problem found."""
    tree, (template, wired) = spec.event_tree, compile_template(spec, problems)
    assert tree is not None
    _warn_of_shared_names(tree, wired, problems)
    event = InitiatingEvent(tree.root.name or UNNAMED, _start(tree, wired), tree.root.frequency)
    numbers = problems.numbers or NamedNumbers()
    model = EventTrees(
        **heading(spec, problems),
        events=(event,),
        gates=wired.wiring.builder,
        system_of=partial(_system, replace(template, warnings=problems.warnings), numbers),
        parameters_of=numbers.behind,
    )
    if top is None:
        return model
    if top in wired.nodes:
        return model.system_of(wired.wiring.structure_of(top))
    if not model.matching(top):
        guess = Speller([*wired.nodes, *model.outcomes]).nearest(top)
        problems.stop(tree.root.source, f"--top: there is no gate or outcome {quote(top)}{did_you_mean(guess)}")
    return model.outcome(top)


def _system(template: System, numbers: NamedNumbers, structure: Structure) -> System:
    return numbers.finished(replace(template, structure=structure))


def _start(tree: WrittenEventTree, wired: WiredSystem) -> Fork:
    forks: dict[WrittenFork, Fork] = {}
    for written, failed in reversed(list(zip(tree.forks, wired.tops, strict=True))):
        conditions = {WORKS: wired.wiring.builder.negate(failed), FAILS: failed}
        later = ((state, written.branches[state]) for state in conditions)
        branches = (Branch(s, conditions[s], str(to) if isinstance(to, Text) else forks[to]) for s, to in later)
        forks[written] = Fork(str(written.barrier), tuple(branches))
    return forks[tree.forks[0]]


def _warn_of_shared_names(tree: WrittenEventTree, wired: WiredSystem, problems: Problems) -> None:
    outcomes = (to for fork in tree.forks for to in fork.branches.values() if isinstance(to, Text))
    for name in dict.fromkeys(name for name in outcomes if name in wired.scope):
        message = f"{quote(name)} is an outcome here, though a component or gate has that name"
        problems.warn(name, f"{message}; to ask whether that works, write a map with 'barrier'")

"""Compiles `kind: pdmp`."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from reliamc.expressions import Call, walk
from reliamc.expressions.program import Program
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.expressions import Namespace
from reliamc.formats.yaml.pdmp import HybridSpec, TransitionSpec, UnitSpec
from reliamc.formats.yaml.spec import heading
from reliamc.model.kinds import Hybrid, Transition, Unit
from reliamc.model.units import Dimension
from reliamc.wording import did_you_mean, nearest, quote

MAX_COPIES = 1000


def compile_hybrid(spec: HybridSpec, problems: Problems) -> Hybrid:
    variables, components = spec.variables or {}, spec.components or {}
    if sum(unit.count or 1 for unit in components.values()) > MAX_COPIES:
        problems.stop(spec.source["components"], f"a hybrid model can have at most {MAX_COPIES:,} components")
    counters = list(_counters(components))
    for name in (name for name, uses in Counter(counters).items() if uses > 1):
        problems.add(spec.source["components"], f"{quote(name)} would have two meanings: rename a state or a component")
    names = Namespace(spec, {"variable": variables}, ["t", *counters], problems)
    compiler = _Compiler(names, {"t", *variables}, problems)
    initial = {str(name): compiler.number(f"the initial {quote(name)}", v.initial) for name, v in variables.items()}
    derivatives = tuple(names.read(f"the derivative of {quote(name)}", v.derivative) for name, v in variables.items())
    units = tuple(compiler.unit(name, unit) for name, unit in components.items())
    failure = compiler.condition("the failure condition", spec.failure)
    problems.raise_any()
    return Hybrid(
        **heading(spec, problems),
        horizon=spec.horizon or 0,
        initial=initial,
        derivatives=derivatives,
        units=units,
        failure=failure,
    )


def _counters(components: Mapping[Text, UnitSpec]) -> Iterator[str]:
    for name, unit in components.items():
        for owner in (name, *(f"{name}{copy + 1}" for copy in range(unit.count or 0))):
            yield from (f"{owner}.{state}" for state in unit.states or ())


class _Compiler:
    def __init__(self, names: Namespace, moving: set[str], problems: Problems) -> None:
        self._names, self._moving, self._problems = names, moving, problems

    def number(self, label: str, text: Text | None, *allowed: Dimension) -> float:
        value = float(self._names.read(label, text, [], allowed or tuple(Dimension)).unchecked({}))
        if text is not None and not math.isfinite(value):
            self._problems.add(text, f"{label} is not a finite number")
        return value

    def condition(self, label: str, text: Text | None) -> Program:
        program = self._names.read(label, text, allowed=())
        for node in (node for tree in (program.tree, *dict(program.definitions).values()) for node in walk(tree)):
            if text and isinstance(node, Call) and node.operation == "==" and self._is_continuous(program, node):
                self._problems.add(text, "a moving quantity equals a value for no time at all; use <= or >=")
        return program

    def unit(self, name: Text, spec: UnitSpec) -> Unit:
        states = spec.states or []
        transitions = tuple(self._transition(name, states, each) for each in spec.transitions or () if each)
        faulty = frozenset(self._state(name, states, state) for state in spec.faulty or ())
        return Unit(str(name), spec.count, tuple(map(str, states)), faulty, transitions, spec.faulty is not None)

    def _transition(self, name: Text, states: list[Text], spec: TransitionSpec) -> Transition:
        sources = [spec.from_] if isinstance(spec.from_, Text) else spec.from_ or []
        targets = {spec.to: None} if isinstance(spec.to, Text) else spec.to or {}
        label = f"{name}: {'/'.join(sources)} -> {'/'.join(targets)}"
        chances = [self.number("a probability", text, Dimension.SHARE) for text in targets.values()]
        if chances and (min(chances) < 0 or abs(math.fsum(chances) - 1) > 1e-9):
            self._problems.add(
                spec.source["to"], f"the probabilities must be 0 or more and sum to 1, but sum to {sum(chances):.10g}"
            )
        if not {"rate", "when"} & spec.source.keys() and not spec.source.damaged:
            self._problems.add(spec.source, "a transition needs a 'rate', a 'when' or both")
        rate = self._names.read(f"the rate of {label}", spec.rate, allowed=[Dimension.RATE]) if spec.rate else None
        if rate and spec.rate and not rate.inputs and not 0 <= (value := float(rate.unchecked({}))) < math.inf:
            self._problems.add(spec.rate, f"a rate must be finite and cannot be negative, but is {value:g}")
        return Transition(
            label,
            tuple(self._state(name, states, source) for source in sources),
            tuple((self._state(name, states, to), p) for to, p in zip(targets, chances, strict=True) if p),
            rate,
            self.condition(f"the condition of {label}", spec.when) if spec.when else None,
        )

    def _state(self, name: Text, states: list[Text], state: Text) -> int:
        if state in states:
            return states.index(state)
        if states:
            self._problems.add(
                state, f"{quote(name)} has no state {quote(state)}{did_you_mean(nearest(state, states))}"
            )
        return 0

    def _is_continuous(self, program: Program, comparison: Call) -> bool:
        """Whether it compares a moving quantity itself, and not a count of conditions on one."""
        parts = [program.of(argument) for argument in comparison.arguments]
        trees = [tree for part in parts for tree in (part.tree, *dict(part.definitions).values())]
        stepped = any(isinstance(n, Call) and n.operation[0] in "<>w" for tree in trees for n in walk(tree))
        return not stepped and any(part.inputs & self._moving for part in parts)

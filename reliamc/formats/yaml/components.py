"""The entries of `components`, with their copies and modes, and the names that they declare."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.problems import Problems, Table, Text, YamlNode, is_damaged
from reliamc.formats.yaml.distributions import DistributionSpec, compile_duration
from reliamc.formats.yaml.families import ExponentialSpec
from reliamc.formats.yaml.rating import Rated
from reliamc.formats.yaml.spec import (
    Count,
    Identifier,
    NonNegative,
    Probability,
    Prose,
    Rate,
    Spec,
    Time,
    one_of,
    option,
    problems_of,
)
from reliamc.model.distributions import Demand, Distribution, Fixed
from reliamc.model.kinds import Component
from reliamc.model.units import Dimension, parse_amount
from reliamc.wording import Speller, did_you_mean, listing, quote

_DIGITS = "0123456789"
_JUNCTION_ADVICE = "; if it never fails, list it under 'junctions'"


FAILURE_KEYS = ("life", "mttf", "mtbf", "failure_rate", "probability", "reliability")
REPAIR_KEYS = ("repair", "mttr", "repair_rate")
# The key that each short form stands for, and the parameter of the exponential distribution that it gives.
_SHORT_FORMS = {
    "mttf": ("life", "mean"),
    "mtbf": ("life", "mean"),
    "failure_rate": ("life", "rate"),
    "mttr": ("repair", "mean"),
    "repair_rate": ("repair", "rate"),
}


def _refuse_bare_number(node: YamlNode, info: ValidationInfo) -> YamlNode:
    if not isinstance(node, Text) or (amount := parse_amount(node)) is None:
        return node
    key, (mean, rate) = info.field_name, ("mttf", "failure_rate") if info.field_name == "life" else REPAIR_KEYS[1:]
    if amount.dimension is Dimension.RATE:
        raise ValueError(f"needs a distribution; for a constant rate, write '{rate}: {node}'")
    readings = f"'{mean}: {node}' for an exponential time of that mean, or '{key}: {{fixed: {node}}}' for exactly that"
    raise ValueError(f"is a bare number, which has two readings; write {readings}")


_RandomTime = Annotated[DistributionSpec, BeforeValidator(_refuse_bare_number)]


class ModeSpec(Spec):
    """One way in which a component fails."""

    noun = "a mode"
    forms = one_of(*FAILURE_KEYS)
    advice = {
        "unreliability": "a fixed chance of failing is 'probability', and one that grows with time needs a 'life'",
        "availability unavailability": "this follows from 'life' and 'repair', so give those",
        "lambda rate fit fpmh": "write 'failure_rate', with a unit if wanted, as in 'failure_rate: 120 FIT'",
        "dorm dormancy": "the speed of ageing of an unused spare is 'dormant'",
        "qty quantity": "the number of copies is the 'count'",
        "spare spares": "spares are components, listed in a 'standby' or a 'spare' gate; spare parts are a 'stock'",
    }

    life: _RandomTime | None = option("The distribution of the time to failure.")
    mttf: Time | None = option("An exponential life of this mean.")
    mtbf: Time | None = option("The same as mttf: the mean time up, without the time under repair.")
    failure_rate: Rate | None = option("An exponential life of this rate.")
    reliability: Probability | None = option("One less the probability.")
    probability: Probability | None = option(
        "The chance of failing on a demand. In a model with lifetimes: of being down from time 0."
    )
    mttr: Time | None = option("An exponential repair time of this mean.")
    repair_rate: Rate | None = option("An exponential repair time of this rate.")
    repair: _RandomTime | None = option("The distribution of the repair time. A mode's is by default its component's.")
    description: Prose | None = option("Free text.")

    @model_validator(mode="after")
    def _spell_out(self, info: ValidationInfo) -> Self:
        """Return it with the long form beside each short one, so that no later check need know those."""
        if len(repairs := [key for key, _ in self.source.entries() if key in REPAIR_KEYS]) > 1:
            message = f"{self.noun} has one repair time, but this has {listing(map(quote, repairs), 'and')}"
            problems_of(info).add(repairs[-1], message)
        short = [(key, node) for key, node in self.source.entries() if key in _SHORT_FORMS or key == "reliability"]
        if not short:
            return self
        source, changes = self.source.copied(), dict[str, object]()
        for key, node in short:
            long, parameter = _SHORT_FORMS.get(key, ("probability", ""))
            if long not in source:  # or else there is a mistake, which has been reported
                source[Text(long).at_same(key)] = node
                if isinstance(value := self[key], float):
                    changes[long] = _exponential(parameter, value, node) if parameter else _complement(value, node)
        return self.model_copy(update={**changes, "source": source})


def _exponential(parameter: str, value: float, node: YamlNode) -> DistributionSpec:
    inner, outer = Table().at_same(node), Table().at_same(node)
    inner[Text(parameter).at_same(node)], outer[Text("exponential").at_same(node)] = node, inner
    family = ExponentialSpec.model_construct(source=inner).model_copy(update={parameter: value})
    return DistributionSpec.model_construct(source=outer, exponential=family)


def _complement(value: float, node: YamlNode) -> float:
    """Return one less a share, taken before rounding so that many nines lose no digits."""
    if (amount := parse_amount(str(node))) is None:
        return 1 - value
    return max(float(1 - amount.exactly(None, Dimension.SHARE)), 0.0)


class ComponentSpec(ModeSpec):
    """A component, or a number of identical ones."""

    noun = "a component"
    forms = one_of(*FAILURE_KEYS, "modes")

    modes: Annotated[dict[Identifier, ModeSpec], Field(min_length=1)] | None = option(
        "Competing failure modes, by name. Elsewhere each is NAME.mode."
    )
    restoration: Probability | None = option("The share of its age that a repair takes away. By default 1: as new.")
    dormant: NonNegative | None = option("The speed of ageing while a 'spare' gate does not use it. By default 0.")
    count: Count | None = option("N independent copies, NAME1 to NAMEN. In a list, NAME stands for them all.")
    capacity: Rated | None = option("The most that it passes: a number, or a share of the demand such as 50%.")


def mode_name(component: str, mode: str) -> str:
    return f"{component}.{mode}"


class Scope:
    """The one namespace of a system: components, their copies and modes, and named blocks or gates."""

    def __init__(self, problems: Problems) -> None:
        self.components: dict[str, int] = {}  # the node of each, in file order and followed by its modes
        self.owners: dict[int, int] = {}  # for the node of each mode, that of its component
        self.complete = True  # False if declarations were unreadable, so that any name might be right
        self._problems = problems
        self._declared: dict[str, tuple[Text, str]] = {}  # where, and as what
        self._copies: dict[str, list[str]] = {}
        self._uncounted: set[str] = set()  # components whose count is unreadable
        self._has_modes: dict[str, bool | None] = {}  # by component or copy; None if they are unreadable
        self._size = 0
        self._speller = Speller(self._declared)

    def add_components(self, components: Mapping[Text, ComponentSpec]) -> None:
        for name, spec in components.items():
            self._declare(name, name, "a component")
            if spec.count is None and ("count" in spec.source or spec.source.damaged):
                self._uncounted.add(name)
            size = (spec.count or 1) * (1 + len(spec.modes or ()))
            self._size += size
            if self._size > MAX_COMPONENTS:
                self._refuse_size(name, spec, size)
                continue
            if spec.count is not None:
                self._add_copies(name, spec.count)
            self._add_modes(name, spec)
            for member in self.members(name):
                self._number(member, spec.modes or ())

    def add_piece(self, name: Text, noun: str, count: int | None = None, *, is_uncounted: bool = False) -> bool:
        """Declare a block or a gate with its copies, and return False if its name is taken."""
        if not self._declare(name, name, f"a {noun}"):
            return False
        if count is not None:
            self._add_copies(name, count)
        elif is_uncounted:
            self._uncounted.add(name)
        return True

    def role(self, name: str) -> str:
        """Return what a declared name is, such as 'a block'."""
        return self._declared[name][1]

    def members(self, name: str) -> Sequence[str]:
        """Return the copies of a counted component or block, or else the name itself."""
        return self._copies.get(name) or (name,)

    def resolve(self, name: Text) -> Sequence[str] | None:
        """Return the members of a name that is used, or None after reporting that they cannot be known."""
        if name in self._declared:
            return None if name in self._uncounted else self.members(name)
        if self.complete and not self._may_be_unread(name):
            self._problems.add(name, f"unknown name {quote(name)}{self._advice(name)}")
        return None

    def __contains__(self, name: str) -> bool:
        return name in self._declared

    def check_vertex(self, name: Text, junctions: Speller) -> bool:
        """Return whether a vertex that is no junction is known, and report it if not."""
        if name in self:
            return True
        if self.complete and not self._may_be_unread(name):
            advice = self._advice(name) or did_you_mean(junctions.nearest(name))
            self._problems.add(name, f"unknown vertex {quote(name)}{advice or _JUNCTION_ADVICE}")
        return False

    def _add_copies(self, name: Text, count: int) -> None:
        copies = self._copies[name] = [f"{name}{number}" for number in range(1, count + 1)]
        role, clashed = f"a copy of {quote(name)}", False
        for copy in copies:
            if not (clashed and copy in self._declared):  # only the first clash is reported
                clashed |= not self._declare(copy, name, role)

    def _add_modes(self, name: Text, spec: ComponentSpec) -> None:
        copies = self._copies.get(name, [])
        unreadable = "modes" in spec.source and (spec.modes is None or is_damaged(spec.source["modes"]))
        has_modes = None if unreadable or spec.source.damaged else bool(spec.modes)
        self._has_modes |= dict.fromkeys([name, *copies], has_modes)
        for mode in spec.modes or ():
            if copies:
                self._copies[mode_name(name, mode)] = [mode_name(copy, mode) for copy in copies]
            for whole in (name, *copies):
                if not self._declare(mode_name(whole, mode), mode, f"a mode of {quote(whole)}"):
                    break  # only the first clash is reported

    def _number(self, component: str, modes: Iterable[str]) -> None:
        node = self.components.setdefault(str(component), len(self.components))
        for mode in modes:
            self.owners[self.components.setdefault(mode_name(component, mode), len(self.components))] = node

    def _refuse_size(self, name: Text, spec: ComponentSpec, size: int) -> None:
        self._uncounted.add(name)
        if self._size - size <= MAX_COMPONENTS:
            self._problems.add(spec.source.get("count", name), TOO_MANY_COMPONENTS)

    def _declare(self, name: str, at: Text, role: str) -> bool:
        if name not in self._declared:
            self._declared[name] = at, role
            return True
        first, first_role = self._declared[name]
        self._problems.add(at, f"{quote(name)} is both {role} and {first_role} (line {first.line})")
        return False

    def _may_be_unread(self, name: str) -> bool:
        """Return whether it may be a copy or a mode that a mistake has kept from being declared."""
        whole = name.rpartition(".")[0]
        unread_modes = self._has_modes.get(whole, False) is None or whole in self._uncounted
        return unread_modes or self._may_be_copy(name) or self._may_be_copy(whole)

    def _may_be_copy(self, name: str) -> bool:
        shortest = max(len(name.rstrip(_DIGITS)), len(name) - len(str(MAX_COMPONENTS)))
        return any(name[:end] in self._uncounted for end in range(shortest, len(name)))

    def _advice(self, name: str) -> str:
        whole = name.rpartition(".")[0]
        if self._has_modes.get(whole) is False:
            return f"; {quote(whole)} has no modes"
        stem = (name if whole in self else whole or name).rstrip(_DIGITS)
        if copies := self._copies.get(stem):
            return f"; the copies of {quote(stem)} are {quote(copies[0])} to {quote(copies[-1])}"
        return did_you_mean(self._speller.nearest(name))


def declarations(entries: Mapping[Text, ComponentSpec]) -> Iterator[ModeSpec]:
    """Yield each component, followed by its modes."""
    for entry in entries.values():
        yield entry
        yield from (entry.modes or {}).values()


def compile_components(entries: Mapping[Text, ComponentSpec], scope: Scope, problems: Problems) -> dict[int, Component]:
    """Return the components by node. One with a reported mistake is missing, along with its modes."""
    components = {}
    for name, entry in entries.items():
        if family := _family(entry, problems):
            whole, *modes = family
            for member in scope.members(name):
                if (node := scope.components.get(member)) is None:
                    break  # beyond the limit on size
                components[node] = replace(whole, name=str(member))
                for mode, part in zip(entry.modes or (), modes, strict=True):
                    full_name = mode_name(member, mode)
                    if full_name in scope.components:
                        components[scope.components[full_name]] = replace(part, name=full_name, mode_of=node)
    return components


def _family(entry: ComponentSpec, problems: Problems) -> list[Component] | None:
    """Return the component and then its modes, as yet without names."""
    specs = [entry, *(entry.modes or {}).values()]
    parts = [_part(spec, problems) for spec in specs]
    family = [part for part in parts if part is not None]
    if len(family) < len(parts) or (entry.modes and is_damaged(entry.source["modes"])):
        return None
    whole, *modes = family
    modes = [mode if mode.repair else _repaired_as(mode, whole) for mode in modes]
    if whole.repair is None and len({mode.repair for mode in modes}) == 1:
        whole = _repaired_as(whole, modes[0])
    for spec, part in zip(specs, [whole, *modes], strict=True):
        if part.life == Fixed(0) and part.repair:
            message = "a life of 0 that is repaired would fail for ever without time passing"
            problems.add(spec.source["life"], f"{message}; for a failure at the start, use 'probability: 1'")
        if isinstance(part.life, Demand) and part.life.probability and part.repair:
            message = "a 'probability' is drawn only once, at time 0, so after its 'repair' this never fails again"
            advice = "for a chance of failing on each demand, use 'start_failure' in a 'standby'"
            problems.warn(spec.source["probability"], f"{message}; {advice}")
    return [whole, *modes]


def _repaired_as(part: Component, other: Component) -> Component:
    return replace(part, repair=other.repair)


def _part(spec: ModeSpec, problems: Problems) -> Component | None:
    life = _life(spec, problems)
    repair = None if spec.repair is None else compile_duration(spec.repair, "a repair time", problems)
    if life is None or spec.source.damaged or (repair is None and "repair" in spec.source):
        return None
    return Component("", life, spec.description, repair)


def _life(spec: ModeSpec, problems: Problems) -> Distribution | None:
    if spec.life is not None:
        return compile_duration(spec.life, "a life", problems)
    if isinstance(spec, ComponentSpec) and spec.modes:
        return Demand(0.0)
    return None if spec.probability is None else Demand(spec.probability)

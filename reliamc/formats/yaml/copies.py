"""Copies of whole blocks and gates: what each `count` reaches, and the formulas of the copies.

All that a counted block holds takes its count, so no name is ever numbered twice.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from reliamc.formats.decoding import MAX_NODES
from reliamc.formats.problems import Problems, Text
from reliamc.formats.yaml.components import ComponentSpec, Scope, mode_name
from reliamc.formats.yaml.gates import Formula, GateInput, NetworkSpec, WrittenGate
from reliamc.wording import quote


class Copying:
    """The counts that components and named blocks have of their own, or take from a block that holds them."""

    def __init__(
        self, components: Mapping[Text, ComponentSpec], pieces: Mapping[Text, Formula], problems: Problems
    ) -> None:
        self._components, self._pieces, self._problems = components, pieces, problems
        self._owners = {mode_name(name, mode): name for name, spec in components.items() for mode in spec.modes or ()}
        self._own: dict[str, int] = {name: spec.count for name, spec in components.items() if spec.count}
        self._own |= {name: formula.count for name, formula in pieces.items() if formula.count}
        self.copiers: dict[str, Text] = {}  # for each name without a count of its own, the block that copies it
        self._numbered: dict[str, set[str]] = {}  # for each block that is copied, the names in it that are too
        self._size = 0
        self._kept = {name: self._shared_by(name) for name, formula in pieces.items() if formula.count}
        self._held = {block: self._spread(block, kept) for block, kept in self._kept.items()}
        for block, kept in self._kept.items():
            self._check_shared(block, kept)

    def count(self, name: str) -> int | None:
        return self._own.get(self.copiers.get(name, name))

    def components(self) -> dict[Text, ComponentSpec]:
        """Return the components, each with the count that it has or takes."""
        return {
            name: spec.model_copy(update={"count": self.count(name)}) if name in self.copiers else spec
            for name, spec in self._components.items()
        }

    def formulas(self, names: Iterable[Text], scope: Scope) -> dict[Text, Formula]:
        """Return the formulas of these blocks, with that of each copy in place of one that is counted."""
        formulas = {}
        for name in names:
            if self.count(name) is None:
                formulas[name] = self._pieces[name]
                continue
            numbered = {each: scope.members(each) for each in self._numbered.get(name, ())}
            for index, copy in enumerate(scope.members(name)):
                renamed = {each: copies[index] for each, copies in numbered.items() if index < len(copies)}
                formulas[Text(copy).at_same(name)] = _renamed(self._pieces[name], renamed)
        return formulas

    def check_uses(self, tops: Iterable[Formula], scope: Scope) -> None:
        """Report what the copying leaves unclear, now that all names are declared."""
        for block, held in self._held.items():
            for name in self._pieces[block].shared:
                if name in self._owners:
                    message = f"{quote(name)} is a mode, which goes with its component"
                    self._problems.add(name, f"{message}; share {quote(self._owners[name])}, or make it a component")
                elif scope.resolve(name) is not None and name not in held:
                    self._problems.add(name, f"{quote(name)} is not among the names that {quote(block)} would copy")
            for name in held.values():
                if name in scope and not self._is_declared(self._whole(name)) and name not in self._kept[block]:
                    message = f"{quote(name)} is {scope.role(name)}, so {quote(block)} cannot copy it"
                    self._problems.add(name, f"{message}; write the bare name, or list it under 'shared'")
        for formula in (*tops, *(each for name, each in self._pieces.items() if self.count(name) is None)):
            for name in formula.names():
                if copier := self.copiers.get(self._whole(name)):
                    message = f"{quote(name)} is copied with {quote(copier)}, so here it stands for all its copies"
                    self._problems.warn(name, f"{message}; if there is only one, list it under 'shared'")

    def _whole(self, name: str) -> str:
        return self._owners.get(name, name)

    def _is_declared(self, name: str) -> bool:
        return name in self._components or name in self._pieces

    def _inside(self, name: str) -> Iterator[Text]:
        """Yield the names in a block that has no count of its own."""
        if name in self._pieces and name not in self._own:
            yield from self._pieces[Text(name)].names()

    def _shared_by(self, block: Text) -> dict[str, Text]:
        """Return what a block keeps out of the copying, each with the entry of `shared` that says so."""
        kept: dict[str, Text] = {}
        waiting = [(name, name) for name in self._pieces[block].shared]
        while waiting:
            name, entry = waiting.pop()
            if (whole := self._whole(name)) not in kept:
                kept[whole] = entry
                waiting += [(inner, entry) for inner in self._inside(whole)]
        return kept

    def _spread(self, block: Text, kept: Mapping[str, Text]) -> dict[str, Text]:
        """Give a block's count to all that it holds. Return each name that is met on the way, with a use of it."""
        held: dict[str, Text] = {}
        waiting = [block]
        while waiting:
            names = list(self._pieces[piece := waiting.pop()].names())
            self._charge(block, len(names) + len(self._pieces[piece].gates))
            numbered = self._numbered.setdefault(piece, set())
            for name in names:
                whole = self._whole(name)
                is_new = whole not in held
                held.setdefault(whole, name)
                if whole in kept or not self._is_declared(whole) or not self._take(name, block):
                    continue
                numbered.add(name)
                if is_new and whole in self._pieces and whole not in self._own:
                    waiting.append(name)
        return held

    def _charge(self, block: Text, size: int) -> None:
        self._size += size * self._own[block]
        if self._size > MAX_NODES:
            self._problems.stop(block, f"the structure has more than {MAX_NODES:,} inputs once its blocks are copied")

    def _take(self, name: Text, block: Text) -> bool:
        """Copy a member or deal it out, and return False after reporting that its count does not fit."""
        whole, count = self._whole(name), self._own[block]
        first = None if whole in self._own else self.copiers.setdefault(whole, block)
        if self.count(whole) != count:
            origin = f"from {quote(first)}" if first else "of its own"
            self._problems.add(
                name,
                f"{quote(whole)} has a count of {self.count(whole):.10g} {origin}, which cannot be dealt out to the "
                f"{count:,} copies of {quote(block)}; for several in each copy, give each its own name and no count, "
                "and if all copies use the same ones, list it under 'shared'",
            )
            return False
        if first not in (None, block):
            self._problems.warn(
                name,
                f"{quote(whole)} is copied with both {quote(str(first))} and {quote(block)}, so their copies hold the "
                f"same ones; give it 'count: {count}' if that is meant, and otherwise use two names",
            )
        return True

    def _check_shared(self, block: Text, kept: Mapping[str, Text]) -> None:
        for name, entry in kept.items():
            if copier := self.copiers.get(name):
                message = f"{quote(name)} is shared in {quote(block)}, but copied with {quote(copier)}"
                self._problems.add(entry, f"{message}; list it under 'shared' there too, or give it its own 'count'")


def _renamed(formula: Formula, names: Mapping[str, str]) -> Formula:
    """Return a formula like this one, with gates of its own and these names replaced."""
    gates: dict[WrittenGate, WrittenGate] = {}

    def text(name: Text) -> Text:
        return Text(names[name]).at_same(name) if name in names else name

    def node(item: GateInput) -> GateInput:
        return text(item) if isinstance(item, Text) else item and gates[item]

    def network(spec: NetworkSpec) -> NetworkSpec:
        links = [link and [text(name) for name in link] for link in spec.links or ()]
        ends = {"from_": spec.from_ and text(spec.from_), "to": spec.to and text(spec.to)}
        return spec.model_copy(update={"links": links, **ends})

    for gate in formula.gates:
        inputs = [node(item) for item in gate.inputs]
        gates[gate] = replace(gate, inputs=inputs, network=gate.network and network(gate.network))
    return Formula(node(formula.top), list(gates.values()))

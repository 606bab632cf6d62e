"""The one namespace of a system: components, their copies and modes, and named blocks or gates."""

from collections.abc import Iterable, Mapping, Sequence

from reliamc.formats.decoding import MAX_COMPONENTS, TOO_MANY_COMPONENTS
from reliamc.formats.problems import Problems, Text, is_damaged
from reliamc.formats.yaml.system import ComponentSpec
from reliamc.wording import Speller, did_you_mean, quote

_DIGITS = "0123456789"
_JUNCTION_ADVICE = "; if it never fails, list it under 'junctions'"


def mode_name(component: str, mode: str) -> str:
    return f"{component}.{mode}"


class Scope:
    """Says what a name stands for: a list of single components, modes or pieces, by their own names."""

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

    def add_piece(self, name: Text, noun: str) -> bool:
        """False if the name is taken."""
        return self._declare(name, name, f"a {noun}")

    def role(self, name: str) -> str:
        """What a declared name is, such as 'a block'."""
        return self._declared[name][1]

    def members(self, name: str) -> Sequence[str]:
        """The copies of a counted component; otherwise the name itself."""
        return self._copies.get(name) or (name,)

    def resolve(self, name: Text) -> Sequence[str] | None:
        """Like `members`, for a name that is used. None if that cannot be known, which is reported."""
        if name in self._declared:
            return None if name in self._uncounted else self.members(name)
        if self.complete and not self._may_be_unread(name):
            self._problems.add(name, f"unknown name {quote(name)}{self._advice(name)}")
        return None

    def __contains__(self, name: str) -> bool:
        return name in self._declared

    def check_vertex(self, name: Text, junctions: Speller) -> bool:
        """Whether a vertex that is no junction is known. If not, that is reported."""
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
            if not (clashed and copy in self._declared):  # one clash tells the story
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
                    break  # one clash tells the story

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
        """Whether it may be a copy or a mode that a mistake has kept from being declared."""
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

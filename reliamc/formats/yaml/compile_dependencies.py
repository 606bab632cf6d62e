"""Compiles each entry of `dependencies` on its own. `combinations` checks how they go together."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from reliamc.dependencies import CommonCause, Crew, Dependency, Induces, LoadSharing, Renewal, Standby
from reliamc.formats.decoding import MAX_NODES
from reliamc.formats.problems import Problems, Table, Text
from reliamc.formats.yaml import dependencies as given
from reliamc.formats.yaml.base import Spec
from reliamc.formats.yaml.compile_scope import Scope
from reliamc.wording import quote

Members = dict[int, Text]  # nodes in the order of a list, each with the name there that stands for it

_TAKE_MODES = ("induces", "common_cause")
_NEED_TWO = ("common_cause", "load_sharing")


@dataclass(frozen=True)
class Entry:
    """A dependency, and where its parts stand in the file."""

    rule: Dependency
    keyword: Text
    source: Table
    members: Members  # those that it acts on: of `induces`, the targets


def compile_dependencies(specs: Iterable[given.DependencySpec], scope: Scope, problems: Problems) -> list[Entry]:
    """What is wrong gets reported and left out or stood in for, so that checking can go on."""
    reader = _Reader(scope, problems)
    found = ((keyword, spec[keyword]) for spec in specs for keyword, _ in spec.source.entries())
    return [entry for keyword, body in found if isinstance(body, Spec) and (entry := reader.entry(keyword, body))]


class _Reader:
    def __init__(self, scope: Scope, problems: Problems) -> None:
        self._scope = scope
        self._problems = problems
        self._names = list(scope.components)
        self._members_so_far = 0

    def entry(self, keyword: Text, spec: Spec) -> Entry | None:
        causes = self._members(keyword, spec["cause"]) if keyword == "induces" else None
        members = self._members(keyword, spec["fails" if keyword == "induces" else "members"])
        if members is None:
            return None
        self._check_size(keyword, spec, len(members))
        return Entry(_rule(spec, tuple(causes or ()), tuple(members)), keyword, spec.source, members)

    def _check_size(self, keyword: Text, spec: Spec, size: int) -> None:
        if keyword in _NEED_TWO and size < 2:
            self._problems.add(spec.source["members"], f"'{keyword}' needs at least 2 members, but has 1")
        for key in ("active", "when_failed"):
            if key in spec.source and isinstance(number := spec[key], int) and number > size:
                message = f"'{key}' must be between 1 and {size}, the number of members, but is {number:.10g}"
                self._problems.add(spec.source[key], message)

    def _members(self, keyword: Text, names: object) -> Members | None:
        """None unless the whole list is right."""
        if not isinstance(names, list):
            return None
        members: Members = {}
        right = [name is not None and self._add(name, members, keyword) for name in names]
        for node, name in members.items():
            if (owner := self._scope.owners.get(node)) in members:
                message = f"this list has both {quote(self._names[owner])} and its mode {quote(self._names[node])}"
                self._problems.add(name, f"{message}; keep one")
                return None
        return members if all(right) else None

    def _add(self, name: Text, members: Members, keyword: Text) -> bool:
        copies = self._scope.resolve(name)
        if copies is None:
            return False
        self._members_so_far += len(copies)
        if self._members_so_far > MAX_NODES:
            message = f"the dependencies have more than {MAX_NODES:,} members once their counted names are expanded"
            self._problems.stop(name, message)
        for copy in copies:
            if objection := self._objection(name, copy, members, keyword):
                self._problems.add(name, objection)
                return False
            members[self._scope.components[copy]] = name
        return True

    def _objection(self, name: Text, copy: str, members: Members, keyword: Text) -> str | None:
        node = self._scope.components.get(copy)
        if node is None:
            return f"{quote(name)} is {self._scope.role(name)}, but '{keyword}' acts on components; name those"
        if node in members:
            return f"{quote(copy)} is in this list twice"
        if node in self._scope.owners and keyword not in _TAKE_MODES:
            return f"{quote(name)} is {self._scope.role(name)}, but '{keyword}' acts on whole components"
        return None


def _rule(spec: Spec, causes: tuple[int, ...], members: tuple[int, ...]) -> Dependency:
    match spec:
        case given.InducesSpec():
            return Induces(causes, members, **_given(spec, "probability", "chain"))
        case given.CommonCauseSpec():
            return CommonCause(members, spec.beta or 0.0)
        case given.LoadSharingSpec():
            return LoadSharing(members, tuple(spec.factors or [1.0]))
        case given.StandbySpec():
            return Standby(members, **_given(spec, "active", "dormant", "start_failure"))
        case given.CrewSpec():
            return Crew(members, spec.size or 1)
        case _:
            return Renewal(members, **_given(spec, "every", "when_failed"))


def _given(spec: Spec, *keys: str) -> dict[str, Any]:
    """So that the defaults stand in one place: the compiled rules."""
    return {key: spec[key] for key in keys if spec[key] is not None}

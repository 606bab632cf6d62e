"""The gates of a block diagram or a fault tree, as a file writes them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Annotated, Any

from pydantic import AfterValidator, Field, GetCoreSchemaHandler, SkipValidation, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from reliamc.formats.decoding import MAX_NESTING, TOO_DEEP
from reliamc.formats.problems import Problems, Table, Text, YamlNode
from reliamc.formats.yaml.rating import Rated, Rating
from reliamc.formats.yaml.spec import Count, Flag, Identifier, Salvaged, Spec, one_of, option, problems_of
from reliamc.wording import describe, listing

DYNAMIC_GATES = ("pand", "por", "spare")
DiagramNodes = Annotated[list[SkipValidation["Identifier | DiagramGate"]], Field(min_length=1)]
TreeNode = SkipValidation["Identifier | TreeGate"]
TreeNodes = Annotated[list[TreeNode], Field(min_length=1)]


class KOfN(Spec):
    """A block that works while at least k of its parts work."""

    noun = "'k_of_n'"
    forms = (("k", "of"),)

    k: Count | None = option("How many must work.")
    of: DiagramNodes | None = option("The parts.")


def _check_link(link: list[Text]) -> list[Text]:
    if len(link) not in (2, 3):
        raise ValueError(f"holds links written [u, v] or [u, v, NAME], but this one has {len(link)} entries")
    return link


LinkNames = Annotated[
    list[Identifier], AfterValidator(_check_link), Field(json_schema_extra={"minItems": 2, "maxItems": 3})
]


class NetworkSpec(Spec):
    """A block that works while a path joins two terminals."""

    noun = "a network"
    forms = (("from", "to", "links"),)

    from_: Identifier | None = option("Where paths start.")
    to: Identifier | None = option("Where paths end.")
    links: Annotated[list[Salvaged[LinkNames]], Field(min_length=1)] | None = option(
        "Each is [u, v], which never fails, or [u, v, NAME], which fails with that component or block."
    )
    junctions: list[Salvaged[Identifier]] | None = option("The vertices that never fail.")
    directed: Flag | None = option("Whether a link leads only from u to v. By default it leads both ways.")

    def names(self) -> list[Text]:
        """Return all that its links mention, but for the junctions."""
        junctions = set(self.junctions or ())
        return [name for link in self.links or () for name in link or () if name not in junctions]


class Copyable(Spec):
    """The keys with which a named block or gate is copied."""

    count: Count | None = option("On a named block or gate: N copies, NAME1 to NAMEN, each with its own parts.")
    shared: list[Salvaged[Identifier]] | None = option("With 'count': the names in it that are not copied.")

    @classmethod
    @cache
    def keywords(cls) -> tuple[str, ...]:
        """Return those of the gates first."""
        return tuple(sorted(super().keywords(), key=lambda keyword: (keyword,) not in cls.forms))


class DiagramGate(Copyable):
    """A part of a block diagram: what must work."""

    noun = "a diagram node"
    forms = one_of("series", "parallel", "k_of_n", "network")
    advice = {
        "and or atleast": "that gate belongs in a 'fault_tree', which says what fails; a diagram says what must work",
        "spare standby": "put the units in 'parallel', and list them in a 'standby' under 'dependencies'",
        "pand por": "gates that depend on the order of failures belong in a 'fault_tree'",
    }

    series: DiagramNodes | None = option("Works while all of these work.")
    parallel: DiagramNodes | None = option("Works while any of these works.")
    k_of_n: KOfN | None = option("Works while at least k of these work.")
    network: NetworkSpec | None = option("Terminals and links. Works while a path joins the terminals.")
    capacity: Rated | None = option("The most that it passes: a number, or a share of the demand such as 50%.")


class AtLeast(Spec):
    """A gate that fails when at least k of its inputs have failed."""

    noun = "'at_least'"
    forms = (("k", "of"),)

    k: Count | None = option("How many must fail.")
    of: TreeNodes | None = option("The inputs.")


class TreeGate(Copyable):
    """A gate of a fault tree: what makes it fail."""

    noun = "a fault tree gate"
    forms = one_of("or", "and", "at_least", "not", "xor", *DYNAMIC_GATES)
    advice = {
        "sand seq": "if failures count only in order, write 'pand'; if they can only come so, a 'sequence'",
        "nand": "write '{not: {and: [...]}}', in a model without lifetimes",
        "nor": "write '{not: {or: [...]}}', in a model without lifetimes",
        "csp wsp hsp": "write 'spare', and give each spare its 'dormant' speed of ageing",
        "capacity": "a fault tree only says what fails; capacities need a 'diagram'",
        "fdep pdep": "write an 'induces' under 'dependencies'",
        "sequence mutex": "it restricts failures and is no gate, so it goes under 'dependencies'",
        "dormant dorm": "give each spare its own 'dormant', under 'components'",
        "series": "parts in series fail when any one does, which is 'or'",
        "parallel": "parts in parallel fail when all do, which is 'and'",
        "kofn": "'at_least' counts failures, so a block that needs k of n to work fails at n - k + 1",
    }

    or_: TreeNodes | None = option("Fails when any of these has failed.")
    and_: TreeNodes | None = option("Fails when all of these have failed.")
    at_least: AtLeast | None = option("Fails when at least k of these have failed.")
    not_: TreeNode | None = option("Fails when this has not. Only in models without lifetimes.")
    xor: TreeNodes | None = option("Fails when exactly one of two has. Only in models without lifetimes.")
    pand: TreeNodes | None = option("Fails when all of these have failed, from left to right.")
    por: TreeNodes | None = option("Fails when the first of these does, unless another has failed earlier.")
    spare: TreeNodes | None = option("A primary and its spares, which other gates may share. Fails when none is left.")
    exclusive: Flag | None = option("With pand or por: whether inputs that fail in one step are out of order.")


@dataclass(eq=False, slots=True)
class WrittenGate:
    """A gate of either notation. An input is a name, a gate, or None where the file is wrong."""

    keyword: Text
    inputs: list["GateInput"] = field(default_factory=list)
    vote: KOfN | AtLeast | None = None
    network: NetworkSpec | None = None
    capacity: Rating | None = None
    is_exclusive: bool = False


GateInput = Text | WrittenGate | None


@dataclass(frozen=True, slots=True)
class Formula:
    """A name, or a gate with all that is nested in it. `gates` has each gate after its inputs."""

    top: GateInput
    gates: list[WrittenGate]
    copying: Copyable | None = None  # its outermost map, if that has a `count`

    @property
    def count(self) -> int | None:
        return self.copying.count if self.copying else None

    @property
    def shared(self) -> list[Text]:
        return list(filter(None, self.copying.shared or ())) if self.copying else []

    def names(self) -> Iterator[Text]:
        inputs = [self.top, *(node for gate in self.gates for node in gate.inputs)]
        return (node for node in inputs if isinstance(node, Text))


def _read_formula(root: YamlNode, notation: type[Copyable], is_named: bool, problems: Problems) -> Formula:
    """Read nested gates one level at a time, so that no depth of nesting can overflow the stack."""
    tops: list[GateInput] = []
    gates: list[WrittenGate] = []
    waiting, copying = [(root, tops, 1)], None
    while waiting:
        node, siblings, depth = waiting.pop()
        if not isinstance(node, Table):
            siblings.append(_read_name(node, notation, problems))
        elif depth > MAX_NESTING:
            problems.add(node, TOO_DEEP)
            siblings.append(None)
        else:
            spec = notation.read(node, problems)
            if _is_counted(spec, is_named and depth == 1, problems):
                copying = spec
            found = list(_read_gates(spec))
            siblings.append(found[0][0] if len(found) == 1 else None)
            for gate, children in found:
                gate.capacity = spec.capacity if isinstance(spec, DiagramGate) else None
                gate.is_exclusive = isinstance(spec, TreeGate) and _is_exclusive(spec, gate.keyword, problems)
                gates.append(gate)
                waiting += [(child, gate.inputs, depth + 1) for child in reversed(children)]
    return Formula(tops[0], gates[::-1], copying)


def _is_counted(spec: Copyable, is_named: bool, problems: Problems) -> bool:
    if "count" in spec.source and not is_named:
        section = "blocks" if isinstance(spec, DiagramGate) else "gates"
        problems.add(spec.source.key("count"), f"copies need a name to be numbered by; define this under '{section}'")
    elif "shared" in spec.source and "count" not in spec.source:
        problems.add(spec.source.key("shared"), "'shared' goes with 'count': it names what the copies have in common")
    return is_named and "count" in spec.source


def _is_exclusive(spec: TreeGate, keyword: Text, problems: Problems) -> bool:
    if "exclusive" in spec.source and keyword not in ("pand", "por"):
        problems.add(spec.source.key("exclusive"), f"'exclusive' goes with 'pand' or 'por', not with '{keyword}'")
    return bool(spec.exclusive)


def _read_name(node: YamlNode, notation: type[Spec], problems: Problems) -> Text | None:
    if isinstance(node, Text) and node:
        return node
    keys = listing((key for (key,) in notation.forms), "or")
    problems.add(node, f"expected a name or a map with {keys}, but found {describe(node)}")
    return None


def _read_gates(spec: Spec) -> Iterator[tuple[WrittenGate, list[Any]]]:
    """Yield the gate of this map with its unread inputs. A faulty map can have none, or several."""
    for keyword in (key for key, _ in spec.source.entries() if (key,) in spec.forms):
        match spec[keyword]:
            case KOfN() | AtLeast() as vote:
                if vote.of:
                    yield WrittenGate(keyword, vote=vote), vote.of
            case NetworkSpec() as network:
                yield WrittenGate(keyword, network=network), network.names()
            case operand if keyword == "not":
                yield WrittenGate(keyword), [operand]
            case list(inputs):
                yield WrittenGate(keyword), inputs


@dataclass(frozen=True)
class _Notation:
    """The mark of a field that holds a formula. Pydantic sees the recursive models only to describe them."""

    gate: Any

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        described = handler.generate_schema(Identifier | self.gate)
        # Older versions of pydantic tell the field's name here, but not to the validator.
        is_named = handler.field_name in ("blocks", "gates")
        return core_schema.with_info_wrap_validator_function(partial(self._read, is_named), described)

    def _read(self, is_named: bool, node: YamlNode, _: Any, info: ValidationInfo) -> Formula:
        return _read_formula(node, self.gate, is_named, problems_of(info))


DiagramFormula = Annotated[Formula, _Notation(DiagramGate)]
TreeFormula = Annotated[Formula, _Notation(TreeGate)]

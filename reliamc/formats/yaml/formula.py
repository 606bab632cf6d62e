"""Reads nested gates one level at a time, so that no depth of nesting can overflow the stack."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from reliamc.formats.decoding import MAX_NESTING, TOO_DEEP
from reliamc.formats.problems import Node, Problems, Table, Text
from reliamc.formats.yaml.base import Spec, problems_of
from reliamc.formats.yaml.gates import AtLeast, DiagramGate, KOfN, NetworkSpec, TreeGate
from reliamc.formats.yaml.scalars import Name
from reliamc.wording import describe, listing


@dataclass(eq=False, slots=True)
class Gate:
    """A gate of either notation. An input is a name, a gate, or None where the file is wrong."""

    keyword: Text
    inputs: list["Input"] = field(default_factory=list)
    vote: KOfN | AtLeast | None = None
    network: NetworkSpec | None = None


Input = Text | Gate | None


@dataclass(frozen=True, slots=True)
class Formula:
    """A name, or a gate with all that is nested in it. `gates` has each gate after its inputs."""

    top: Input
    gates: list[Gate]

    def names(self) -> Iterator[Text]:
        inputs = [self.top, *(node for gate in self.gates for node in gate.inputs)]
        return (node for node in inputs if isinstance(node, Text))


def read_formula(root: Node, notation: type[Spec], problems: Problems) -> Formula:
    tops: list[Input] = []
    gates: list[Gate] = []
    waiting = [(root, tops, 1)]
    while waiting:
        node, siblings, depth = waiting.pop()
        if not isinstance(node, Table):
            siblings.append(_read_name(node, notation, problems))
        elif depth > MAX_NESTING:
            problems.add(node, TOO_DEEP)
            siblings.append(None)
        else:
            found = list(_read_gates(node, notation, problems))
            siblings.append(found[0][0] if len(found) == 1 else None)
            for gate, children in found:
                gates.append(gate)
                waiting += [(child, gate.inputs, depth + 1) for child in reversed(children)]
    return Formula(tops[0], gates[::-1])


def _read_name(node: Node, notation: type[Spec], problems: Problems) -> Text | None:
    if isinstance(node, Text) and node:
        return node
    keys = listing(notation.keywords(), "or")
    problems.add(node, f"expected a name or a map with {keys}, but found {describe(node)}")
    return None


def _read_gates(table: Table, notation: type[Spec], problems: Problems) -> Iterator[tuple[Gate, list[Any]]]:
    """The gate of this map with its unread inputs. A faulty map can have none, or several."""
    spec = notation.read(table, problems)
    for keyword, _ in spec.source.entries():
        match spec[keyword]:
            case KOfN() | AtLeast() as vote:
                if vote.of:
                    yield Gate(keyword, vote=vote), vote.of
            case NetworkSpec() as network:
                yield Gate(keyword, network=network), network.names()
            case operand if keyword == "not":
                yield Gate(keyword), [operand]
            case list(inputs):
                yield Gate(keyword), inputs


@dataclass(frozen=True)
class _Notation:
    """Marks a field as a formula. Pydantic sees the recursive models only to describe them."""

    gate: Any

    def __get_pydantic_core_schema__(self, _: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        described = handler.generate_schema(Name | self.gate)
        return core_schema.with_info_wrap_validator_function(self._read, described)

    def _read(self, node: Node, _: Any, info: ValidationInfo) -> Formula:
        return read_formula(node, self.gate, problems_of(info))


Diagram = Annotated[Formula, _Notation(DiagramGate)]
FaultTree = Annotated[Formula, _Notation(TreeGate)]

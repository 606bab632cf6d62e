"""An event tree, as a file writes it."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, GetPydanticSchema, SkipValidation, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from reliamc.formats.decoding import MAX_NESTING, TOO_DEEP
from reliamc.formats.problems import Problems, Table, Text, YamlNode
from reliamc.formats.yaml.spec import Identifier, Prose, Rate, Spec, option, problems_of
from reliamc.model.event_trees import FAILS, WORKS
from reliamc.wording import describe

STATES = (WORKS, FAILS)
ForkNode = SkipValidation["Identifier | ForkSpec"]


class ForkSpec(Spec):
    """The question whether one barrier works."""

    noun = "a node of an event tree"
    forms = (("barrier", *STATES),)
    advice = {
        "frequency name": "only the root of the tree has it, for the initiating event",
        "success yes": "write 'works'",
        "failure no": "write 'fails'",
        "probability pfd": "give it to the barrier, under 'components'",
        "outcome sequence": "write the name of the outcome alone, as in 'fails: loss'",
    }

    barrier: Identifier | None = option("A component, a mode, a gate or a block.")
    works: ForkNode | None = option("The next node, or the name of an outcome, if the barrier works.")
    fails: ForkNode | None = option("The next node, or the name of an outcome, if the barrier has failed.")


class EventTreeSpec(ForkSpec):
    """An initiating event, and the first barrier that it meets."""

    noun = "an event tree"

    name: Prose | None = option("What the initiating event is called.")
    frequency: Rate | None = option("How often the initiating event happens, such as 0.1/y.")


@dataclass(eq=False)
class WrittenFork:
    """A fork, with what follows each of its states. Whatever the file has wrong is missing."""

    barrier: Text | None
    branches: dict[str, "WrittenFork | Text"] = field(default_factory=dict)


@dataclass(frozen=True)
class WrittenEventTree:
    root: EventTreeSpec
    forks: list[WrittenFork]
    """Each comes before those that follow it."""

    @property
    def barriers(self) -> list[Text]:
        """Return the barrier of each fork that has one."""
        return [fork.barrier for fork in self.forks if fork.barrier is not None]


def _read_tree(node: YamlNode, _: Any, info: ValidationInfo) -> WrittenEventTree:
    """Read one fork at a time, so that no depth of nesting can overflow the stack."""
    problems, forks = problems_of(info), list[WrittenFork]()
    root = EventTreeSpec.read(node, problems)
    waiting: list[tuple[ForkSpec, WrittenFork, tuple[Text | None, ...]]] = [(root, WrittenFork(root.barrier), ())]
    while waiting:
        spec, fork, asked = waiting.pop()
        forks.append(fork)
        if fork.barrier is not None and fork.barrier in asked:
            message = f"{describe(fork.barrier)} was asked earlier on this path, and is still as it was then"
            problems.warn(fork.barrier, f"{message}; for a second try that can end otherwise, add another component")
        for state in (state for state in reversed(STATES) if state in spec.source):
            if isinstance(then := _read_node(spec.source, state, len(asked), problems), ForkSpec):
                fork.branches[state] = later = WrittenFork(then.barrier)
                waiting.append((then, later, (*asked, fork.barrier)))
            elif then is not None:
                fork.branches[state] = then
    return WrittenEventTree(root, forks)


def _read_node(fork: Table, state: str, depth: int, problems: Problems) -> ForkSpec | Text | None:
    node = fork[state]
    if isinstance(node, Text) and node:
        return node
    if not isinstance(node, Table):
        problems.add(
            node, f"'{state}' needs the name of an outcome or a map with 'barrier', but found {describe(node)}"
        )
    elif depth >= MAX_NESTING:
        problems.add(node, TOO_DEEP)
    else:
        return ForkSpec.read(node, problems)
    return None


def _described(_: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
    return core_schema.with_info_wrap_validator_function(_read_tree, handler.generate_schema(EventTreeSpec))


EventTreeField = Annotated[WrittenEventTree, GetPydanticSchema(_described)]

"""The writer of an event tree in MEF."""

from collections.abc import Callable
from xml.etree.ElementTree import Element, SubElement

from reliamc.formats.openpsa.elements import FREQUENCY
from reliamc.formats.openpsa.outline import fresh_names, legal_names
from reliamc.formats.openpsa.xml_names import describe_as, legal
from reliamc.model.event_trees import Fork, InitiatingEvent
from reliamc.model.headings import headings_for


class EventTreeWriter:
    """A writer for binary forks. `failed` gives the reference to the gate or event of a barrier."""

    def __init__(self, event: InitiatingEvent, failed: Callable[[str], Element]) -> None:
        self._event, self._failed = event, failed
        self.outcomes = legal_names(event.outcomes, legal)
        # MEF asks its functional events in one order, and each only once on a path.
        self._headings = headings_for([[fork.barrier for fork, _ in path.steps] for path in event.paths()])
        self._functional_events: list[str] = []
        for name in map(legal, self._headings):
            taken = self._functional_events
            taken.append(next(fresh_names(f"{name}_", taken)) if name in taken else name)

    def definitions(self) -> list[Element]:
        event, name = self._event, legal(self._event.name)
        initiator, tree = Element("define-initiating-event"), Element("define-event-tree", name=f"{name}-tree")
        frequency = None if event.frequency is None else repr(float(event.frequency))
        describe_as(initiator, event.name, name, event.description, {FREQUENCY: frequency})
        initiator.set("event-tree", tree.attrib["name"])
        tree.extend([Element("define-functional-event", name=each) for each in self._functional_events])
        tree.extend([Element("define-sequence", name=self.outcomes[each]) for each in event.outcomes])
        SubElement(tree, "initial-state").append(self._node(event.start, 0))
        return [initiator, tree]

    def _node(self, node: Fork | str, first_column: int) -> Element:
        if isinstance(node, str):
            return Element("sequence", name=self.outcomes[node])
        column = self._headings.index(node.barrier, first_column)
        fork = Element("fork", {"functional-event": self._functional_events[column]})
        for state, branch in zip(("success", "failure"), node.branches, strict=True):
            formula = SubElement(path := SubElement(fork, "path", state=state), "collect-formula")
            (SubElement(formula, "not") if state == "success" else formula).append(self._failed(node.barrier))
            path.append(self._node(branch.then, column + 1))
        return fork

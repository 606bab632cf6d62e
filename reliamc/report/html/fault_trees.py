"""A static fault tree on sheets that fit a page, with the name and the probability of each gate."""

from collections.abc import Mapping

from reliamc.deadline import Deadline
from reliamc.model.kinds import System
from reliamc.report.html.gate_symbols import gate_symbol, over, stack
from reliamc.report.html.gate_values import GateValues
from reliamc.report.html.svg import PAGE_WIDTH, TRUNCATED, Canvas, Picture, Shape, box, valued_box

MAX_SHEETS = 120
_MAX_DEPTH, _MAX_INPUTS, _STACK = 5, 100, 20  # of a sheet, of a gate, and of a column of boxes
_TALLEST = 1100  # pixels

_TREE = "Fault tree: a box is an event, which its gate brings about. A name that appears twice is one event."
_TRANSFER = " △ marks a gate that is drawn elsewhere."


def draw_fault_tree(
    system: System, outcome: object, deadline: Deadline, top: str = "system fails", sheets: int = MAX_SHEETS
) -> list[Picture]:
    """Draw the top of the tree, and then each gate that did not fit."""
    bare = _TreeSheets(system, {}, top, sheets)
    values = GateValues.of(system, bare.shown, outcome, deadline)
    tree = _TreeSheets(system, values.texts, top, sheets) if values.texts else bare
    caption = _TREE + _TRANSFER * tree.has_transfers + TRUNCATED * tree.canvas.truncated + values.caption
    (_, first), *others = tree.sheets
    return [Picture(first.svg("Fault tree"), caption), *(Picture(each.svg(name), "", name) for name, each in others)]


class _TreeSheets:
    """Each gate is drawn in full once, and is elsewhere a box with its name."""

    def __init__(self, system: System, values: Mapping[int, str], top: str, most: int) -> None:
        self.canvas, self._structure, self._values, self._top = Canvas(system), system.structure, values, top
        self.shown: set[int] = set()
        """The nodes that have a box."""
        self.has_transfers = False
        self._drawn: set[int] = set()
        self.sheets: list[tuple[str, Shape]] = []
        waiting = [self._structure.top]
        for node in waiting:  # which grows meanwhile
            if node in self._drawn:
                continue
            if len(self.sheets) == most:
                self.sheets.append(("Other gates", self.canvas.omit("more gates")))
                break
            depth = 1
            while depth < _MAX_DEPTH and self._fits(node, depth + 1):
                depth += 1
            opened = self._opened(node, depth)
            self.sheets.append((self._name(node), self._event(node, opened, waiting)))
            self._drawn |= opened

    def _opened(self, root: int, depth: int) -> set[int]:
        """Return the gates of a sheet: those down to a depth that no earlier sheet has."""
        opened, level = set[int](), {root}
        for _ in range(depth):
            level = {node for node in level - opened - self._drawn if not self.canvas.is_leaf(node)}
            opened |= level
            level = {each for node in level for each in self._structure.gate(node).inputs[:_MAX_INPUTS]}
        return opened

    def _fits(self, root: int, depth: int) -> bool:
        if len(opened := self._opened(root, depth)) > _MAX_INPUTS:
            return False
        before = set(self.shown), self.has_transfers, self.canvas.truncated
        shape = self._event(root, opened, [])
        self.shown, self.has_transfers, self.canvas.truncated = before
        return shape.width <= PAGE_WIDTH and shape.height <= _TALLEST

    def _name(self, node: int) -> str:
        is_top = node == self._structure.top and not self.canvas.is_leaf(node)
        return self._top if is_top and node not in self.canvas.names else self.canvas.name(node, "gate")

    def _box(self, node: int, mark: str = "") -> Shape:
        if node < self._structure.size and node != self._structure.top and node not in self.canvas.names:
            return box(self._name(node))
        self.shown.add(node)
        value = self._values.get(node, "")
        if node >= self._structure.size:
            return valued_box(mark + self._name(node), value)
        event = box(self._name(node))  # which is all that some named gate has
        return over(valued_box(self.canvas.names.get(node, self._top), value), [event], drop=4)

    def _event(self, node: int, opened: set[int], waiting: list[int], done: set[int] | None = None) -> Shape:
        done = set() if done is None else done
        if self.canvas.is_leaf(node):
            return self._box(node)
        if node not in opened or node in done:
            waiting.append(node)
            self.has_transfers = True
            return self._box(node, "△ ")
        done.add(node)
        gate, head = self._structure.gate(node), self._box(node)
        boxes, branches = list[Shape](), list[Shape]()
        for each in gate.inputs[:_MAX_INPUTS]:
            (branches if each in opened and each not in done else boxes).append(
                self._event(each, opened, waiting, done)
            )
        if rest := len(gate.inputs[_MAX_INPUTS:]):
            boxes.append(self.canvas.omit(f"{rest:,} more"))
        columns = [boxes[start : start + _STACK] for start in range(0, len(boxes), _STACK)]
        inputs = [*(stack(column) if column[1:] else column[0] for column in columns), *branches]
        return over(head, [over(gate_symbol(gate), inputs)], drop=4)

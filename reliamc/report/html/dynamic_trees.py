"""A dynamic fault tree as it was written: the top, the gates beside it, and its dependencies and restrictions."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from reliamc.model.kinds import System
from reliamc.report.digits import significant
from reliamc.report.html.gate_symbols import dependency_symbol, gate_symbol, labelled_symbol, over, stack
from reliamc.report.html.svg import Canvas, Picture, Shape, box, constant_name, group, path, valued_box
from reliamc.structure.dynamic.tree import DynamicTree, Restriction, Spare, Trigger
from reliamc.structure.graph import Vote

_MAX_DEPTH, _MAX_BRANCHES, _MAX_EVENTS, _MAX_RULES = 8, 10, 12, 24
_ROOM_BESIDE = 120  # nodes, for all that is not under the top
_PAGE_WIDTH, _GAP, _ARROW = 940, 28, 26
_WIDEST = 1200  # beyond this, the branches of a gate are drawn apart

_TOP = "Fault tree: the system fails when the top gate does. A name that appears twice is one component or gate."
_ORDER = " The inputs of a dynamic gate are in order from left to right, and a spare gate starts on its first."
_STRICT = " With <, a priority gate takes a tie to be out of order."
_SHARED = " A double frame marks a spare that several gates may claim."
_APART = "Gates that did not fit above, or that are not under the top but still act on it. Elsewhere, △ marks them."
_RULES = "Dependencies and restrictions."
_FDEP = " When the event at the arrow of an FDEP fails, so do those below it; with a PDEP, at the chance shown."
_SEQ = " The inputs of a SEQ can fail only from left to right."
_MUTEX = " At most one input of a MUTEX can be down."
_TRUNCATED = " Dashed boxes stand for what there is no room to draw."


class DynamicDrawing:
    """Each gate is drawn in full once, and is elsewhere a box with its name."""

    def __init__(self, canvas: Canvas, tree: DynamicTree, values: Mapping[int, str] | None = None) -> None:
        self._canvas, self._tree, self._values = canvas, tree, values or {}
        self._rules: list[Trigger | Restriction] = [*tree.triggers, *tree.restrictions]
        self._drawn: set[int] = set()
        self._waiting: list[int] = []
        """The gates that have been named, and are to be drawn apart."""
        claims = Counter(child for gate in tree.spare_gates.values() for child in gate.inputs)
        self._shared = {child for child, count in claims.items() if count > 1}
        self._uses = Counter(child for each in (*tree.gates, *tree.restrictions) for child in each.inputs)
        self._uses.update(rule.cause for rule in tree.triggers)

    @property
    def gates(self) -> set[int]:
        """Return those that have been drawn so far."""
        return self._drawn

    def top(self) -> Picture:
        shape = over(box("system fails", "top"), [self._event(self._tree.top, 0)])
        gates = self._tree.dynamic_gates.values()
        is_strict = any(not isinstance(gate, Spare) and gate.is_exclusive for gate in gates)
        caption = _TOP + _ORDER * bool(gates) + _STRICT * is_strict + _SHARED * bool(self._shared)
        return self._picture(shape, "Fault tree", caption)

    def beside(self) -> Iterator[Picture]:
        """Yield the pictures of all that `top` has not drawn."""
        tree, canvas = self._tree, self._canvas
        canvas.room = _ROOM_BESIDE + max(canvas.room, 0)
        ruled = [rule.cause for rule in tree.triggers] + [n for rule in tree.restrictions for n in rule.inputs]
        outside = tree.under([*tree.spare_gates, *ruled]) - tree.under([tree.top] if self._drawn else [])
        self._waiting += sorted((node for node in outside if tree.inputs(node)), reverse=True)
        apart = []
        for node in self._waiting:  # which grows meanwhile
            if node not in self._drawn:
                if canvas.room <= 0:
                    apart.append(canvas.omit("more gates"))
                    break
                apart.append(self._event(node, 0, is_apart=True))
        if apart:
            yield self._picture(_flowed(apart), "Other gates", _APART)
        canvas.room = _ROOM_BESIDE
        if rules := canvas.several(range(len(self._rules)), _MAX_RULES, self._rule):
            kinds = {rule.is_sequence for rule in tree.restrictions}
            caption = _RULES + _FDEP * bool(tree.triggers) + _SEQ * (True in kinds) + _MUTEX * (False in kinds)
            yield self._picture(_flowed(rules), "Dependencies", caption)

    def _picture(self, shape: Shape, title: str, caption: str) -> Picture:
        is_truncated, self._canvas.truncated = self._canvas.truncated, False
        return Picture(shape.svg(title), caption + _TRUNCATED * is_truncated)

    def _box(self, node: int, mark: str = "") -> Shape:
        if node in self._values:
            return valued_box(mark + node_name(self._canvas.system, node), self._values[node], node in self._shared)
        style = "part" if node < self._tree.size else "named"
        return box(mark + node_name(self._canvas.system, node), style, is_doubled=node in self._shared)

    def _reference(self, node: int) -> Shape:
        return self._box(node, "△ " * bool(self._tree.inputs(node)))

    def _event(self, node: int, depth: int, is_apart: bool = False) -> Shape:
        tree, canvas = self._tree, self._canvas
        if not tree.inputs(node) or node in self._drawn:
            return self._reference(node)
        if depth == _MAX_DEPTH:
            self._waiting.append(node)
            return self._reference(node)
        self._drawn.add(node)
        before, waiting = (set(self._drawn), canvas.room, canvas.truncated), len(self._waiting)
        shape = over(gate_symbol(tree.gate(node)), self._inputs(node, depth + 1))
        if shape.width > _WIDEST:
            self._drawn, canvas.room, canvas.truncated = before
            del self._waiting[waiting:]
            shape = over(gate_symbol(tree.gate(node)), self._inputs(node, _MAX_DEPTH))
        is_named = is_apart or node in self._values or node in tree.names or self._uses[node] > 1
        return over(self._box(node), [shape], drop=4) if is_named else shape

    def _inputs(self, node: int, depth: int) -> list[Shape]:
        tree, several = self._tree, self._canvas.several
        if not isinstance(gate := tree.gate(node), Vote):
            return several(gate.inputs, _MAX_EVENTS, lambda each: self._event(each, depth))
        is_box = {each: depth == _MAX_DEPTH or not tree.inputs(each) for each in gate.inputs}
        boxes = several([each for each in gate.inputs if is_box[each]], _MAX_EVENTS, lambda n: self._event(n, depth))
        gates = several([n for n in gate.inputs if not is_box[n]], _MAX_BRANCHES, lambda n: self._event(n, depth))
        return [*([stack(boxes)] if boxes[1:] else boxes), *gates]

    def _rule(self, number: int) -> Shape:
        rule, several = self._rules[number], self._canvas.several
        if not isinstance(rule, Trigger):
            members = several(rule.inputs, _MAX_EVENTS, self._reference)
            return over(labelled_symbol("SEQ →" if rule.is_sequence else "MUTEX"), members)
        targets, cause = several(rule.targets, _MAX_EVENTS, self._reference), self._reference(rule.cause)
        symbol = dependency_symbol("FDEP" if rule.probability == 1 else f"PDEP {significant(rule.probability, 3)}")
        body = over(symbol, [stack(targets)] if targets[1:] else targets)
        edge, level = cause.width + _ARROW, symbol.height / 2
        left = edge - (body.width - symbol.width) / 2
        shift = max(-left, 0)
        arrow = path(f"M{shift + cause.width:g} {level:g}h{_ARROW}m-7 -4l7 4l-7 4")
        parts = [cause.at(shift, level - cause.height / 2), arrow, body.at(left + shift, 0)]
        return group(left + shift + body.width, body.height, parts)


def node_name(system: System, node: int) -> str:
    """Return the name of a node of a system's dynamic tree. A gate that has none is numbered."""
    tree = system.dynamic_tree
    assert tree is not None
    if node < tree.size:
        return system.components[node].name
    if not tree.inputs(node) and node not in tree.names:
        return constant_name(tree.gate(node))
    return tree.names.get(node) or f"gate {sum(n not in tree.names and bool(tree.inputs(n)) for n in range(node + 1))}"


def _flowed(shapes: Sequence[Shape]) -> Shape:
    """Place shapes side by side, wrapped like a line of text."""
    placed, left, top, width, height = [], 0.0, 0.0, 0.0, 0.0
    for shape in shapes:
        if left and left + shape.width > _PAGE_WIDTH:
            left, top = 0.0, height + _GAP
        placed.append(shape.at(left, top))
        width, height = max(width, left + shape.width), max(height, top + shape.height)
        left += shape.width + _GAP
    return group(width, height, placed)

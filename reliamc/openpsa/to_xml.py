"""Writes MEF. Every gate is defined on its own, since not all tools take nested formulas."""

import re
from dataclasses import fields
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reliamc.errors import UnsuitableError
from reliamc.laws import Demand, Law, TruncatedNormal, Weibull
from reliamc.model import Component, System
from reliamc.openpsa.elements import some
from reliamc.openpsa.lives import Unquantified
from reliamc.openpsa.names import legal, legal_names
from reliamc.openpsa.outline import Outline, exact_rate, fresh_names
from reliamc.openpsa.vocabulary import TIME_UNIT, TRUE_NAME
from reliamc.structure.graph import Not

# The fields of a system and of a component that are written. Any other that is set gets refused by its name.
_WRITTEN = {"file", "name", "description", "time_unit", "warnings", "components", "structure", "life"}
_KEYWORDS = {"mode_of": "modes"}  # where a model file has another word for the field
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_xml(outline: Outline) -> tuple[str, list[str]]:
    """The text, and warnings."""
    _refuse_inexpressible(outline.system)
    writer = _Writer(outline)
    root = writer.model()
    indent(root)
    text, replaced = _NOT_XML.subn("\N{REPLACEMENT CHARACTER}", tostring(root, encoding="unicode"))
    warnings = ["control characters, which XML cannot hold, were replaced"] if replaced else []
    if renamed := [f"{old} -> {new}" for old, new in writer.legal.items() if old != new]:
        warnings.append(f"names that Open-PSA does not allow were changed, and kept as attributes: {some(renamed)}")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n', warnings


def _refuse_inexpressible(system: System) -> None:
    owners: dict[str, list[str]] = {}
    parts: list[System | Component] = [system, *system.components]
    for part in parts:
        for field in fields(part):
            if field.name not in _WRITTEN and getattr(part, field.name) != field.default:
                owners.setdefault(f"'{_KEYWORDS.get(field.name, field.name)}'", []).append(part.name)
    for component in system.components:
        if not isinstance(component.life, Demand | Weibull | Unquantified):
            family = "normal" if isinstance(component.life, TruncatedNormal) else type(component.life).__name__.lower()
            owners.setdefault(f"a {family} life", []).append(component.name)
    if owners:
        found = "; ".join(f"{feature} (in {some(names)})" for feature, names in owners.items())
        raise UnsuitableError(f"Open-PSA has no counterpart of {found}")


class _Writer:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._names = outline.names
        self.legal = legal_names(self._names.values())
        self._fresh = fresh_names("G", self.legal.values())
        self._names |= {node: next(self._fresh) for node in outline.gate_nodes if node not in self._names}
        self._tree = Element("define-fault-tree", name=legal(outline.system.name))

    def model(self) -> Element:
        system, structure = self._outline.system, self._outline.structure
        root = Element("opsa-mef")
        _describe(root, system.name, legal(system.name), system.description, system.time_unit)
        root.append(self._tree)
        if structure.top < structure.size:
            self._alias(structure.top)
        for node in self._outline.gate_nodes:
            self._define_gate(node)
        data = SubElement(root, "model-data")
        for node, component in enumerate(system.components):
            self._define(data, "define-basic-event", node, component.description).extend(_expression(component.life))
        return root

    def _define_gate(self, node: int) -> None:
        gate, title = self._outline.gate(node), self._outline.titles.get(node)
        definition = self._define(self._tree, "define-gate", node, title.label if title else None)
        if isinstance(gate, Not):
            formula = SubElement(definition, "not")
        elif gate.is_or or gate.is_and:
            formula = SubElement(definition, "or" if gate.is_or else "and")
        else:
            formula = SubElement(definition, "atleast", min=str(gate.k))
        seen = set()
        for each in gate.inputs:  # MEF forbids a repeated input, so a second vote goes through a gate
            formula.append(self._alias(each) if each in seen else self._reference(each))
            seen.add(each)

    def _define(self, parent: Element, tag: str, node: int, label: str | None) -> Element:
        element = SubElement(parent, tag)
        _describe(element, self._names[node], self._legal_name(node), label)
        return element

    def _alias(self, node: int) -> Element:
        """Define a gate that only passes this node on, and refer to it."""
        name = next(self._fresh)
        SubElement(self._tree, "define-gate", name=name).append(self._reference(node))
        return Element("gate", name=name)

    def _reference(self, node: int) -> Element:
        return Element("basic-event" if node < self._outline.structure.size else "gate", name=self._legal_name(node))

    def _legal_name(self, node: int) -> str:
        return self.legal.get(self._names[node], self._names[node])


def _describe(element: Element, name: str, legal_name: str, label: str | None, time_unit: str | None = None) -> None:
    element.set("name", legal_name)
    if label and not label.isspace():
        SubElement(element, "label").text = label
    extras = {TRUE_NAME: None if name == legal_name else name, TIME_UNIT: time_unit}
    if entries := [Element("attribute", name=key, value=value) for key, value in extras.items() if value]:
        SubElement(element, "attributes").extend(entries)


def _expression(life: Law) -> list[Element]:
    match life:
        case Demand(probability):
            return [_number(probability)]
        case Weibull(1, mean) if rate := exact_rate(mean):
            return [_over_mission_time("exponential", rate)]
        case Weibull(shape, scale):
            return [_over_mission_time("Weibull", scale, shape, 0)]
    return []


def _over_mission_time(tag: str, *parameters: float) -> Element:
    element = Element(tag)
    element.extend([*map(_number, parameters), Element("system-mission-time")])
    return element


def _number(value: float) -> Element:
    return Element("float", value=repr(value))

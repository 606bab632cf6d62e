"""The writer of MEF. Every gate is defined on its own, since not all tools take nested formulas."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from reliamc.behaviours import CommonCause
from reliamc.behaviours.common_cause_models import greek_letters
from reliamc.formats.openpsa.elements import (
    ALPHA_FACTOR,
    BETA_FACTOR,
    MEMBER_LABEL,
    MEMBER_NAME,
    MGL,
    MODEL_TIME_UNIT,
    PHI_FACTOR,
    TIME_UNIT,
    factor_levels,
)
from reliamc.formats.openpsa.inexpressible import refuse_features, refuse_inexpressible
from reliamc.formats.openpsa.lives import BETA_OF_HAZARD, Unquantified, formula_in_time
from reliamc.formats.openpsa.outline import Outline, Title, fresh_names, legal_names, warn_of_renaming
from reliamc.formats.openpsa.written_numbers import WrittenNumbers
from reliamc.formats.openpsa.xml_event_tree import EventTreeWriter
from reliamc.formats.openpsa.xml_names import describe_as, legal
from reliamc.formats.openpsa.xml_numbers import XmlNumbers
from reliamc.model.distributions import Demand, Weibull
from reliamc.model.event_trees import InitiatingEvent
from reliamc.model.kinds import System
from reliamc.model.units import hours_in
from reliamc.model.varying import Varying
from reliamc.structure.graph import Not
from reliamc.wording import first_few

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def to_xml(outline: Outline, numbers: WrittenNumbers) -> tuple[str, list[str]]:
    """Return the MEF text, and warnings about what had to change."""
    refuse_inexpressible(system := outline.system)
    if outline.event or not system.structure.coherent:  # where it would be read back as dividing their probability
        aged = (system.components[rule.members[0]] for rule, _ in outline.common_causes)
        feature = "a 'common_cause' that divides a failure rate, in an event tree or under negation"
        refuse_features("Open-PSA", ((feature, each.name) for each in aged if isinstance(each.life, Weibull)))
    names = legal_names(numbers.formulas, legal)
    writer = _MefWriter(outline, expressions := XmlNumbers(numbers, names, _hours(outline.system)))
    root = writer.model()
    indent(root)
    text, replaced = _NOT_XML.subn("\N{REPLACEMENT CHARACTER}", tostring(root, encoding="unicode"))
    warnings = ["control characters, which XML cannot hold, were replaced"] if replaced else []
    if renamed := [f"{old} -> {new}" for old, new in writer.legal.items() if old != new]:
        warnings.append(
            f"names that Open-PSA does not allow were changed, and kept as attributes: {first_few(renamed)}"
        )
    if any(isinstance(outline.system.lives[rule.members[0]], Weibull) for rule, _ in outline.common_causes):
        warnings.append(BETA_OF_HAZARD)
    if _hours(outline.system) != 1:
        subject = f"rates and scales were converted from {outline.system.time_unit!r} to the standard's hours"
        warnings.append(f"{subject}, so other tools need the mission time in hours; reliamc converts them back")
    if any(rule.staggered for rule, _ in outline.common_causes):
        warnings.append("Open-PSA has no staggered alpha factors, so they were written as the equivalent MGL")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n', [
        *warnings,
        *writer.warnings,
        *warn_of_renaming(names),
        *expressions.warnings("Open-PSA"),
    ]


def _of_event_tree(event: InitiatingEvent, outcomes: Mapping[str, str]) -> Iterator[str]:
    if renamed := [f"{old} -> {new}" for old, new in outcomes.items() if old != new]:
        yield f"names of outcomes that Open-PSA does not allow were changed: {first_few(renamed)}"
    if event.frequency is not None:
        yield "the frequency of the initiating event is kept, at its mean, in an attribute that only reliamc reads"


def _hours(system: System) -> float:
    """Return the hours in its unit of time, or 1 if there is nothing to convert."""
    return (system.ages and hours_in(system.time_unit)) or 1.0


class _MefWriter:
    def __init__(self, outline: Outline, numbers: XmlNumbers) -> None:
        self._outline, self._numbers = outline, numbers
        self._names, self.warnings = outline.names, list[str]()
        self.legal = legal_names(self._names.values(), legal)
        self._fresh = fresh_names("G", self.legal.values())
        self._names |= {node: next(self._fresh) for node in outline.gate_nodes if node not in self._names}
        self._tree = Element("define-fault-tree", name=legal(outline.system.name))

    def model(self) -> Element:
        system, structure = self._outline.system, self._outline.structure
        root = Element("opsa-mef")
        units = (
            {TIME_UNIT: system.time_unit}
            if _hours(system) == 1
            else {TIME_UNIT: "hours", MODEL_TIME_UNIT: system.time_unit}
        )
        describe_as(root, system.name, legal(system.name), system.description, units)
        if event := self._outline.event:
            nodes = {name: node for node, name in self._names.items()}
            forks = EventTreeWriter(event, lambda barrier: self._reference(nodes[barrier]))
            root.extend(forks.definitions())
            self.warnings += _of_event_tree(event, forks.outcomes)
        root.append(self._tree)
        if structure.top < structure.size and not event:
            self._alias(structure.top)
        for node in self._outline.gate_nodes:
            self._define_gate(node)
        self._define_groups(root)
        grouped = {node for rule, _ in self._outline.common_causes for node in rule.members}
        data = SubElement(root, "model-data")
        for node, component in enumerate(system.components):
            if node not in grouped:
                defined = self._define(data, "define-basic-event", node, component.description)
                defined.extend(self._life(node))
        data.extend(self._numbers.parameters())
        return root

    def _define_groups(self, root: Element) -> None:
        taken = set(self.legal.values())
        fresh = fresh_names("CCF", [*taken, *(title.name for title in self._outline.groups)])
        for rule, given in self._outline.common_causes:
            title = given or Title(next(fresh))
            name = legal(title.name) if legal(title.name) not in taken else next(fresh)
            taken.add(name)
            model, factors = _factors(rule)
            group = SubElement(root, "define-CCF-group", model=model)
            describe_as(group, title.name, name, title.label, self._member_notes(rule))
            SubElement(group, "members").extend([self._reference(node) for node in rule.members])
            SubElement(group, "distribution").extend(self._life(rule.members[0]))
            holder = group if model == BETA_FACTOR else SubElement(group, "factors")
            for level, factor in zip(factor_levels(model, len(rule.members)), factors, strict=True):
                SubElement(holder, "factor", level=str(level)).append(self._numbers.expression(factor, title.name))

    def _life(self, node: int) -> list[Element]:
        if isinstance(life := self._outline.system.lives[node], Unquantified):
            return []
        number = life.probability if isinstance(life, Demand) else Varying(math.nan, formula_in_time(life))
        return [self._numbers.expression(number, self._names[node])]

    def _member_notes(self, rule: CommonCause) -> dict[str, str | None]:
        """Return the members' names and labels, which have no definition of their own to hold them."""
        notes = {}
        for number, node in enumerate(rule.members, 1):
            member = self._outline.system.components[node]
            notes[f"{MEMBER_NAME}{number}"] = None if member.name == self._legal_name(node) else member.name
            notes[f"{MEMBER_LABEL}{number}"] = member.description
        return notes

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
        definition = SubElement(parent, tag)
        describe_as(definition, self._names[node], self._legal_name(node), label, {})
        return definition

    def _alias(self, node: int) -> Element:
        """Define a gate that only passes this node on, and refer to it."""
        name = next(self._fresh)
        SubElement(self._tree, "define-gate", name=name).append(self._reference(node))
        return Element("gate", name=name)

    def _reference(self, node: int) -> Element:
        return Element("basic-event" if node < self._outline.structure.size else "gate", name=self._legal_name(node))

    def _legal_name(self, node: int) -> str:
        return self.legal.get(self._names[node], self._names[node])


def _factors(rule: CommonCause) -> tuple[str, Sequence[float]]:
    """Return the model of a group and its factors."""
    if rule.beta is not None:
        return BETA_FACTOR, [rule.beta]
    if rule.phi:
        return PHI_FACTOR, rule.phi
    if rule.alpha and not rule.staggered:
        return ALPHA_FACTOR, rule.alpha
    return MGL, rule.mgl or greek_letters(rule.shares)

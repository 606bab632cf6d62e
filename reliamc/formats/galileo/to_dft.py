"""The writer of a Galileo file, in the forms that Storm reads: one statement on each line, and names in quotes."""

import re
from collections.abc import Iterator

from reliamc.formats.galileo.named_tree import NamedTree
from reliamc.formats.openpsa.lives import exact_rate
from reliamc.formats.openpsa.outline import fresh_names, legal_names
from reliamc.formats.openpsa.to_yaml import printable
from reliamc.model.distributions import Demand, Distribution, Gamma, Lognormal, Weibull
from reliamc.model.kinds import Component, System
from reliamc.structure.dynamic.tree import DynamicGate, DynamicTree, PriorityAnd, Spare
from reliamc.structure.graph import Vote
from reliamc.wording import first_few

# Storm splits a line at spaces, comments and brackets even within quotes.
_ILLEGAL = re.compile(r"[^\w.+'#:,=&%@!?<>-]")
_LONGEST_NAME = 1000


def to_dft(named: NamedTree) -> tuple[str, list[str]]:
    """Return the text, and warnings about what had to change."""
    system, tree = named.system, named.tree
    legal = legal_names(list(named.names.values()), lambda name: _ILLEGAL.sub("_", name)[:_LONGEST_NAME])
    names = {node: f'"{legal[name]}"' for node, name in named.names.items()}

    def statement(name: str, keyword: str, children: tuple[int, ...]) -> str:
        return f"{name} {keyword} {' '.join(names[child] for child in children)};"

    unit = system.time_unit and f"Time unit: {system.time_unit}"
    lines = [_comment(text) for text in (system.name, system.description, unit) if text]
    lines.append(f"toplevel {names[tree.top]};")
    lines += [statement(names[node], _keyword(tree.gate(node)), tree.inputs(node)) for node in named.gates]
    fresh = fresh_names("D", legal.values())
    lines += [statement(f'"{next(fresh)}"', keyword, children) for keyword, children in _rules(tree)]
    lines += [_event(names[node], system.components[node], tree.dormancies[node]) for node in range(tree.size)]
    renamed = [f"{old} -> {new}" for old, new in legal.items() if old != new]
    warnings = [f"names that Storm does not read were changed: {first_few(renamed)}"] if renamed else []
    return "\n".join(lines) + "\n", [*warnings, *_losses(system)]


def _losses(system: System) -> Iterator[str]:
    if system.parameters:
        yield f"Galileo has no uncertainty, so parameters are at their means: {first_few(system.parameters.random)}"
    elif system.has_parameters:
        yield "Galileo has no named parameters, so their values are written"
    if system.time_unit:
        yield f"Galileo has no units, so times and rates are bare numbers in the model's unit: {system.time_unit}"


def _keyword(gate: Vote | DynamicGate) -> str:
    if isinstance(gate, Vote):
        return "or" if gate.is_or else "and" if gate.is_and else f"{gate.k}of{len(gate.inputs)}"
    if isinstance(gate, Spare):
        return "wsp"
    return ("pand" if isinstance(gate, PriorityAnd) else "por") + "-excl" * gate.is_exclusive


def _rules(tree: DynamicTree) -> Iterator[tuple[str, tuple[int, ...]]]:
    for restriction in tree.restrictions:
        yield "seq" if restriction.is_sequence else "mutex", restriction.inputs
    for rule in tree.triggers:
        keyword = "fdep" if rule.probability == 1 else f"pdep={_number(rule.probability)}"
        # A `pdep` throws one coin, so a coin for each target takes one `pdep` for each.
        is_whole = rule.has_one_coin or rule.probability == 1
        for targets in [rule.targets] if is_whole else zip(rule.targets):
            if others := [target for target in targets if target != rule.cause]:
                yield keyword, (rule.cause, *others)


def _event(name: str, component: Component, dormancy: float) -> str:
    """Return its line. `dorm` is always there, since tools differ on its default."""
    values = _life(component.life) | {"dorm": dormancy}
    if isinstance(component.repair, Weibull):
        values["repair"] = rate_of(component.repair.scale)
    settings = " ".join(f"{key}={_number(value)}" for key, value in values.items())
    return f"{name} {settings};" + (f" {_comment(component.description)}" if component.description else "")


def _life(life: Distribution) -> dict[str, float]:
    match life:
        case Weibull(1, mean):
            return {"lambda": rate_of(mean)}
        case Weibull(shape, scale):
            return {"shape": shape, "rate": scale}
        case Gamma(phases, scale):
            return {"lambda": rate_of(scale), "phases": phases}
        case Lognormal(mu, sigma):
            return {"mean": mu, "stddev": sigma}
    assert isinstance(life, Demand)
    return {"prob": life.probability}


def rate_of(mean: float) -> float:
    return exact_rate(float(mean)) or 1 / float(mean)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _comment(text: str) -> str:
    return "// " + printable(" ".join(text.split())).replace("/*", "/ *")

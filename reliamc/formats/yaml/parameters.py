"""`parameters`: named numbers, distributions, and expressions in those. They are read before all that may use them."""

import re
from collections.abc import Iterator

from reliamc.formats.named_numbers import NamedNumbers
from reliamc.formats.openpsa.deviates import as_deviate
from reliamc.formats.ordering import topological_order
from reliamc.formats.problems import Problems, Table, Text, YamlNode
from reliamc.formats.yaml.distributions import DistributionSpec, compile_variable
from reliamc.formats.yaml.expressions import objection_to_name
from reliamc.formats.yaml.families import FamilySpec
from reliamc.formats.yaml.spec import read_number
from reliamc.model.distributions import Fixed
from reliamc.model.units import Dimension, parse_amount
from reliamc.model.varying import at_means, varying_in
from reliamc.wording import describe, quote

_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*")
_STAND_IN = 0.5  # for a parameter that is wrong: most numbers may have this value, so no second error follows


def read_parameters(node: YamlNode, numbers: NamedNumbers, problems: Problems) -> None:
    """Give `problems` the value of each parameter, or stop at their mistakes, from which others would follow."""
    problems.numbers = numbers
    if node == "":
        return
    if not isinstance(node, Table):
        problems.stop(node, f"'parameters' must be a map from names to their values, but found {describe(node)}")
    keys = {name: name for name, _ in node.entries()}

    def uses(name: Text) -> Iterator[tuple[Text, Text]]:
        words = ((text, word) for text in _texts(node[name]) if not parse_amount(text) for word in _WORD.findall(text))
        return ((text, keys[word]) for text, word in words if word in keys)

    order = topological_order(keys, uses, problems.add)
    numbers.values = dict.fromkeys(keys, _STAND_IN)
    for name in order:
        if objection := objection_to_name(name, "parameter"):
            problems.add(name, objection)
        elif isinstance(value := node[name], Text):
            _add_number(name, value, numbers, problems)
        else:
            _add_distribution(name, value, numbers, problems)
    problems.raise_any()


def warn_of_unused(node: YamlNode, numbers: NamedNumbers, problems: Problems) -> None:
    names = (name for name, _ in (node.entries() if isinstance(node, Table) else ()))
    problems.warn_of_names({name: [name] for name in names if name not in numbers.used}, "not used", "parameter")


def _texts(node: YamlNode) -> list[Text]:
    """Return the values of a number or a distribution."""
    inner = (each.values() if isinstance(each, Table) else [each] for each in _values(node))
    return [text for values in inner for text in values if isinstance(text, Text)]


def _values(node: YamlNode) -> list[YamlNode]:
    return list(node.values()) if isinstance(node, Table) else [node]


def _add_number(name: Text, text: Text, numbers: NamedNumbers, problems: Problems) -> None:
    try:
        value = read_number(text, tuple(Dimension), problems)
    except ValueError as error:
        problems.add(text, f"the parameter {quote(name)} {error}")
        return
    numbers.add_number(str(name), value)
    if dimension := _dimension(text, numbers):
        numbers.dimensions[name] = dimension


def _add_distribution(name: Text, node: YamlNode, numbers: NamedNumbers, problems: Problems) -> None:
    if (variable := compile_variable(spec := DistributionSpec.read(node, problems), problems)) is None:
        return
    if any(map(numbers.is_random, varying_in(variable))):
        message = f"the distribution of {quote(name)} depends on another random parameter"
        problems.add(node, f"{message}; make it an expression in independent ones, such as 'a * b'")
    elif isinstance(variable, Fixed):
        numbers.add_number(str(name), variable.value)
    else:
        [family] = spec.source
        given = each.parameters() or {} if isinstance(each := spec[family], FamilySpec) else {}
        is_stated = "mean" in given and given.keys().isdisjoint(("low", "high"))  # a truncation moves the mean
        mean = float(given["mean"] if is_stated else at_means(variable).mean)
        numbers.add_random(str(name), variable, mean, as_deviate(str(family), given, variable))
    measured = (each.get(key) for each in _values(node) if isinstance(each, Table) for key in FamilySpec.measured)
    for dimension in filter(None, (_dimension(text, numbers) for text in measured if isinstance(text, Text))):
        numbers.dimensions[name] = dimension


def _dimension(text: Text, numbers: NamedNumbers) -> Dimension | None:
    return amount.dimension if (amount := parse_amount(text)) else numbers.dimensions.get(text)

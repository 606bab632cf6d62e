"""The values of --set, and their combinations."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Self

from reliamc.errors import OptionError

_TOKEN = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|.""", re.DOTALL)
_THOUSANDS = re.compile(r"\d{1,3}(,\d{3})*,0\d\d(,\d{3})*")


@dataclass(frozen=True)
class Sweep:
    choices: dict[str, list[str]]

    @classmethod
    def parse(cls, assignments: Iterable[str]) -> Self:
        choices = {}
        for assignment in assignments:
            path, _, text = map(str.strip, assignment.partition("="))
            values = _split(text)
            if not (path and all(values)):
                raise OptionError(f"--set takes PATH=VALUE or PATH=V1,V2,..., not {assignment!r}")
            if _THOUSANDS.fullmatch(text):
                raise OptionError(f"--set sweeps a list with commas, so write {text} without them")
            if path in choices:
                raise OptionError(f"--set has {path} twice; to try several values, join them with commas")
            choices[path] = values
        return cls(choices)

    @property
    def size(self) -> int:
        return prod(map(len, self.choices.values()))

    def __iter__(self) -> Iterator[dict[str, str]]:
        """Each combination, the last path changing fastest. With nothing set there is one, which is empty."""
        return (dict(zip(self.choices, values, strict=True)) for values in product(*self.choices.values()))


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    values, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    return [value.strip() for value in values]

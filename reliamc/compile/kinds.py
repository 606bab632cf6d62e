"""The compiler of each kind of spec."""

from collections.abc import Callable
from typing import Any

from reliamc.compile.limit_state import compile_limit_state
from reliamc.compile.pdmp import compile_hybrid
from reliamc.compile.system import compile_system
from reliamc.model import Model
from reliamc.spec.document import Document
from reliamc.spec.limit_state import LimitStateSpec
from reliamc.spec.pdmp import HybridSpec
from reliamc.spec.problems import Problems
from reliamc.spec.system import SystemSpec

_COMPILERS: dict[type[Document], Callable[[Any, Problems], Model]] = {
    SystemSpec: compile_system,
    LimitStateSpec: compile_limit_state,
    HybridSpec: compile_hybrid,
}


def compile_spec(spec: Document, problems: Problems) -> Model:
    return _COMPILERS[type(spec)](spec, problems)

"""The compiler of each kind of spec."""

from collections.abc import Callable
from typing import Any

from reliamc.formats.problems import Problems
from reliamc.formats.yaml.compile_limit_state import compile_limit_state
from reliamc.formats.yaml.compile_pdmp import compile_hybrid
from reliamc.formats.yaml.compile_system import compile_system
from reliamc.formats.yaml.document import Document
from reliamc.formats.yaml.limit_state import LimitStateSpec
from reliamc.formats.yaml.pdmp import HybridSpec
from reliamc.formats.yaml.system import SystemSpec
from reliamc.model.kinds import Model

_COMPILERS: dict[type[Document], Callable[[Any, Problems], Model]] = {
    SystemSpec: compile_system,
    LimitStateSpec: compile_limit_state,
    HybridSpec: compile_hybrid,
}


def compile_spec(spec: Document, problems: Problems) -> Model:
    [compiler] = (compiler for kind, compiler in _COMPILERS.items() if isinstance(spec, kind))
    return compiler(spec, problems)

"""The stages of loading, in order."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

from reliamc.compile.system import compile_system
from reliamc.model import Model
from reliamc.spec.decoding import read_bytes
from reliamc.spec.problems import Problems
from reliamc.spec.reading import read_spec, read_tree


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model file. Raises one `ModelError` with all that is wrong with it."""
    file = os.fspath(path)
    return loads(read_bytes(Problems(file)), file)


def loads(text: str | bytes, file: str = "<string>") -> Model:
    """Like `load`, from the content of a file. `file` names it in messages."""
    problems = Problems(file)
    with _collector_paused():
        tree = read_tree(text, problems)
        spec = read_spec(tree, problems)
        return compile_system(spec, problems)


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A large file makes millions of objects and no garbage. Searching them would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

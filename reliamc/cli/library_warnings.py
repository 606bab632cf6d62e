"""What the command line does with the warnings of the libraries beneath it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from reliamc.report.text import print_message

_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ImportWarning, ResourceWarning)
_UNFORESEEN = (
    "a step of the calculation met a problem that reliamc did not foresee, such as an overflow; check the answer "
    "with another method, and please report it (RELIAMC_DEBUG=1 shows where)"
)


@contextmanager
def library_warnings_reworded() -> Iterator[None]:
    """Say once, in our words, that a library has warned. The code silences the harmless warnings where they arise."""
    import logging  # late, for the sake of `--help`

    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its caches of fonts and settings

    @cache
    def tell() -> None:
        print_message("warning", "reliamc", _UNFORESEEN)

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if not issubclass(category, _FOR_PROGRAMMERS):
            tell()

    with warnings.catch_warnings():
        if not os.environ.get("RELIAMC_DEBUG"):
            warnings.showwarning = show
        yield

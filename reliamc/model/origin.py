"""Where a model came from: its files, and its inputs in their own words. Only reports read these."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Self


class SourceFile(NamedTuple):
    """A file that was read, with the SHA-256 of its bytes at that moment."""

    name: str
    sha256: str

    @classmethod
    def of(cls, name: str, content: str | bytes) -> Self:
        data = content.encode(errors="surrogatepass") if isinstance(content, str) else content
        return cls(name, hashlib.sha256(data).hexdigest())


class TypedTable(NamedTuple):
    """Some of the inputs, in the words and units of their file."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]

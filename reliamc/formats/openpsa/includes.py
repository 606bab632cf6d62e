"""The files of one model: those that are given, and those that they include from their own folders."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from reliamc.errors import ModelError
from reliamc.formats.decoding import MAX_BYTES, is_plain_file, read_bytes
from reliamc.formats.openpsa.dialects import standardise
from reliamc.formats.openpsa.elements import Element, MefProblems
from reliamc.formats.openpsa.parsing import parse
from reliamc.formats.problems import Problems
from reliamc.wording import quote

NamedContent = tuple[str, str | bytes]  # the name of a file, and its content

MAX_INCLUDES = 5000
MAX_INCLUDED_BYTES = 5 * MAX_BYTES
_LONGEST_CHAIN = 50  # of files that include each other
_URL = re.compile(r"[A-Za-z][\w+.-]*:")
_WHOLE_FILE = re.compile(r"xpointer\(/(opsa-mef|open-psa|\*)(/\*)?\)|element\(/1\)")


class ModelFiles:
    """The parsed files. An included model is one more root, unless it stands within a container."""

    def __init__(self, sources: Sequence[NamedContent], problems: MefProblems) -> None:
        self.roots: list[Element] = []
        self.names = [file for file, _ in sources]
        self._problems = problems
        self._models = {_real(Path(file)) for file in self.names}
        self._bytes = 0
        for file, content in sources:
            try:
                self._add_root(parse(content, file), [_real(Path(file))], _real(Path(file).parent))
            except ModelError as error:
                problems.add_all(error)
        problems.raise_any()
        for root in self.roots:
            standardise(root)

    def _add_root(self, root: Element, chain: list[Path], folder: Path) -> None:
        self.roots.append(root)
        self._expand(root, 1, chain, folder)

    def _expand(self, root: Element, depth: int, chain: list[Path], folder: Path) -> None:
        """Replace each <include> within an element. `chain` holds the files that led to it."""
        waiting = [(root, depth)]
        while waiting:
            parent, depth = waiting.pop()
            waiting += [(child, depth + 1) for child in parent.children if child.children and child.tag != "include"]
            if any(child.tag == "include" for child in parent.children):
                parent.children = [
                    each
                    for child in parent.children
                    for each in (self._included(child, depth, chain, folder) if child.tag == "include" else [child])
                ]

    def _included(self, include: Element, depth: int, chain: list[Path], folder: Path) -> list[Element]:
        path = self._locate(include, chain, folder)
        if depth == 1 and _real(path) in self._models:
            return []
        content = read_bytes(Problems(str(path)))
        self.names.append(str(path))
        self._bytes += len(content)
        if len(self.names) > MAX_INCLUDES or self._bytes > MAX_INCLUDED_BYTES:
            _refuse(include, f"more than {MAX_INCLUDES:,} files or {MAX_INCLUDED_BYTES // 2**20} MB are included")
        root, chain = parse(content, str(path), depth - 1), [*chain, _real(path)]
        is_model = root.tag in ("opsa-mef", "open-psa")
        if is_model and depth == 1:
            self._models.add(chain[-1])
            self._add_root(root, chain, folder)
            return []
        holder = root if is_model else root.made("", root)
        self._expand(holder, depth, chain, folder)
        return holder.content if is_model else holder.children

    def _locate(self, include: Element, chain: list[Path], folder: Path) -> Path:
        given = dict(include.attributes)
        name = given.pop("file" if "file" in given else "href", "").replace("\\", "/")
        if not name:
            _refuse(include, "<include> needs a 'file'")
        for key, value in given.items():
            if (key, value) != ("parse", "xml") and not (key == "xpointer" and _WHOLE_FILE.fullmatch(value)):
                _refuse(include, f"<include> takes only a whole XML file, so not {key}={quote(value)}")
        path = Path(include.file).parent / name
        if _URL.match(name) or not _real(path).is_relative_to(folder):
            _refuse(include, f"{quote(name)} is not in the model's folder or below it; give such a file with --with")
        if _real(path) in chain:
            _refuse(include, f"{quote(name)} includes itself")
        if len(chain) > _LONGEST_CHAIN:
            _refuse(include, f"more than {_LONGEST_CHAIN} files include one another")
        if not is_plain_file(path):
            _refuse(include, f"there is no file {quote(name)} beside this one")
        return path


def _refuse(include: Element, message: str) -> NoReturn:
    raise ModelError([include.problem(message)])


def _real(path: Path) -> Path:
    """Return a path without links, or one that is in no folder if it cannot be followed."""
    try:
        return path.resolve()
    except (OSError, RuntimeError, ValueError):
        return Path(path.name)

"""From the content of a file to its spec."""

from reliamc.behaviours.base import DEPENDENCIES
from reliamc.formats.decoding import decode
from reliamc.formats.problems import Node, Problems, Table
from reliamc.formats.yaml.census import refuse_oversized
from reliamc.formats.yaml.document import Document
from reliamc.formats.yaml.limit_state import LimitStateSpec
from reliamc.formats.yaml.parsing import parse
from reliamc.formats.yaml.pdmp import HybridSpec
from reliamc.formats.yaml.system import system_spec
from reliamc.wording import describe, did_you_mean, listing, nearest

DEFAULT_KIND = "system"
IGNORED_PREFIX = "x-"


def specs() -> dict[str, type[Document]]:
    """Return the spec of each kind of model."""
    return {"system": system_spec(*DEPENDENCIES.values()), "limit_state": LimitStateSpec, "pdmp": HybridSpec}


def read_tree(content: str | bytes, problems: Problems) -> Node:
    text = decode(content, problems)
    refuse_oversized(text, problems)
    return parse(text, problems)


def read_spec(root: Node, problems: Problems) -> Document:
    """As much of the spec as the tree has right. What it has wrong goes to `problems`."""
    if not isinstance(root, Table):
        problems.stop(root, f"a model is a map with keys such as 'components', but found {describe(root)}")
    for key in [key for key in root if key.casefold().startswith(IGNORED_PREFIX)]:
        del root[key]
    return specs()[_kind(root, problems)].read(root, problems)


def _kind(root: Table, problems: Problems) -> str:
    node = next((value for key, value in root.items() if key.casefold() == "kind"), None)
    if node is None:
        return DEFAULT_KIND
    word = node.casefold() if isinstance(node, str) else ""
    if word in specs():
        return word
    guess = nearest(word, specs())
    message = f"'kind' must be {listing(specs(), 'or')}, but found {describe(node)}{did_you_mean(guess)}"
    if guess is None:
        problems.stop(node, message)
    problems.add(node, message)
    return guess

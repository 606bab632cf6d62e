"""The rules of docs/architecture.md that no linter holds."""

import ast
import re
from collections import defaultdict
from pathlib import Path

import reliamc

FILES = sorted(Path(reliamc.__file__).parent.rglob("*.py"))
TREES = {path: ast.parse(path.read_text()) for path in FILES}


def type_names(tree):
    for node in tree.body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign) and re.fullmatch(r"_?[A-Z]+[a-z]\w*", name := ast.unparse(node.targets[0])):
            yield name


def test_each_type_name_has_one_meaning():
    homes = defaultdict(list)
    for path, tree in TREES.items():
        for name in type_names(tree):
            homes[name].append(f"{path.parent.name}/{path.name}")
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_no_package_holds_code_of_its_own():
    packages = (tree for path, tree in TREES.items() if path.name == "__init__.py")
    assert [
        node.name for tree in packages for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)
    ] == []

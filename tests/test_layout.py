"""The rules of docs/architecture.md that the import check cannot state."""

import ast
from collections import Counter
from pathlib import Path

import mitp_pyomo

MODULES = [p for p in Path(mitp_pyomo.__file__).parent.rglob("*.py") if p.name != "__init__.py"]


def test_no_folder_has_more_than_15_modules():
    assert Counter(path.parent for path in MODULES).most_common(1)[0][1] <= 15


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in MODULES)
    names = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert [name for name, count in Counter(names).items() if count > 1] == []

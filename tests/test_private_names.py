"""No module imports another's private names. Ruff checks attributes, but not imports in a package."""

import ast
from pathlib import Path

import poissonlearn as pl


def private_imports(source):
    return [
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("poissonlearn.")
        for alias in node.names
        if alias.name.startswith("_") and not alias.name.endswith("__")
    ]


def test_no_module_imports_a_private_name():
    assert private_imports("from poissonlearn.io import _x, y") == ["poissonlearn.io._x"]
    for path in Path(pl.__file__).parent.rglob("*.py"):
        assert not private_imports(path.read_text(encoding="utf-8")), path

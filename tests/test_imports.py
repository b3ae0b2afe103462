"""What import-linter cannot see."""

import ast
from pathlib import Path

import moels


def test_modules_take_only_the_extension_from_the_top_of_the_package():
    package = Path(moels.__file__).parent
    names = {
        alias.name
        for path in package.rglob("*.py")
        if path != package / "__init__.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module == "moels"
        for alias in node.names
    }
    assert names == {"_native"}

"""What import-linter cannot see. pyproject.toml has the layers."""

import ast

from problems import ROOT


def test_only_compiled_modules_are_imported_from_the_top():
    taken = set()
    for path in (ROOT / "src" / "gofar").rglob("*.py"):
        nodes = () if path.match("gofar/__init__.py") else ast.walk(ast.parse(path.read_bytes()))
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.module == "gofar":
                taken |= {one.name for one in node.names}
            elif isinstance(node, ast.Import):
                taken |= {one.name for one in node.names} & {"gofar"}
    assert taken == {"_core", "_blas"}

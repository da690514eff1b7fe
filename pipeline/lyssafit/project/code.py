"""The source files that a stage depends on, from their imports."""

from __future__ import annotations

import ast
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lyssafit.support.shipped import PACKAGE


def _file(module: str) -> Path | None:
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return path if module.startswith(f"{PACKAGE.name}.") and path.is_file() else None


@cache
def _imports(path: Path) -> list[str]:
    nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
    return [
        module for node in nodes for one in node.names for module in (f"{node.module}", f"{node.module}.{one.name}")
    ]


def source_of(modules: Iterable[str]) -> list[Path]:
    """All that the modules import, however indirectly. A package stands for its files where most are among them."""
    found, waiting = set[Path](), list(modules)
    while waiting:
        if (path := _file(waiting.pop())) and path not in found:
            found.add(path)
            waiting += _imports(path)
    if PACKAGE / "report/pages/blocks.py" in found:
        found.add(PACKAGE / "report/templates")
    for package in sorted({parent for path in found for parent in path.parents if PACKAGE in parent.parents}):
        inside = {path for path in package.rglob("*.py") if path.name != "__init__.py"}
        if len(inside & found) > len(inside) / 2:
            found = {path for path in found if not path.is_relative_to(package)} | {package}
    return sorted(found)

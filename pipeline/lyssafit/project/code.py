"""The source files that a stage depends on, from their imports."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lyssafit.support.shipped import PACKAGE

_IMPORT = re.compile(r"^ *from (\S+) import (\([^)]*|.*)", re.MULTILINE)  # Parsing every file would take seconds.


@cache
def _file(module: str) -> Path | None:
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return path if module.startswith(f"{PACKAGE.name}.") and path.is_file() else None


@cache
def _imports(path: Path) -> set[str]:
    found = _IMPORT.findall(path.read_text(encoding="utf-8"))
    return {
        one for module, names in found for name in re.findall(r"\w+", names) for one in (module, f"{module}.{name}")
    }


@cache
def _packages() -> dict[Path, set[Path]]:
    """The modules within each, the outermost first."""
    folders = sorted(path.parent for path in PACKAGE.glob("*/**/__init__.py"))
    return {folder: {path for path in folder.rglob("*.py") if path.name != "__init__.py"} for folder in folders}


def source_of(modules: Iterable[str]) -> list[Path]:
    """All that the modules import, however indirectly. A package stands for its files where most are among them."""
    found, waiting = set[Path](), list(modules)
    while waiting:
        if (path := _file(waiting.pop())) and path not in found:
            found.add(path)
            waiting += _imports(path)
    if PACKAGE / "report/pages/blocks.py" in found:
        found.add(PACKAGE / "report/templates")
    for package, inside in _packages().items():
        if len(inside & found) > len(inside) / 2:
            found = {path for path in found - inside if not path.is_relative_to(package)} | {package}
    return sorted(found)

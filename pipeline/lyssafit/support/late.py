"""Libraries that take long to import, and that most commands never use."""

from __future__ import annotations

from importlib import import_module
from typing import Any


class _Late:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._module), name)


def late(module: str) -> Any:
    """Stands for the module, which is imported when one of its names is first used."""
    return _Late(module)

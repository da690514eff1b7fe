"""A sweep of paths, as a study asks for it and as its result records it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Sweep:
    """All of `parameters` are multiplied by each of `factors` in turn."""

    parameters: tuple[str, ...]
    factors: tuple[float, ...]
    show: tuple[str, ...]
    paths: int

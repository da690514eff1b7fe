"""Running independent pieces of compiled work on threads."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def thread_count(threads: int | None) -> int:
    """`threads`, or every core that this process may use."""
    if threads is not None:
        return max(threads, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_threads(function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int | None) -> list[Result]:
    workers = min(thread_count(threads), len(pieces))
    if workers <= 1:
        return [function(piece) for piece in pieces]
    pool = ThreadPoolExecutor(workers)
    try:
        # Threads that each silence a library restore one another's filters, and could leave all warnings silenced.
        with warnings.catch_warnings():
            return list(pool.map(function, pieces))
    finally:
        pool.shutdown(cancel_futures=True)

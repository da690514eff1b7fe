"""How far a long piece of work has come, as INFO records of the logger "lyssafit"."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOGGER = logging.getLogger("lyssafit")
_MUTED = ContextVar("muted", default=False)


def progress(message: str) -> None:
    if not _MUTED.get():
        LOGGER.info("%s", message)


@contextmanager
def muted() -> Iterator[None]:
    """For one of many like tasks, whose own progress would drown the count of them."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)

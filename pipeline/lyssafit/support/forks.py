"""Sharing short tasks that spend their time in Python, where threads would only wait for one another."""

from __future__ import annotations

import ctypes
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from lyssafit.support.threads import Piece, Result, thread_count

_MOST_FORKS = 8
_DIE_WITH_PARENT = 1  # PR_SET_PDEATHSIG


def can_fork() -> bool:
    """Only Linux does it safely, and only while no other thread may hold a lock."""
    return sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon


def map_forks(
    function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int | None, warm: bool = True
) -> list[Result]:
    """Copies of this process start at once, with all that it has loaded. Only their results come back.

    A piece that fails in a copy is done again here, so that its error is raised as it would be without them.
    """
    workers = min(thread_count(threads), len(pieces), _MOST_FORKS)
    if workers < 2 or not can_fork():
        return [function(piece) for piece in pieces]
    # Of many pieces the first is done beforehand, to `warm` up by loading what the others need.
    found = {0: function(pieces[0])} if warm and len(pieces) > 2 * workers else {}
    context = multiprocessing.get_context("fork")
    taken = context.Value("i", len(found))

    def work() -> dict[int, Result]:
        own = dict[int, Result]()
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(pieces):
                return own
            own[index] = function(pieces[index])

    def in_copy(pipe: Any) -> None:
        ctypes.CDLL(None).prctl(_DIE_WITH_PARENT, signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with suppress(Exception):
            pipe.send(work())

    copies = []
    try:
        for _ in range(workers - 1):
            ours, theirs = context.Pipe(duplex=False)
            with theirs, suppress(OSError), warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)  # It counts the idle threads of linear algebra.
                (copy := context.Process(target=in_copy, args=(theirs,), daemon=True)).start()
                copies.append((copy, ours))
        found |= work()
        for _, ours in copies:
            with suppress(EOFError, OSError):
                found |= ours.recv()
    finally:
        for copy, ours in copies:
            copy.kill()
            copy.join()
            ours.close()
    return [found[index] if index in found else function(piece) for index, piece in enumerate(pieces)]

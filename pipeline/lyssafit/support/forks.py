"""Sharing short tasks that spend their time in Python, where threads would only wait for one another."""

from __future__ import annotations

import ctypes
import multiprocessing
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, cast

from lyssafit.support.threads import Piece, Result, thread_count

_MOST_FORKS = 8
_DIE_WITH_PARENT = 1  # PR_SET_PDEATHSIG


def can_fork() -> bool:
    """Only Linux does it safely, and only while no other thread may hold a lock."""
    return sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon


def map_forks(
    function: Callable[[Piece], Result], pieces: Sequence[Piece], threads: int | None, warm: bool = True,
    meanwhile: Callable[[], None] | None = None,
) -> list[Result]:  # fmt: skip
    """Copies of this process start at once, with all that it has loaded. Only their results come back.

    A piece that fails in a copy is done again here, so that its error is raised as it would be without them.
    If there are copies, this process does `meanwhile` before it takes its share.
    """
    workers = min(thread_count(threads), len(pieces), _MOST_FORKS)
    if workers < 2 or not can_fork():
        return [function(piece) for piece in pieces]
    # Of many pieces the first is done beforehand, to `warm` up by loading what the others need.
    found = {0: function(pieces[0])} if warm and len(pieces) > 2 * workers else {}
    taken = multiprocessing.get_context("fork").Value("i", len(found))

    def work() -> dict[int, Result]:
        own = dict[int, Result]()
        while True:
            with taken.get_lock():
                index, taken.value = taken.value, taken.value + 1
            if index >= len(pieces):
                return own
            own[index] = function(pieces[index])

    with ExitStack() as stack:
        copies = [stack.enter_context(in_copy(work)) for _ in range(workers - 1)]
        if meanwhile:
            meanwhile()
        found |= work()
        for wait in copies:
            found |= wait() or {}
    return [found[index] if index in found else function(piece) for index, piece in enumerate(pieces)]


@contextmanager
def in_copy(function: Callable[[], Result]) -> Iterator[Callable[[], Result | None]]:
    """Starts `function` in a copy of this process. Gives a way to wait for its result, which is None if it failed."""

    def send(pipe: Any) -> None:
        ctypes.CDLL(None).prctl(_DIE_WITH_PARENT, signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        with suppress(Exception):
            pipe.send(function())

    def wait() -> Result | None:
        with suppress(EOFError, OSError):
            return cast(Result, ours.recv())
        return None

    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    copy = context.Process(target=send, args=(theirs,), daemon=True)
    try:
        with theirs, suppress(OSError), warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # It counts the idle threads of linear algebra.
            copy.start()
        yield wait
    finally:
        if copy.pid:
            copy.kill()  # multiprocessing reaps it later, which spares a wait while its memory is freed.
        ours.close()

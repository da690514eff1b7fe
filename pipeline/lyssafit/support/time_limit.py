"""Stopping Python code that may not end, such as computer algebra, on any platform and in any thread."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Found = TypeVar("Found")
_AGAIN = 0.1  # Seconds. An exception that arrives in a finaliser is swallowed, so it is sent until it takes.


class _Stopped(BaseException):
    """No library's `except Exception` catches it."""


def within_time(seconds: float, function: Callable[[], Found]) -> Found:
    """Raises TimeoutError if `function` has not returned by then."""
    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()
    send = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def watch() -> None:
        wait = seconds
        while not done.wait(wait):
            with lock:
                if not done.is_set():
                    send(thread, ctypes.py_object(_Stopped))
            wait = _AGAIN

    if seconds <= 0:
        raise TimeoutError
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return function()
        finally:
            with lock:
                done.set()
                send(thread, None)
    except _Stopped:
        raise TimeoutError from None
    finally:
        done.set()
        watcher.join()

"""The command line. Nothing numerical is imported until a command runs, so that --help is instant."""

from __future__ import annotations

import atexit
import gc
import importlib
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import NoReturn

from lyssafit.cli.arguments import build_parser
from lyssafit.support.errors import InputError, printable

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
DEBUG = "LYSSAFIT_DEBUG"


def command() -> NoReturn:
    """As a process of its own. It leaves last of all, without the quarter second that Python takes to free memory."""
    status: int | None = None

    def leave() -> None:
        if status is not None:
            with suppress(OSError):
                sys.stdout.flush()
                sys.stderr.flush()
            os._exit(status)

    atexit.register(leave)
    arguments = build_parser().parse_args()
    if not getattr(arguments, "scheduler", None):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]  # Or xarray takes half a second to load it.
    sys.exit(status := _handle(arguments, _seldom_collecting()))


def main(argv: Sequence[str] | None = None) -> int:
    return _handle(build_parser().parse_args(argv), nullcontext())


def _handle(arguments: Namespace, importing: AbstractContextManager[None]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    module, function = arguments.handler.split(":")
    try:
        with _quiet_libraries():
            with importing:
                handler = getattr(importlib.import_module(f"lyssafit.cli.{module}"), function)
            converged = handler(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("\nStopped. Every result on disk is whole.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except OSError as error:
        where = error.filename or "a file"
        print(
            f"{where}: {error.strerror or error}. Check the folder's permissions and free space, then run again.",
            file=sys.stderr,
        )
        return FAILED
    except MemoryError:
        print("There is not enough memory. Ask for fewer samples, walkers or times.", file=sys.stderr)
        return FAILED
    except Exception as error:
        if os.environ.get(DEBUG):
            raise
        print(
            f"lyssafit met a fault of its own ({type(error).__name__}: {printable(str(error))}). Every result on disk "
            f"is whole. Please report it, with what a run prints when {DEBUG}=1 is set.",
            file=sys.stderr,
        )
        return FAILED
    return NOT_CONVERGED if converged is False else DONE


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Imports, SymPy and Numba make millions of objects that stay, and are slow to search for cycles."""
    gc.set_threshold(0)
    yield
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Whatever a user should know, lyssafit says in its own words."""
    silent = logging.NullHandler()
    with warnings.catch_warnings():
        if not os.environ.get(DEBUG):
            warnings.simplefilter("ignore")
            logging.getLogger().addHandler(silent)
        try:
            yield
        finally:
            logging.getLogger().removeHandler(silent)

"""The command line. Nothing numerical is imported until a command runs, so that --help is instant."""

from __future__ import annotations

import importlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from lyssafit.cli.arguments import build_parser
from lyssafit.support.errors import InputError, printable

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
DEBUG = "LYSSAFIT_DEBUG"


def command() -> NoReturn:
    sys.exit(main())


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    module, function = arguments.handler.split(":")
    try:
        with _quiet_libraries():
            converged = getattr(importlib.import_module(f"lyssafit.cli.{module}"), function)(arguments)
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

"""The command line. Nothing numerical is imported until a command runs, so that --help is instant."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Sequence

from lyssafit.cli.arguments import build_parser
from lyssafit.errors import InputError

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    module, function = arguments.handler.split(":")
    try:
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
    return NOT_CONVERGED if converged is False else DONE

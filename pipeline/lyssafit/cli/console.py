"""Messages and progress, which go to standard error so that results on standard output stay clean."""

from __future__ import annotations

import itertools
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from lyssafit.support.files import write_text

_LOG_EVERY = 5.0  # Seconds between lines of progress where they cannot overwrite one another.


def tell(lines: Iterable[str], prefix: str = "", stream: TextIO | None = None) -> None:
    for line in lines:
        print(prefix + "".join(c if c.isprintable() else " " for c in line), file=stream or sys.stderr)


def write_keeping(path: Path, text: str) -> None:
    """A file that is there and differs may hold the user's edits, so it is moved aside."""
    if path.is_file() and path.read_bytes() != text.encode():
        spares = (path.with_suffix(f".{index}{path.suffix}") for index in itertools.count(1))
        path.rename(spare := next(spare for spare in spares if not spare.exists()))
        tell([f"The earlier {path} is kept as {spare}."])
    write_text(path, text)


class ProgressLine:
    """On a terminal, one line that is rewritten; in a log, a line every few seconds."""

    def __init__(self) -> None:
        self.started = self.shown = time.monotonic()
        self.width = 0

    def __call__(self, message: str) -> None:
        now = time.monotonic()
        line = f"  [{now - self.started:.0f} s] {message}"[:79]
        if sys.stderr.isatty():
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = len(line)
        elif now - self.shown > _LOG_EVERY:
            self.shown = now
            tell([line])

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr)
        self.width = 0

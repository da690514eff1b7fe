"""Messages and progress, which go to standard error so that results on standard output stay clean."""

from __future__ import annotations

import logging
import math
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from lyssafit.support.files import write_beside
from lyssafit.support.progress import LOGGER

_LOG_EVERY = 5.0  # Seconds between lines of progress where they cannot overwrite one another.
_USUAL = 10.0  # The weight of the usual pace, in seconds.


def tell(lines: Iterable[str], prefix: str = "", stream: TextIO | None = None) -> None:
    for line in lines:
        print(prefix + "".join(c if c.isprintable() else " " for c in line), file=stream or sys.stderr)


def write_keeping(path: Path, text: str) -> None:
    if spare := write_beside(path, text):
        tell([f"The earlier {path} is kept as {spare}."])


class ProgressLine(logging.Handler):
    """On a terminal, one line that is rewritten; in a log, a line every few seconds.

    `efforts` are the usual seconds of the stages to come, from which and the pace so far it guesses the time left.
    """

    def __init__(self, efforts: Mapping[str, float] | None = None) -> None:
        super().__init__()
        self.started = self.shown = self.began = time.monotonic()
        self.efforts, self.done, self.width = dict(efforts or {}), 0, 0

    @contextmanager
    def listening(self, quiet: bool = False) -> Iterator[None]:
        level = LOGGER.level
        LOGGER.setLevel(logging.WARNING if quiet else logging.INFO)
        LOGGER.addHandler(self)
        try:
            yield
        finally:
            LOGGER.removeHandler(self)
            LOGGER.setLevel(level)
            self.clear()

    def emit(self, record: logging.LogRecord) -> None:
        now, names = time.monotonic(), list(self.efforts)
        parts = [f"{now - self.started:.0f} s"]
        if self.done < len(names):
            parts = [f"{names[self.done]}, {self.done + 1} of {len(names)}", *parts, f"about {self._left(now)} left"]
        line = f"  [{'; '.join(parts)}] {record.getMessage()}"
        if sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = len(line)
        elif now - self.shown > _LOG_EVERY:
            self.shown = now
            tell([line])

    def next_stage(self) -> None:
        self.done, self.began = self.done + 1, time.monotonic()

    def _left(self, now: float) -> str:
        """A stage that has overrun is taken to be two thirds done. The pace starts as the usual one."""
        efforts, spent = list(self.efforts.values()), now - self.began
        before, earlier = sum(efforts[: self.done]) + _USUAL, self.began - self.started + _USUAL
        whole = max(efforts[self.done] * earlier / before, 1.5 * spent)
        left = whole - spent + sum(efforts[self.done + 1 :]) * (earlier + whole) / (before + efforts[self.done])
        return f"{5 * math.ceil(left / 5)} s" if left < 90 else f"{left / 60:.0f} min"

    def clear(self) -> None:
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr)
        self.width = 0

"""Running a study in a process of its own, which outlives the server.

All that is known of a run is in its folder. A watcher holds a lock for as long as the run lasts, stops it when a file
asks for that, and ends the log with the exit status.
"""

from __future__ import annotations

import re
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

_LOCK, _LOG, _CANCEL = ".run.lock", ".run.log", ".run.cancel"
_CANCELLED = "cancelled"
_PROGRESS = re.compile(r"\[\w+, (\d+) of (\d+); \d+ s; about (\d+ \w+) left\]")
_TICK = 0.1  # Seconds.


@dataclass(frozen=True)
class Status:
    """`ending` is the exit status, `cancelled`, or empty if the run has none yet or was cut off."""

    started: bool
    running: bool
    ending: str
    step: int
    steps: int
    left: str
    messages: list[str]

    @property
    def cancelled(self) -> bool:
        return self.ending == _CANCELLED

    @property
    def failed(self) -> bool:
        """A run that did not converge still has a report, which says so."""
        return self.started and not self.running and self.ending not in ("0", "3", _CANCELLED)


def is_running(folder: Path) -> bool:
    if not (folder / _LOCK).exists():
        return False
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True


def status(folder: Path) -> Status:
    running, log = is_running(folder), folder / _LOG
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines() if log.is_file() else []
    ending = lines.pop().removeprefix("exit ") if lines and re.fullmatch(r"exit -?\w+", lines[-1]) else ""
    step, steps, left = [("1", "1", ""), *(found.groups() for line in lines if (found := _PROGRESS.search(line)))][-1]
    messages = [line for line in lines if not line.startswith("  [")]
    return Status(log.is_file(), running, ending, int(step), int(steps), left, messages)


def start(folder: Path, language: str) -> None:
    (folder / _CANCEL).unlink(missing_ok=True)
    with (folder / _LOG).open("wb") as log:
        watcher = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, language],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    while watcher.poll() is None and not is_running(folder):
        time.sleep(_TICK)


def cancel(folder: Path) -> None:
    (folder / _CANCEL).touch()
    for _ in range(100):
        if not is_running(folder):
            return
        time.sleep(_TICK)


def _watch(language: str) -> None:
    """Results are written whole or not at all, so a run may be killed at any moment."""
    with FileLock(_LOCK, timeout=5):
        run = psutil.Popen(
            [sys.executable, "-P", "-X", "utf8", "-m", "lyssafit", "run", "study.yaml", "--language", language]
        )
        while run.poll() is None and not Path(_CANCEL).exists():
            time.sleep(_TICK)
        if (ending := run.poll()) is None:
            for process in (family := [run, *run.children(recursive=True)]):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            psutil.wait_procs(family, timeout=2)
        print(f"\nexit {_CANCELLED if ending is None else ending}", flush=True)


if __name__ == "__main__":
    _watch(sys.argv[1])

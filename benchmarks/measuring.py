"""What the benchmarks share: timing, confinement to one core, and tables."""

import os
import time
from contextlib import contextmanager

from threadpoolctl import threadpool_limits


def seconds(work, repeats=5):
    """The best of several runs, after one that warms every cache."""
    work()
    taken = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        taken.append(time.perf_counter() - started)
    return min(taken)


@contextmanager
def one_core():
    """Threads that a peer starts inherit this, so none gets a second core. Only Linux can enforce it."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    try:
        if cores:
            os.sched_setaffinity(0, {max(cores)})
        with threadpool_limits(1):
            yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))

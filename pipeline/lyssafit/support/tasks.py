"""Independent tasks, and where they run. Results come back in order, so the place makes no difference to them."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.forks import can_fork, map_forks
from lyssafit.support.progress import progress
from lyssafit.support.shipped import source_digest
from lyssafit.support.threads import map_threads, thread_count

Result = TypeVar("Result")

_CONNECT_SECONDS = 15


class Mapper(Protocol):
    def __call__(self, function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        """`function(shared, item)` for each item."""


def on_threads(threads: int | None) -> Mapper:
    """For tasks that spend their time in compiled code."""

    def mapper(function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        return map_threads(lambda item: function(shared, item), items, threads)

    return mapper


def on_forks(threads: int | None, meanwhile: Callable[[], None] | None = None) -> Mapper:
    """For tasks that spend part of their time in Python, and change nothing but their result."""

    def mapper(function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        each = partial(function, shared)
        return map_forks(each, items, threads, meanwhile=meanwhile) if can_fork() else map_threads(each, items, threads)

    return mapper


def on_processes(processes: int | None) -> Mapper:
    """For long tasks that spend much of their time in Python. Each process takes a few seconds to start."""
    if thread_count(processes) == 1:
        return on_threads(1)

    def mapper(function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        from joblib import Parallel, delayed

        parcel = _pack(shared)
        return list(Parallel(thread_count(processes))(delayed(_run)(function, parcel, item) for item in items))

    return mapper


@contextmanager
def on_dask(address: str) -> Iterator[Mapper]:
    """Workers are sent all that they need, and compile the model themselves. A lost worker's tasks run again."""
    place = SourceLocation("--scheduler")
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('needs Dask. Install it with: pip install "dask[distributed]"', place) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}. Start one, or check the address.", place) from None
    sent: list[Any] = [None, None]

    def mapper(function: Callable[[Any, Any], Result], shared: Any, items: Sequence[Any]) -> list[Result]:
        if sent[0] is not shared:
            # As a task's result, and not scattered data, it can be made again if the worker that holds it is lost.
            sent[:] = shared, client.submit(bytes, _pack(shared), pure=False)
        parcels = [pickle.dumps(item) for item in items]
        try:
            return list(
                client.gather([client.submit(_run_parcel, function, sent[1], item, pure=False) for item in parcels])
            )
        except KilledWorker:
            raise InputError(
                "workers keep dying on one task. Check that they have lyssafit, and enough memory.", place
            ) from None

    with client:
        if not client.nthreads():
            progress("waiting for a Dask worker")
            client.wait_for_workers(1)
        yield mapper


def _build() -> str:
    """Two checkouts of one version can still differ."""
    return f"{version('lyssafit')} (source {source_digest()[:8]})"


def _pack(shared: Any) -> bytes:
    return pickle.dumps((_build(), pickle.dumps(shared)))


@lru_cache(maxsize=4)
def _unpack(parcel: bytes) -> Any:
    theirs, content = pickle.loads(parcel)
    if theirs != _build():
        raise InputError(f"a worker has lyssafit {_build()}, and the run has {theirs}. Install the same on both.")
    shared = pickle.loads(content)
    threadpool_limits(1)  # As in the process that sent it, so that sums are taken in the same order.
    return shared


def _run(function: Callable[[Any, Any], Result], parcel: bytes, item: Any) -> Result:
    return function(_unpack(parcel), item)


def _run_parcel(function: Callable[[Any, Any], Result], parcel: bytes, item: bytes) -> Result:
    """Dask looks inside the arguments of a task, and would take ours apart."""
    return _run(function, parcel, pickle.loads(item))

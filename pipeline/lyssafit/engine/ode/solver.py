"""Solving a system for a batch of parameter sets, on threads, with the implicit method for those that need it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lyssafit.engine.cache import address_of, addresses_in, load_source
from lyssafit.engine.lanes import GENERATED, SCORE, WIDTH
from lyssafit.engine.ode.driver import Job, run_explicit, run_implicit
from lyssafit.engine.schedule import Timeline
from lyssafit.engine.status import SOLVED, STIFF, TOO_MANY_STEPS
from lyssafit.engine.system import System
from lyssafit.support.arrays import Array
from lyssafit.support.threads import map_threads, thread_count

_LEAST_FOR_A_THREAD = 64
_FEWEST_STEPS = 32  # Where a rate follows the clock.


@dataclass(frozen=True)
class Accuracy:
    """The floor `atol` is tiny so that infection is followed through deep troughs, from which it may return."""

    rtol: float = 1e-7
    atol: float = 1e-30
    most_steps: int = 1_000_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A row of `results` is one set's outputs, time by time, and then its constants. It is NaN if the set failed.

    `ended` is the time that each set reached.
    """

    results: Array
    status: Array
    shape: tuple[int, int]
    ended: Array

    @property
    def outputs(self) -> Array:
        """Shape (sets, times, outputs)."""
        return self.results[:, : self.shape[0] * self.shape[1]].reshape(len(self.results), *self.shape)


@dataclass(frozen=True, eq=False)
class Solver:
    system: System
    timeline: Timeline
    accuracy: Accuracy = Accuracy()

    @property
    def width(self) -> int:
        return len(self.timeline.times) * len(self.system.outputs) + len(self.system.constants)

    def solve(self, sets: Array, threads: int | None = 1, implicit: bool = False) -> Solution:
        """`sets` has a row for each set: the system's parameters, then any columns that the changes name."""
        results, ended = np.empty((len(sets), self.width)), np.empty(len(sets))
        status = self._run(self._job(), sets, lambda: results, ended, threads, implicit)
        results[status != SOLVED] = np.nan
        return Solution(results, status, (len(self.timeline.times), len(self.system.outputs)), ended)

    def score(
        self, sets: Array, function: Callable[..., Any], table: Array, threads: int | None = 1
    ) -> tuple[Array, Array]:
        """`function(results, table)` for each set, NaN where it failed, and the status. No trajectory is kept."""
        scores = np.full(len(sets), np.nan)
        job = self._job()._replace(score=address_of(function, SCORE), table=table.ctypes.data)
        return scores, self._run(job, sets, lambda: np.empty((WIDTH, self.width)), scores, threads, False)

    def _job(self) -> Job:
        system, kernel, times = self.system, self.system.kernel, self.timeline.times
        timed = kernel.depends_on_time
        breaks, jump, edge = addresses_in(kernel.text, ("breaks", "jump", "edges"), GENERATED)
        return Job(
            *addresses(system), breaks, jump, edge, 0, 0, 0, len(system.switches), len(system.lags), len(system.edges),
            len(system.states), system.controlled,
            system.non_negative, len(system.parameters), kernel.prepared, len(system.outputs), len(system.constants),
            self.accuracy.most_steps + len(times), float(self.accuracy.rtol), float(self.accuracy.atol),
            float(times[-1]) / _FEWEST_STEPS if timed else np.inf,
        )  # fmt: skip

    def _run(
        self, job: Job, sets: Array, buffer: Callable[[], Array], scores: Array, threads: int | None, implicit: bool
    ) -> Array:
        sets = np.require(sets, float, ["C", "W"])
        changes = np.require(self.timeline.changes, float, ["C", "W"])
        # Compiled code checks no index, so the shapes are checked here.
        if sets.shape[1] < job.parameters or changes[:, 2].max(initial=-1) >= sets.shape[1]:
            raise ValueError("the sets have fewer columns than the system and its changes need")
        times = np.append(self.timeline.times, np.inf)
        status = np.full(len(sets), STIFF, np.int8)

        def run(method: Any, job: Job, todo: Array) -> None:
            parts = min(thread_count(threads), len(todo) // _LEAST_FOR_A_THREAD)
            pieces = np.array_split(todo, 4 * parts) if parts > 1 else [todo]
            map_threads(lambda piece: method(job, sets, piece, times, changes, buffer(), scores, status), pieces, parts)

        if not implicit:
            run(run_explicit, job, np.arange(len(sets)))
        if status.any():
            todo = np.flatnonzero((status == STIFF) | (status == TOO_MANY_STEPS))
            if len(todo):
                slope = address_of(load_source(self.system.jacobian).slope, GENERATED)
                run(run_implicit, job._replace(slope=slope), todo)
        return status


def addresses(system: System) -> tuple[int, int, int, int]:
    """Of the system's compiled start, prepare, rates and outputs."""
    start, prepare, rates, outputs = addresses_in(system.kernel.text, Job._fields[:4], GENERATED)
    return start, prepare, rates, outputs

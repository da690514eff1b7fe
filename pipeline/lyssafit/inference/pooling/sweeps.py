"""Every place's likelihood at once, which is the unit of work of a fit over many places."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.support.arrays import Array, or_impossible
from lyssafit.support.tasks import Mapper, on_threads

_TRIALS, _RETRIED_EVERY = 4, 500  # Sweeps. The best of a few is a steady time, but the load on a machine changes.


class Sweeps:
    """A light sweep is done sooner here than it can be handed out, so both ways are timed. They give the same."""

    def __init__(self, problem: Likelihood, mapper: Mapper) -> None:
        problems = tuple(problem.parts.values())
        self.hierarchy, self.problems, self.mapper, self.rtol = problem.hierarchy, problems, mapper, 1e-7
        self.failed = self._count = 0
        self._pieces = np.array_split(np.arange(len(problems)), min(len(problems), max(4, len(problems) // 12 * 2)))
        self._best = [np.inf, np.inf]

    def log_likelihood(self, points: Array) -> Array:
        """From points with shape (rows, places, unknowns); -inf where a solve fails."""
        values, turn = self.hierarchy.values(points), self._count % _RETRIED_EVERY
        self._best = self._best if turn else [np.inf, np.inf]
        way, started = turn % 2 if turn < 2 * _TRIALS else int(np.argmin(self._best)), time.perf_counter()
        found = np.array(self._each((on_threads(1), self.mapper)[way], _log_likelihood, values.swapaxes(0, 1))).T
        self._best[way] = min(self._best[way], (time.perf_counter() - started) / len(points))
        self._count, self.failed = self._count + 1, self.failed + int(np.isnan(found).sum())
        return or_impossible(found)

    def slopes(self, points: Array) -> tuple[Array, Array]:
        """At one point of each place, the gradient and the Fisher information. Both are zero where there are none."""
        order = self.hierarchy.order
        found = self._each(on_threads(1), _slopes, self.hierarchy.values(points))
        gradients, informations = map(np.array, zip(*found, strict=True))
        return gradients[:, order], informations[:, order][:, :, order]

    def _each(self, mapper: Mapper, function: Callable[[Likelihood, Array, float], Any], values: Array) -> list[Any]:
        tasks = [(function, piece, values[piece], self.rtol) for piece in self._pieces]
        return [found for part in mapper(_run_piece, self.problems, tasks) for found in part]


def _run_piece(problems: Sequence[Likelihood], task: tuple[Callable[..., Any], Array, Array, float]) -> list[Any]:
    function, piece, values, rtol = task
    return [function(problems[index], own, rtol) for index, own in zip(piece, values, strict=True)]


def _log_likelihood(problem: Likelihood, values: Array, rtol: float) -> Array:
    return problem.log_likelihood(values, rtol)


def _slopes(problem: Likelihood, values: Array, rtol: float) -> tuple[Array, Array]:
    if (local := problem.linearise(values, rtol)) is None:
        return np.zeros(len(values)), np.zeros((len(values),) * 2)
    slopes = problem.unbounded.slopes(values)
    root = local.root * slopes
    return local.gradient * slopes, root.T @ root

"""One emcee ensemble, advanced for a stretch of steps. This is the unit of work that goes to a core or a worker."""

from __future__ import annotations

from typing import Any, NamedTuple

import emcee
import numpy as np

from lyssafit.inference.sample.kernels import TransportKernel
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.target import Target
from lyssafit.inference.sample.tuning import DIFFERENTIAL_SHARE, STEPS
from lyssafit.support.arrays import Array


class Task(NamedTuple):
    """Without a `mixture`, the steps are emcee's own stretch move."""

    points: Array
    mixture: Mixture | None
    kept: int
    thin: int
    seed: tuple[int, ...]


class _TransportMove(emcee.moves.Move):
    def __init__(self, kernel: TransportKernel) -> None:
        self.kernel = kernel

    def propose(self, model: Any, state: Any) -> tuple[Any, Array]:
        log_density = model.compute_log_prob_fn(points := self.kernel.propose(state.coords))[0]
        accepted = self.kernel.accept(log_density - state.log_prob)
        np.copyto(state.coords, points, where=accepted[:, None])
        np.copyto(state.log_prob, log_density, where=accepted)
        return state, accepted


class _BatchSampler(emcee.EnsembleSampler):
    failed = 0
    # emcee would copy its generator's state after every step, and each stretch starts from a seed anyway.
    random_state = emcee.EnsembleSampler.random_state.getter(lambda self: None)

    def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
        """Even when vectorised, emcee searches each walker's result for extra data in a Python loop.

        Its wrapper around the function would also print a traceback on Ctrl-C.
        """
        unknown = np.isnan(log_density := self.log_prob_fn.f(coords))
        self.failed += int(unknown.sum())
        return np.where(unknown, -np.inf, log_density), None


def advance(target: Target, task: Task) -> tuple[Array, Array, int, Array]:
    """The kept points and their log densities, the number of failed solves, and the kernel's tally."""
    rng, moves = np.random.default_rng(task.seed), None
    if kernel := task.mixture and TransportKernel(task.mixture, rng):
        # Differential steps need not span the space, since the transport move does.
        differential = emcee.moves.DEMove(live_dangerously=True)
        moves = [(_TransportMove(kernel), 1 - DIFFERENTIAL_SHARE), (differential, DIFFERENTIAL_SHARE)]

    def seen(points: Array) -> Array:
        log_density = target.log_density(points)
        return task.mixture.truncated(points, log_density) if task.mixture else log_density

    sampler = _BatchSampler(*task.points.shape, seen, moves=moves, vectorize=True)
    # emcee takes its seed only as the state of a legacy generator.
    random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(task.points.copy(), random_state=random_state)
    points, log_density = np.empty((task.kept, *task.points.shape)), np.empty((task.kept, len(task.points)))
    steps = sampler.sample(state, iterations=task.kept, thin_by=task.thin, store=False, skip_initial_state_check=True)
    with np.errstate(all="ignore"):
        for index, current in enumerate(steps):
            points[index], log_density[index] = current.coords, current.log_prob
    return points, log_density, sampler.failed, kernel.tally if kernel else np.zeros((2, len(STEPS)))

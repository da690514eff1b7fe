"""One emcee ensemble, advanced for a stretch of steps. This is the unit of work that goes to a core or a worker."""

from __future__ import annotations

from dataclasses import dataclass

import emcee
import numpy as np

from lyssafit.inference.sample.kernels import TransportMove
from lyssafit.inference.sample.mixture import STEPS, Proposal
from lyssafit.inference.sample.target import Target
from lyssafit.support.arrays import Array

_DIFFERENTIAL_SHARE = 0.05  # These steps know nothing of the fitted map, so they work where it is wrong.


@dataclass(frozen=True, eq=False)
class EnsembleTask:
    """Without a `proposal`, the steps are emcee's own stretch move."""

    points: Array
    log_density: Array
    proposal: Proposal | None
    kept: int
    thin: int
    seed: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class EnsembleDraws:
    """`points` has shape (kept steps, walkers, coordinates). `tried` and `moved` are those of `TransportMove`."""

    points: Array
    log_density: Array
    failed_solves: int
    tried: Array
    moved: Array


def advance(target: Target, task: EnsembleTask) -> EnsembleDraws:
    failed = 0

    def log_density(points: Array) -> Array:
        nonlocal failed
        density = target.log_density(points)
        unknown = np.isnan(density)
        failed += int(unknown.sum())
        return np.where(unknown, -np.inf, density)

    rng = np.random.default_rng(task.seed)
    move = None if task.proposal is None else TransportMove(task.proposal, rng)
    # Differential steps need not span the space, since the transport move does.
    moves = move and [(move, 1 - _DIFFERENTIAL_SHARE), (emcee.moves.DEMove(live_dangerously=True), _DIFFERENTIAL_SHARE)]
    sampler = _BatchSampler(*task.points.shape, log_density, moves=moves, vectorize=True)
    # emcee takes its seed only as the state of a legacy generator.
    random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    state = emcee.State(task.points.copy(), log_prob=task.log_density.copy(), random_state=random_state)
    points, densities = np.empty((task.kept, *task.points.shape)), np.empty((task.kept, len(task.points)))
    with np.errstate(invalid="ignore"):
        steps = sampler.sample(
            state, iterations=task.kept, thin_by=task.thin, store=False, skip_initial_state_check=True
        )
        for index, current in enumerate(steps):
            points[index], densities[index] = current.coords, current.log_prob
    counts = (move.tried, move.moved) if move else (np.zeros(len(STEPS)),) * 2
    return EnsembleDraws(points, densities, failed, *counts)


class _BatchSampler(emcee.EnsembleSampler):
    # emcee would copy its generator's state after every step, and each stretch starts from a seed anyway.
    random_state = emcee.EnsembleSampler.random_state.getter(lambda self: None)

    def compute_log_prob(self, coords: Array) -> tuple[Array, None]:
        """Even when vectorised, emcee searches each walker's result for extra data in a Python loop.

        Its wrapper around the function would also print a traceback on Ctrl-C.
        """
        return self.log_prob_fn.f(coords), None

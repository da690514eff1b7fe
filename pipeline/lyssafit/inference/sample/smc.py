"""Adaptive tempering sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006), in independent islands.

An island passes from a reference q0 to the posterior p through the densities q0^(1 - t) p^t. Some start from the prior,
and so close in on the posterior from every side. The others start from the Laplace approximation at a mode, which
tempering from the prior can miss if it is narrow or far out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.kernels import TransportKernel, step_weights
from lyssafit.inference.sample.mixture import Mixture
from lyssafit.inference.sample.mixture_fit import fit_map, refit
from lyssafit.inference.sample.target import Target
from lyssafit.inference.sample.weights import power_for_ess, resample
from lyssafit.support.arrays import Array, or_impossible


@dataclass(frozen=True, eq=False)
class Island:
    """Equally weighted particles. Its `log_evidence` is that of the part of the posterior that it found."""

    points: Array
    log_density: Array
    log_evidence: float


def temper(target: Target, task: tuple[Array, int, tuple[int, ...]]) -> Island | None:
    """The task has draws from the reference, the number of particles and the seed. None if no particle is possible."""
    draws, count, seed = task
    rng, reference = np.random.default_rng(seed), Mixture.of(fit_map(target, draws, len(draws)))
    points, mixture, temperature, log_evidence = reference.draw(count, rng), reference, 0.0, 0.0
    log_q0, log_density = reference.log_q(points), or_impossible(target.log_density(points))
    if np.isinf(log_density).all():
        return None
    for stage in range(tuning.MOST_TEMPERATURES, 0, -1):
        ratios = or_impossible(log_density - log_q0)
        rise = (1 - temperature) * (
            power_for_ess((1 - temperature) * ratios, count * tuning.KEPT_SHARE) if stage > 1 else 1
        )
        temperature, log_evidence = temperature + rise, log_evidence + logsumexp(rise * ratios) - np.log(count)
        rows = resample(softmax(rise * ratios), count, rng)
        points, log_q0, log_density = points[rows], log_q0[rows], log_density[rows]
        kernel = TransportKernel(refit(mixture, target, points, count * tuning.KEPT_SHARE), rng)
        for _ in range(tuning.MUTATIONS):
            proposed = kernel.propose(points)
            new_q0, new_density = reference.log_q(proposed), or_impossible(target.log_density(proposed))
            moved = kernel.accept((1 - temperature) * (new_q0 - log_q0) + temperature * (new_density - log_density))
            points[moved], log_q0[moved], log_density[moved] = proposed[moved], new_q0[moved], new_density[moved]
        mixture = replace(kernel.mixture, step_weights=step_weights(kernel.tally))
        if temperature > 1 - 1e-12:
            break
    return Island(points, log_density, float(log_evidence))


def pool(islands: Sequence[Island], count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Particles and their log densities, in random order, from islands in proportion to their evidence."""
    shares = softmax([island.log_evidence for island in islands])
    weights = np.concatenate(
        [np.full(len(own.points), share / len(own.points)) for own, share in zip(islands, shares, strict=True)]
    )
    rows = rng.permutation(resample(weights, count, rng))
    return np.vstack([own.points for own in islands])[rows], np.concatenate([own.log_density for own in islands])[rows]

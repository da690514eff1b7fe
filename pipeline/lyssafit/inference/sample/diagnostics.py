"""Convergence diagnostics. Every call to ArviZ is in here, and works with both 0.23 and 1.x."""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtri

from lyssafit.support.arrays import Array
from lyssafit.support.late import late

stats = late("scipy.stats")
arviz_arrays = late("arviz_stats.base")  # It comes with ArviZ 1.x.

MOST_R_HAT = 1.01
LEAST_TIMES = 50  # The run must be this many autocorrelation times long before R-hat and ESS are believed.


def most_k(draws: int) -> float:
    """The largest Pareto k at which importance sampling can be trusted (Vehtari et al., 2024)."""
    return min(1 - 1 / float(np.log10(max(draws, 2))), 0.7)


@cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import.
        fresh = "arviz" not in sys.modules
        import arviz
    if fresh and arviz.__version__.startswith("0."):
        arviz.Numba.disable_numba()  # It would compile a variance anew in every process.
    return arviz


@dataclass(frozen=True)
class Diagnosis:
    r_hat: float
    ess_bulk: float
    ess_tail: float


def autocorrelation_steps(draws: Array) -> Array:
    """The integrated autocorrelation time of each coordinate, from the spread of the walkers' own means.

    `draws` has shape (ensembles, steps, walkers, coordinates). Unlike an autocorrelation function around each walker's
    mean, this cannot look short in a short run: walkers that have not mixed give the length of the run.
    """
    with np.errstate(all="ignore"):
        between = draws.mean(axis=1).var(axis=(0, 1), ddof=1)
        return np.maximum(np.nan_to_num(draws.shape[1] * between / draws.var(axis=(0, 1, 2)), nan=np.inf), 1.0)


def by_walker(draws: Array) -> Array:
    """(ensembles, steps, walkers, ...) as (chains, draws, ...). Each walker's steps stay together, so ESS sees them."""
    return np.swapaxes(draws, 1, 2).reshape(len(draws), -1, *draws.shape[3:])


def diagnose(draws: Array) -> Diagnosis:
    """For one quantity, with shape (ensembles, steps, walkers).

    R-hat is the worst of three: of the ensembles, split between walkers and in time; and of the single walkers, since
    ensembles of walkers that never move can still agree. Where the walkers disagree, the ESS is cut to match.
    """
    if not np.isfinite(draws).all() or np.ptp(draws) <= 1e-12 * np.abs(draws).max():
        return Diagnosis(np.nan, np.nan, np.nan)
    az, chains = arviz(), by_walker(draws)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        r_hat = max(float(az.rhat(chains)), float(az.rhat(draws.reshape(len(draws), -1), method="split")))
        sizes = float(az.ess(chains, method="bulk")), float(az.ess(chains, method="tail", prob=(0.05, 0.95)))
        scores = ndtri((stats.rankdata(draws).reshape(draws.shape) - 0.5) / draws.size)
        within = float(scores.var(axis=1, ddof=1).mean() / scores.var()) if draws.shape[1] > 1 else 0.0
    apart = max(within, 1e-6) ** -0.5
    return Diagnosis(max(r_hat, apart), *(size * (within if apart > MOST_R_HAT else 1.0) for size in sizes))


def weighted_ess(values: Array, weights: Array, pool: float) -> tuple[float, float]:
    """For weights that sum to 1: the bulk ESS, and the lesser of the 5 % and 95 % points'.

    The draws were picked from others that are worth `pool` independent ones.
    """
    weights = weights[order := np.argsort(values)]
    scores = ndtri(np.clip(np.cumsum(weights) - weights / 2, 1e-12, 1 - 1e-12))
    plain = 1 / (float(weights @ weights) + 1 / pool)
    return min(_ess_of_mean(scores, weights, pool), plain), min(*tail_ess(values[order], weights, pool), 2 * plain)


def tail_ess(values: Array, weights: Array, pool: float) -> tuple[float, float]:
    """Of the 5 % and the 95 % points."""
    weights = weights[np.argsort(values)]
    shares = np.cumsum(weights)
    return _ess_of_mean(1.0 * (shares - weights < 0.05), weights, pool), _ess_of_mean(
        1.0 * (shares > 0.95), weights, pool
    )


def _ess_of_mean(quantity: Array, weights: Array, pool: float) -> float:
    squares = (quantity - weights @ quantity) ** 2
    return 1 / (float(weights**2 @ squares / max(weights @ squares, 1e-300)) + 1 / pool)


def pareto_smoothed(log_weights: Array) -> tuple[Array, Array]:
    """PSIS (Vehtari et al., 2024) of each row of finite log weights. It gives logs of weights that sum to 1, in which
    the largest follow a fitted Pareto tail; and that tail's shape k. Above 0.7, their averages cannot be trusted.

    Ties in the tail, as where a floor holds a mean, are broken by far less than rounding.
    """
    az = arviz()
    log_weights = log_weights + 1e-9 * np.linspace(0, 1, log_weights.shape[1]) * (1 + np.abs(log_weights) * 1e-3)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if az.__version__.startswith("0."):
            smoothed, shapes = az.psislw(log_weights)
        else:  # This one takes log-likelihoods, whose inverses are the weights.
            smoothed, shapes = arviz_arrays.array_stats.psislw(-log_weights)
    return smoothed, np.where(np.isnan(shapes), np.inf, shapes)


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """PSIS-LOO (Vehtari, Gelman and Gabry, 2017) from (draws, observations): each one's elpd and Pareto k.

    The draws are a thin selection from many walkers, so they count as independent.
    """
    # ArviZ fails where the draws do not move an observation's likelihood, and no smoothing is needed there.
    with np.errstate(invalid="ignore"):
        moving = np.flatnonzero(np.ptp(log_likelihood, axis=0) > 1e-6)
    elpd, shapes = log_likelihood.min(axis=0), np.where(np.isfinite(log_likelihood).all(axis=0), 0.0, np.inf)
    if len(moving := moving[shapes[moving] == 0]):
        log_weights, shapes[moving] = pareto_smoothed(-log_likelihood.T[moving])
        elpd[moving] = logsumexp(log_weights + log_likelihood.T[moving], axis=1)
    return elpd, shapes

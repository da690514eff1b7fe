"""Fitting a mixture of transport maps to draws: by hard EM, and by boosting (Guo et al., 2016)."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.mixture import Mixture, log_student
from lyssafit.inference.sample.target import Target
from lyssafit.inference.sample.transport import Transport
from lyssafit.inference.sample.transport_fit import fit_transport, orders
from lyssafit.support.arrays import Array
from lyssafit.support.late import late

vq = late("scipy.cluster.vq")


def fit_map(target: Target, draws: Array, ess: float) -> Transport:
    return fit_transport(draws, target.logged, orders(draws, target.ignored)[0], ess)


def _best_map(target: Target, draws: Array, ess: float) -> Transport:
    """Of those in several orders of the coordinates. With many, a fit is expensive and only the first is tried."""
    if draws.shape[1] > tuning.MOST_EXPLORED:
        return fit_map(target, draws, ess)
    tried = dict.fromkeys(map(tuple, orders(draws, target.ignored)))
    maps = [fit_transport(draws, target.logged, np.array(order), ess) for order in tried]
    return maps[int(np.argmax(Mixture.of(*maps).locate(draws)[1].mean(axis=1)))]


def _enough(draws: Array) -> bool:
    return len(np.unique(draws[:, 0])) > tuning.DRAWS_FOR_A_COORDINATE * draws.shape[1]


def refit(mixture: Mixture, target: Target, draws: Array, ess: float, thorough: bool = False) -> Mixture:
    """A step of hard EM. A map that owns few draws stays as it is, and so does a defensive one.

    A `thorough` step also chooses the order of the coordinates, and the degrees of freedom.
    """
    owners, maps = np.argmax(mixture.locate(draws)[1], axis=0), list(mixture.maps)
    shares = np.bincount(owners, minlength=len(maps)) / len(draws)
    for index in range(len(maps) - mixture.defensive):
        if _enough(own := draws[owners == index]):
            maps[index] = (_best_map if thorough else fit_map)(target, own, max(shares[index] * ess, 1.0))
    weights = shares + tuning.LEAST_WEIGHT
    mixture = replace(mixture, maps=tuple(maps), weights=weights / weights.sum())
    if not thorough:
        return mixture
    size, squares = draws.shape[1], np.sum(mixture.locate(draws)[0][owners, np.arange(len(draws))] ** 2, axis=1)
    allowed = [df for df in tuning.DFS if df <= tuning.DF + 2 * size]
    return replace(mixture, df=max(allowed, key=lambda df: float(log_student(squares, size, df).mean())))


def defended(mixture: Mixture, wide: Transport) -> Mixture:
    weights = np.append(mixture.weights, tuning.LEAST_WEIGHT)
    return replace(mixture, maps=(*mixture.maps, wide), weights=weights / weights.sum(), defensive=True)


def boosted(
    mixture: Mixture, target: Target, draws: Array, log_density: Array, ess: float, rng: np.random.Generator
) -> Mixture:
    """With further maps for the draws that it makes too rare, if it then fits clearly better."""
    if len(mixture.maps) >= tuning.MOST_COMPONENTS or draws.shape[1] > tuning.MOST_EXPLORED:
        return mixture
    excess = log_density - mixture.log_q(draws)
    worst = draws[excess >= np.quantile(excess, 1 - tuning.WORST_SHARE)]
    groups = filter(_enough, clusters(worst, tuning.NEW_COMPONENTS, rng))
    maps = (*(fit_map(target, own, ess * len(own) / len(draws)) for own in groups), *mixture.maps)
    trial = replace(mixture, maps=maps, weights=np.full(len(maps), 1 / len(maps)))
    for _ in range(2):
        trial = refit(trial, target, draws, ess)
    return trial if _misfit(log_density - trial.log_q(draws)) < _misfit(excess) - tuning.LEAST_GAIN else mixture


def _misfit(excess: Array) -> float:
    """From the log of the target over q. Its mean is their Kullback-Leibler divergence, up to a constant. Walkers
    stick where it is largest, so its top percentile counts too.
    """
    return float(np.mean(excess) + 0.3 * np.quantile(excess, 0.99))


def clusters(draws: Array, count: int, rng: np.random.Generator) -> list[Array]:
    standard = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-300)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # An empty cluster is simply left out.
        labels = vq.kmeans2(standard, count, minit="++", rng=rng)[1]
    return [draws[labels == label] for label in np.unique(labels)]

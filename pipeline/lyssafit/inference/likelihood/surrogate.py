"""A regression, for each place, of the gap between the particle filter's log-likelihood and the moment filter's.

Weights cannot correct many places at once, since their noise adds up. The gap is smooth, though, and a regression
averages the noise away. It is a gamma regression, which aims at the mean of the filter's estimate and not of its log,
since only that is unbiased. Each place's terms are drawn toward the average over all places.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array

_MOST_CROSSED = 12
_SDS = np.array([100.0, 0.3, 0.12, 0.08, 0.06])  # Of the constant, and the linear, square, crossed and cubic terms.


@dataclass(frozen=True, eq=False)
class DiscrepancySurrogate:
    """Arrays have a row for each place. A gap keeps to the `limits` that were seen.

    Each of the `terms` is the average over places and the place's own part, both with the prior sd `units`. In those
    units, `covariances` are the terms' given the average, and `common` is the average's. `unexplained` is the variance
    of the gap that the terms miss, and `noise` that of one filter's estimate.
    """

    centres: Array
    whitening: Array
    terms: Array
    limits: Array
    units: Array
    covariances: Array
    common: Array
    unexplained: Array
    noise: Array

    def features(self, points: Array, place: int) -> Array:
        return self.units * _features((points - self.centres[place]) @ self.whitening[place])

    def __call__(self, points: Array) -> Array:
        """For points with shape (rows, places, unknowns)."""
        z = np.einsum("njd,jde->nje", points - self.centres, self.whitening)
        return np.clip(np.einsum("njf,jf->nj", _features(z), self.terms), *self.limits)


def _crossed(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size if size <= _MOST_CROSSED else 0, 1)


def _features(z: Array) -> Array:
    """Hermite polynomials, of coordinates that level off beyond the points that were tried."""
    z, (first, second) = 3 * np.tanh(np.nan_to_num(z) / 3), _crossed(z.shape[-1])
    square = z * z
    return np.concatenate(
        [np.ones_like(z[..., :1]), z, square - 1, z[..., first] * z[..., second], z * (square - 3) / (1 + square / 4)],
        -1,
    )


def fit_gaps(points: Array, gaps: Array, reach: Array) -> DiscrepancySurrogate:
    """`points` has shape (places, tries, unknowns). `gaps` has two estimates at each: -inf if lost, NaN if failed.

    The gap is expected to bend with each unknown in proportion to its `reach`: how far it moves the approximate
    log-likelihood, up to 1. Otherwise the noise of many places would outweigh all that the data say of a weak one.
    """
    first, second = _crossed(len(reach))
    scales = [np.ones(1), reach, reach**2, reach[first] * reach[second], reach**2]
    units = np.concatenate([sd * scale for sd, scale in zip(_SDS, scales, strict=True)])
    centres, whitening = _whitened(points)
    followed = np.isfinite(gaps).mean(axis=(1, 2)) > 0.25
    tried = ~np.isnan(gaps).any(axis=2) & followed[:, None]
    middles = [np.median(own[np.isfinite(own)]) if usable else 0.0 for own, usable in zip(gaps, followed, strict=True)]
    gaps = np.where(tried[..., None], gaps - np.array(middles)[:, None, None], 0.0)
    features, counts = units * _features((points - centres[:, None]) @ whitening), np.maximum(tried.sum(axis=1), 1)
    with np.errstate(invalid="ignore"):
        noise = np.sum(np.clip(np.nan_to_num(gaps[..., 0] - gaps[..., 1]), -5, 5) ** 2, axis=1) / (2 * counts)
    terms, covariances, common, used = _regressed(x := features * tried[..., None], gaps, noise)
    misses = np.clip(gaps - np.einsum("jnf,jf->jn", x, terms)[..., None], -4, 4).mean(axis=2)
    scatter = np.sum(tried * (misses - misses.sum(axis=1, keepdims=True) / counts[:, None]) ** 2, axis=1)
    unexplained = scatter / np.maximum(counts - used, 1) - noise / 2
    fitted = np.einsum("jnf,jf->jn", features, terms)
    limits = np.array([fitted.min(axis=1), fitted.max(axis=1)])
    left = np.where(followed, [unexplained, noise], np.nan)
    return DiscrepancySurrogate(centres, whitening, units * terms, limits, units, covariances, common, *left)


def _whitened(points: Array) -> tuple[Array, Array]:
    """The symmetric root keeps each coordinate near its own unknown, so that terms mean the same in every place."""
    centres, sds = points.mean(axis=1), np.maximum(points.std(axis=1), 1e-12)
    z = (points - centres[:, None]) / sds[:, None]
    values, axes = np.linalg.eigh(z.swapaxes(1, 2) @ z / z.shape[1])
    return centres, (axes / np.sqrt(np.maximum(values, 1e-10))[:, None]) @ axes.swapaxes(1, 2) / sds[:, :, None]


def _regressed(x: Array, gaps: Array, noise: Array) -> tuple[Array, Array, Array, Array]:
    """The terms, their covariances, their average's, and the degrees of freedom used. Unused rows of `x` are zero."""
    products, tried, identity = x.swapaxes(1, 2) @ x, x[..., :1] != 0, np.eye(x.shape[2])
    terms, average = np.zeros(x.shape[::2]), np.zeros(x.shape[2])
    cap = np.clip(2.5 * np.sqrt(noise), 1.5, 2.5)[:, None, None]  # One wild estimate must not bend a whole place.
    for turn in range(24):
        # The first turns regress the logs, which brings the gamma regression near its answer.
        misses, logs = gaps - np.einsum("jnf,jf->jn", x, terms)[..., None], turn < 5
        errors = np.mean(tried * (np.clip(misses, -3, 3) if logs else np.expm1(np.minimum(misses, cap))), axis=2)
        seen = np.sum(errors**2, axis=1) / np.maximum(tried.sum(axis=(1, 2)), 1)
        scatter = np.maximum(seen, np.expm1(np.minimum(noise, 1.5)) / 2 + 1e-4)
        covariances = np.linalg.inv(products / scatter[:, None, None] + identity)
        common = np.linalg.inv(identity + np.sum(identity - covariances, axis=0))
        pull = np.einsum("jnf,jn->jf", x, errors) / scatter[:, None] - (terms - average)
        own = np.einsum("jfg,jg->jf", covariances, pull)
        step, share = common @ (np.sum(terms + own - average, axis=0) - average), 1.0 if logs else 0.6
        terms, average = terms + share * (own + covariances @ step), average + share * step
    return terms, covariances, common, np.einsum("jfg,jgf->j", covariances, products) / scatter


def errors_of(gaps: DiscrepancySurrogate, points: Array, quantities: Array) -> Array:
    """How far the filters' noise may have moved each quantity's posterior mean: an sd, in posterior sds.

    A change in the log density moves a mean by their covariance. That is taken from two halves of the walkers, whose
    errors cancel in a product. So the rows of `points` and `quantities` must run one walker after another.
    """
    points, quantities = (np.array(np.split(part[: len(part) // 2 * 2], 2)) for part in (points, quantities))
    scores = (quantities - quantities.mean(axis=1, keepdims=True)) / np.maximum(quantities.std(axis=(0, 1)), 1e-300)
    variances, together = np.zeros(quantities.shape[2]), np.zeros((2, quantities.shape[2], len(gaps.units)))
    for place, covariance in enumerate(gaps.covariances):
        pulls = scores.swapaxes(1, 2) @ gaps.features(points[:, :, place], place) / points.shape[1]
        variances += np.sum(pulls[0] @ covariance * pulls[1], axis=1)
        together += pulls @ covariance
    return np.sqrt(np.maximum(variances + np.sum(together[0] @ gaps.common * together[1], axis=1), 0.0))

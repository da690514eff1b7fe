"""A regression of the discrepancy between the particle filter's log-likelihood and the moment filter's, in each place.

It is a gamma regression with a log link, so it aims at the mean of the filter's estimate, which is unbiased, and not at
the mean of its log. A place's coefficients are the average over places plus a part of its own. Both have normal priors,
whose variances are found by empirical Bayes (MacKay, 1992) for each group of like terms.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array

_CONSTANT, _LINEAR = 0, 1  # Groups of terms. The later ones are squares, products and cubes.
_MOST_CROSSED = 12  # Unknowns. With more, there are too many products to learn.
_LEVELS_OFF = 3.0  # In sds of the points tried. A polynomial says nothing of what lies beyond them.
_TRUSTED = 2.0  # In the same sds: as far as the points lie thickly along each coordinate.
_LOG_TURNS, _TURNS = 8, 24  # The first turns regress the logs, which brings the gamma regression near its answer.
_LONGEST_MISS = 2.5  # In log units. One wild estimate must not bend a whole place.
_MOST_GAP = 3.0  # Above a place's median, if cautious. Where the moment filter collapses, a polynomial would overshoot.
_TYPICAL_TERM = 0.3  # In log units for each sd, over all places. It counts as one coefficient in each group's variance.
_LEAST_FOLLOWED = 0.25  # A place where fewer filters come through is left uncorrected.


@dataclass(frozen=True, eq=False)
class DiscrepancySurrogate:
    """Arrays have a row for each place. A discrepancy keeps to the `limits` that were seen.

    Given the average, the coefficients have these `covariances`, and move with it by these `gains`. `scatter` is the
    variance of the log estimates around the regression, and is NaN for a place that could not be followed. If it is
    `cautious`, a gain fades beyond the points tried, so that walkers are not drawn out to where nothing was seen.
    """

    centres: Array
    whitening: Array
    coefficients: Array
    limits: Array
    covariances: Array
    gains: Array
    average_covariance: Array
    scatter: Array
    cautious: bool = False

    def __call__(self, points: Array) -> Array:
        """For points with shape (rows, places, unknowns)."""
        z = np.einsum("njd,jde->nje", points - self.centres, self.whitening, optimize=len(points) > 100)
        found = np.clip(np.einsum("njf,jf->nj", _features(z), self.coefficients), *self.limits)
        if not self.cautious:
            return found
        return np.minimum(found, found * np.exp(-np.sum(np.maximum(np.abs(z) - _TRUSTED, 0.0) ** 2, axis=2)))

    def errors(self, points: Array, quantities: Array, earlier: Callable[[Array], Array] | None = None) -> Array:
        """The root mean square error of each quantity's mean, in its sds, where the draws were made under `earlier`.

        To first order, a change in the log density moves a mean by their covariance. Its square is taken from two
        halves of the walkers, whose own errors cancel in a product. So the rows must run one walker after another.
        """
        points, quantities = (np.array(np.split(part[: len(part) // 2 * 2], 2)) for part in (points, quantities))
        sds = np.maximum(quantities.std(axis=(0, 1)), 1e-300)
        scores = ((quantities - quantities.mean(axis=1, keepdims=True)) / sds).swapaxes(1, 2) / points.shape[1]
        squares, through_average = np.zeros(len(sds)), np.zeros((2, len(sds), self.coefficients.shape[1]))
        for place, (covariance, gain) in enumerate(zip(self.covariances, self.gains, strict=True)):
            pulls = scores @ _features((points[:, :, place] - self.centres[place]) @ self.whitening[place])
            squares += np.sum(pulls[0] @ covariance * pulls[1], axis=1)
            through_average += pulls @ gain
        squares += np.sum(through_average[0] @ self.average_covariance * through_average[1], axis=1)
        if earlier:
            pieces = [np.array_split(half, len(half) // 200 + 1) for half in points]  # To spare memory.
            changes = [np.concatenate([(self(own) - earlier(own)).sum(axis=1) for own in half]) for half in pieces]
            squares += np.maximum(np.einsum("hqn,hn->hq", scores, changes).prod(axis=0), 0.0)
        return np.sqrt(np.maximum(squares, 0.0))


def _crossed(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size if size <= _MOST_CROSSED else 0, 1)


def _features(z: Array) -> Array:
    """Hermite polynomials of the whitened coordinates."""
    z, (first, second) = _LEVELS_OFF * np.tanh(np.nan_to_num(z) / _LEVELS_OFF), _crossed(z.shape[-1])
    cubes = z * (z * z - 3) / (1 + z * z / 4)
    return np.concatenate([np.ones_like(z[..., :1]), z, z * z - 1, z[..., first] * z[..., second], cubes], axis=-1)


def _groups(size: int, shared: int) -> Array:
    """Terms are alike if they have the same form, and as many of the `shared` unknowns, which stand first."""
    local, (first, second) = 1 * (np.arange(size) >= shared), _crossed(size)
    return np.concatenate([[_CONSTANT], _LINEAR + local, 3 + local, 5 + local[first] + local[second], 8 + local])


def fit_surrogate(
    points: Array, gaps: Array, shared: int = 0, relevance: Array | None = None, cautious: bool = False
) -> DiscrepancySurrogate:
    """`points` has shape (places, tries, unknowns). `gaps` has one or more estimates of the discrepancy at each: -inf
    if the filter lost every particle, and NaN if it failed. A point counts by its `relevance`, from 0 to 1.
    A surrogate whose errors no weights will undo should be `cautious`.
    """
    followed = np.isfinite(gaps).mean(axis=(1, 2)) > _LEAST_FOLLOWED
    relevance = np.ones(points.shape[:2]) if relevance is None else relevance
    weights = relevance * (~np.isnan(gaps).any(axis=2) & followed[:, None])
    centres, whitening = _whitened(points, relevance)
    features, gaps = _features((points - centres[:, None]) @ whitening), np.where(weights[..., None] > 0, gaps, 0.0)
    middles = np.array([np.median(own[np.isfinite(own)]) for own in gaps])
    most = _MOST_GAP if cautious else np.inf
    gaps = np.minimum(gaps - middles[:, None, None], most)
    coefficients, *covariances, scatter = _regressed(features, gaps, weights, _groups(points.shape[2], shared))
    fitted = np.einsum("jnf,jf->jn", features, coefficients)
    limits = np.array([fitted.min(axis=1), np.minimum(fitted.max(axis=1), most)])
    return DiscrepancySurrogate(
        centres, whitening, coefficients, limits, covariances[0], covariances[1], covariances[2],
        np.where(followed, scatter, np.nan), cautious,
    )  # fmt: skip


def _whitened(points: Array, weights: Array) -> tuple[Array, Array]:
    """The symmetric root keeps each coordinate near its own unknown, so that terms mean the same in every place."""
    shares = (weights / weights.sum(axis=1, keepdims=True))[..., None]
    centres = np.sum(shares * points, axis=1)
    sds = np.maximum(np.sqrt(np.sum(shares * (points - centres[:, None]) ** 2, axis=1)), 1e-12)
    z = (points - centres[:, None]) / sds[:, None]
    values, axes = np.linalg.eigh((shares * z).swapaxes(1, 2) @ z)
    return centres, (axes / np.sqrt(np.maximum(values, 1e-10))[:, None]) @ axes.swapaxes(1, 2) / sds[:, :, None]


def _regressed(x: Array, gaps: Array, weights: Array, groups: Array) -> tuple[Array, ...]:
    """By iteratively reweighted least squares. It gives the fields of the surrogate that it determines."""
    places, weighted, counts = len(x), x * weights[..., None], np.maximum(weights.sum(axis=1), 1.0)
    products, coefficients = weighted.swapaxes(1, 2) @ x, np.zeros(x.shape[::2])
    typical, used = _TYPICAL_TERM**2 / np.array([[places], [places**2]]), np.zeros(places)
    variances = np.full((2, len(groups)), _TYPICAL_TERM**2)  # Of the places' own parts, and of the average.
    for turn in range(_TURNS):
        # The slopes along shared unknowns add up over the places, so their average is left to the filters alone.
        variances[0, groups == _CONSTANT], variances[1, groups <= _LINEAR] = 1e4, 1.0
        misses = gaps - np.einsum("jnf,jf->jn", x, coefficients)[..., None]
        logs = np.clip(misses, -_LONGEST_MISS, _LONGEST_MISS)
        errors = np.mean(logs if turn < _LOG_TURNS else np.expm1(np.minimum(misses, _LONGEST_MISS)), axis=2)
        dispersion = np.sum(weights * errors**2, axis=1) / np.maximum(counts - used, counts / 4) + 1e-4
        own, pooled = 1 / variances
        covariances = np.linalg.inv(products / dispersion[:, None, None] + np.diag(own))
        gains = covariances * own
        average_covariance = np.linalg.inv(np.diag(pooled + places * own) - own[:, None] * gains.sum(axis=0))
        sides = np.einsum("jnf,jn->jf", weighted, errors) + np.einsum("jfg,jg->jf", products, coefficients)
        alone = np.einsum("jfg,jg->jf", covariances, sides / dispersion[:, None])
        average = average_covariance @ (own * alone.sum(axis=0))
        coefficients += (alone + gains @ average - coefficients) * (1.0 if turn < _LOG_TURNS else 0.6)
        determined = 1 - np.einsum("jff->jf", gains)
        squares = np.sum((coefficients - average) ** 2, axis=0), average**2
        evidence = determined.sum(axis=0), 1 - pooled * np.diag(average_covariance)
        totals = np.array([[np.bincount(groups, part)[groups] for part in pair] for pair in (squares, evidence)])
        variances, used = (totals[0] + typical) / (totals[1] + 1), determined.sum(axis=1)
    logs -= np.sum(weights[..., None] * logs, axis=(1, 2), keepdims=True) / (counts[:, None, None] * logs.shape[2])
    scatter = np.sum(weights * np.mean(logs**2, axis=2), axis=1) / np.maximum(counts - used / logs.shape[2], counts / 4)
    return coefficients, covariances, gains, average_covariance, scatter

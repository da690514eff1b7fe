"""A regression of the gap between the particle filter's log-likelihood and the moment filter's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Tilt:
    """A ridge regression, quadratic in the standardised coordinates, and level beyond the points that it has seen."""

    centre: Array
    whitening: Array
    weights: Array
    limits: tuple[float, float]

    def __call__(self, points: Array) -> Array:
        return np.clip(_features((points - self.centre) @ self.whitening) @ self.weights, *self.limits)


def _features(z: Array) -> Array:
    z = 4 * np.tanh(np.nan_to_num(z) / 4)
    first, second = np.triu_indices(z.shape[1]) if z.shape[1] <= 12 else (np.arange(z.shape[1]),) * 2
    return np.column_stack([z, 0.25 * z[:, first] * z[:, second]])


def fit_tilt(points: Array, gaps: Array, relevance: Array) -> Tilt:
    """The ridge is chosen by generalised cross-validation, and estimates far too low count for less in later passes."""
    weights = relevance / relevance.mean()
    centre = np.average(points, axis=0, weights=weights)
    spreads, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T, aweights=weights)))
    whitening = axes / np.sqrt(np.maximum(spreads, 1e-12 * spreads.max() + 1e-300))
    features, trust = _features((points - centre) @ whitening), weights
    for _ in range(3):
        x, y = features - np.average(features, axis=0, weights=trust), gaps - np.average(gaps, weights=trust)
        left, singular, right = np.linalg.svd(np.sqrt(trust)[:, None] * x, full_matrices=False)
        along, count = left.T @ (np.sqrt(trust) * y), trust.sum() ** 2 / np.sum(trust**2)
        kept = singular**2 / (singular**2 + np.geomspace(1, 1e6, 25)[:, None])
        misfit = trust @ y**2 - ((2 * kept - kept**2) * along**2).sum(axis=1)
        best = kept[np.argmin(misfit / np.maximum(1 - 1.4 * kept.sum(axis=1) / count, 1e-3) ** 2)]
        coefficients = right.T @ (best * along / np.maximum(singular, 1e-300))
        shortfalls = x @ coefficients - y
        trust = weights / np.maximum(shortfalls / (2 * np.median(np.abs(shortfalls[weights > 0.1])) + 1e-12), 1.0)
    fitted = features @ coefficients
    return Tilt(centre, whitening, coefficients, (float(fitted.min()), float(fitted.max())))

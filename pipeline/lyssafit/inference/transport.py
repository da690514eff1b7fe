"""A triangular transport map that makes a posterior look like a standard normal (Parno and Marzouk, 2018).

Coordinates are taken widest first. Each is bent part of the way from its log scale back to its natural one, because
rates enter models as sums; then what the earlier coordinates predict of its mean and spread is removed; then the
remainder is matched to a normal, quantile by quantile. Every step is invertible, whatever was fitted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.special import ndtr

from lyssafit.arrays import Array
from lyssafit.engine.cache import compiled, internal

KNOTS = np.linspace(-3.0, 3.0, 13)
_BENDS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98])
_MOST_CROSSED = 12


class Transport(NamedTuple):
    """Arrays have a row for each coordinate, in `order`.

    Feature 0 is 1. Coordinate i adds features from `first[i]`: itself, its curve, and its products with the earlier
    coordinates if it is among the first few. `shift` and `stretch` weigh the features before `first[i]`.
    """

    order: Array
    centre: Array
    spread: Array
    rate: Array
    limits: Array
    bend: Array
    first: Array
    shift: Array
    stretch: Array
    knots: Array


@internal
def _curve(s: float, rate: float) -> float:
    """exp(rate s) less its tangent, scaled to be s^2 / 2 for a small rate."""
    return (math.expm1(rate * s) - rate * s) / (rate * rate)


@internal
def _add_features(m: Transport, i: int, s: float, curve: float, features: Array) -> None:
    """Beyond the range of the fitted draws the curve is held still, so that a wild point cannot overflow."""
    held = min(max(s, m.limits[i, 0]), m.limits[i, 1])
    at = m.first[i]
    features[at] = s
    features[at + 1] = curve if held == s else _curve(held, m.rate[i])
    for j in range(m.first[i + 1] - at - 2):
        features[at + 2 + j] = held * min(max(features[m.first[j]], m.limits[j, 0]), m.limits[j, 1])


@internal
def _condition(m: Transport, i: int, features: Array) -> tuple[float, float]:
    """The mean and the log of the spread that the earlier coordinates predict."""
    a, b, c, d, count = 0.0, 0.0, 0.0, 0.0, m.first[i]
    for j in range(0, count - 3, 4):
        a += m.shift[i, j] * features[j]
        b += m.shift[i, j + 1] * features[j + 1]
        c += m.shift[i, j + 2] * features[j + 2]
        d += m.shift[i, j + 3] * features[j + 3]
    for j in range(count - count % 4, count):
        a += m.shift[i, j] * features[j]
    log_spread = 0.0
    for j in range(i):
        log_spread += m.stretch[i, j] * features[m.first[j]]
    return a + b + c + d, min(max(log_spread, -2.5), 2.5)


@compiled
def to_normal(m: Transport, points: Array) -> tuple[Array, Array]:
    """The image of each point, and log |d image / d point|."""
    images, log_slopes, features = np.empty(points.shape), np.zeros(len(points)), np.ones(m.first[-1])
    for row in range(len(points)):
        for i in range(points.shape[1]):
            s, rate = (points[row, m.order[i]] - m.centre[i]) / m.spread[i], m.rate[i]
            curve = _curve(min(s, 600 / rate), rate)
            mean, log_spread = _condition(m, i, features)
            residual = (s + m.bend[i] * rate * curve - mean) * math.exp(-log_spread)
            k = 0
            while k < len(KNOTS) - 2 and residual > m.knots[i, k + 1]:
                k += 1
            slope = (KNOTS[k + 1] - KNOTS[k]) / (m.knots[i, k + 1] - m.knots[i, k])
            images[row, i] = KNOTS[k] + slope * (residual - m.knots[i, k])
            log_slopes[row] += math.log(slope * (1 + m.bend[i] * rate * (rate * curve + s)) / m.spread[i]) - log_spread
            _add_features(m, i, s, curve, features)
    return images, log_slopes


@compiled
def from_normal(m: Transport, images: Array) -> tuple[Array, Array]:
    """The inverse of `to_normal`, with the same log slopes."""
    points, log_slopes, features = np.empty(images.shape), np.zeros(len(images)), np.ones(m.first[-1])
    for row in range(len(images)):
        for i in range(images.shape[1]):
            k = min(max(int((images[row, i] - KNOTS[0]) / (KNOTS[1] - KNOTS[0])), 0), len(KNOTS) - 2)
            slope = (KNOTS[k + 1] - KNOTS[k]) / (m.knots[i, k + 1] - m.knots[i, k])
            mean, log_spread = _condition(m, i, features)
            bent = mean + math.exp(log_spread) * (m.knots[i, k] + (images[row, i] - KNOTS[k]) / slope)
            bend, rate = m.bend[i], m.rate[i]
            # The bend is convex and rising, so Newton's method converges from any start above the root.
            s = math.log1p(rate * bent / bend) / rate if bend > 0 and rate * bent > 1 else bent
            curve = _curve(min(s, 600 / rate), rate)
            for _ in range(60 if bend > 0 else 0):
                step = (s + bend * rate * curve - bent) / (1 + bend * rate * (rate * curve + s))
                if abs(step) < 1e-11:
                    break
                s -= step
                curve = _curve(s, rate)
            points[row, m.order[i]] = m.centre[i] + m.spread[i] * s
            log_slopes[row] += math.log(slope * (1 + bend * rate * (rate * curve + s)) / m.spread[i]) - log_spread
            _add_features(m, i, s, curve, features)
    return points, log_slopes


def fit_transport(draws: Array, logged: Array, worth: float) -> Transport:
    """Fit to `draws`, which are worth about `worth` independent ones. `logged` marks coordinates that are logarithms."""
    count, size = draws.shape
    spread = np.maximum(draws.std(axis=0), 1e-12)
    order = np.argsort(-spread, kind="stable")
    centre, spread = draws.mean(axis=0)[order], spread[order]
    s = (draws[:, order] - centre) / spread
    rate = np.where(logged[order], np.clip(spread, 1e-3, 2.0), 1e-3)
    curves = (np.expm1(rate * s) - rate * s) / rate**2
    crossed = min(_MOST_CROSSED, int(math.sqrt(worth / 20)))
    blocks = [np.column_stack([s[:, i], curves[:, i], s[:, i, None] * s[:, : i * (i < crossed)]]) for i in range(size)]
    first = np.cumsum([1, *(block.shape[1] for block in blocks)])
    features = np.column_stack([np.ones(count), *blocks])
    gram = features.T @ features / count
    # The curved features are shrunk a little; the linear ones only enough to keep the factorisation safe.
    ridge = np.full(len(gram), 1.0 / worth)
    ridge[[0, *first[:-1]]] = 1e-12
    factor = np.linalg.cholesky(gram + np.diag(ridge * np.diag(gram) + 1e-12))

    shift, bend, residuals = np.zeros((size, len(gram))), np.zeros(size), np.empty((size, count))
    for i, at in enumerate(first[:-1]):
        weights = scipy.linalg.cho_solve((factor[:at, :at], True), gram[:at, at : at + 2])
        left = features[:, at : at + 2] - features[:, :at] @ weights
        mixes = np.column_stack([np.ones(len(_BENDS)), _BENDS * rate[i]])
        variances = np.einsum("bi,ij,bj->b", mixes, left.T @ left / count, mixes)
        log_slopes = np.log1p(_BENDS[:, None] * np.expm1(rate[i] * s[:: max(count // 4000, 1), i])).mean(axis=1)
        best = int(np.argmax(log_slopes - 0.5 * np.log(variances + 1e-300))) if logged[order[i]] else 0
        bend[i], shift[i, :at], residuals[i] = _BENDS[best], weights @ mixes[best], left @ mixes[best]

    stretch, knots = np.zeros((size, size)), np.empty((size, len(KNOTS)))
    inner = first[:-1]
    for i in range(size):
        if i and worth > 20 * i:
            sizes = np.log(np.abs(residuals[i]) + 0.2 * residuals[i].std() + 1e-300)
            products = gram[np.ix_(inner[:i], inner[:i])] + (0.02 + 10 * i / worth) * np.eye(i)
            stretch[i, :i] = 1.3 * np.linalg.solve(products, s[:, :i].T @ (sizes - sizes.mean()) / count)
        knots[i] = _knots(residuals[i] * np.exp(-np.clip(s @ stretch[i], -2.5, 2.5)), worth)
    limits = np.column_stack([s.min(axis=0), s.max(axis=0)])
    return Transport(order, centre, spread, rate, limits, bend, first, shift, stretch, knots)


def _knots(residuals: Array, worth: float) -> Array:
    """Quantiles, smoothed toward those of a normal where few draws lie between them."""
    shares = ndtr(KNOTS)
    quantiles = np.quantile(residuals, shares)
    middle = len(KNOTS) // 2
    usual = max(float(residuals.std()), 1e-12) * np.diff(KNOTS)
    trust = np.diff(shares) * worth / (np.diff(shares) * worth + 10)
    knots = np.append(0.0, np.cumsum(trust * np.diff(quantiles) + (1 - trust) * usual))
    return knots - knots[middle] + quantiles[middle]

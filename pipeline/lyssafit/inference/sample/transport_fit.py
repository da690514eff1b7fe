"""Fitting a transport map to draws, by a greedy regression for each coordinate."""

from __future__ import annotations

import numpy as np
import scipy
from scipy.special import ndtr

from lyssafit.inference.sample.transport import KNOTS, MOST_LOG_SPREAD, Transport
from lyssafit.support.arrays import Array

_BENDS = np.array([0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98])  # Closer near 1, where a small change bends most.
_MOST_CROSSED, _MOST_WIDE = 30, 8  # Coordinates whose products are candidates. A fit costs their fourth power.
_MOST_NEW_FEATURES = 12  # For each coordinate, since every step evaluates them all.
_EVIDENCE = 14.0  # The likelihood ratio statistic that a feature must bring: chance gives it once in 5,000 tries.


def fit_transport(draws: Array, logged: Array, order: Array, ess: float) -> Transport:
    """Fit to `draws`, which are worth about `ess` independent ones. `logged` marks the logarithms."""
    count, size = draws.shape
    spread = np.maximum(draws.std(axis=0), 1e-12)
    centre, spread = draws.mean(axis=0)[order], spread[order]
    s = ((draws[:, order] - centre) / spread).T
    rate = np.where(logged[order], np.clip(spread, 1e-3, 2.0), 1e-3)
    reach = (
        np.where(logged[order], np.minimum(np.quantile(s, 0.999, axis=1) + 0.3, 5.0), 1e3)
        + np.maximum(1 - 4 * rate, 0) * 3
    )
    held = np.minimum(s, reach[:, None])
    natural = np.expm1(rate[:, None] * held) / rate[:, None] + np.exp(rate[:, None] * held) * (s - held)
    bases = np.vstack(
        [np.ones(count), np.stack([s, natural, (natural - s) / rate[:, None]], axis=1).reshape(-1, count)]
    )

    # Candidates: 1, each coordinate, each curve, and the products of natural forms.
    crossed = [(2 + 3 * a, 2 + 3 * b) for a in range(min(size - 1, _MOST_CROSSED)) for b in range(a + 1)]
    # Where a coordinate is wide, its own products differ from those of its natural form.
    wide = np.flatnonzero(rate[:-1] > 0.15)[:_MOST_WIDE]
    crossed += [(1 + 3 * a, 1 + 3 * b) for a in wide for b in wide if b <= a]
    pairs = np.array([(0, 0), *((1 + 3 * i, 0) for i in range(size)), *((3 + 3 * i, 0) for i in range(size)), *crossed])
    candidates = np.empty((len(pairs), count))
    for row, (a, b) in zip(candidates, pairs, strict=True):
        np.multiply(bases[a], bases[b], out=row)
    regression = _Regression(candidates @ candidates.T / count)
    regression.add(0)
    bend, targets, counts = np.zeros(size), np.zeros((size, len(pairs))), np.zeros(size, np.int64)
    for i in range(size):
        own = [1 + i, 1 + size + i]
        bends = _BENDS if logged[order[i]] else _BENDS[:1]
        log_det_jacobian = np.log1p(bends[:, None] * np.expm1(rate[i] * held[i, :: max(count // 4000, 1)])).mean(axis=1)
        mixes = np.column_stack([np.ones(len(bends)), bends * rate[i]])
        best = regression.grow(own, mixes, log_det_jacobian, pairs[:, 0] <= 3 * i, ess)
        bend[i], targets[i, own], counts[i] = bends[best], mixes[best], len(regression.chosen)
        regression.add(own[0])

    shift = regression.weights(targets, counts)
    own_part = s + bend[:, None] * (natural - s)
    residuals = own_part - shift @ candidates[regression.chosen]
    stretch = _stretches(s, residuals, ess)
    residuals *= np.exp(-np.clip(stretch @ s, -MOST_LOG_SPREAD, MOST_LOG_SPREAD))
    knots = np.array(
        [_knots(row, ess, min(1.2 + 2 * width, 2.0)) for row, width in zip(residuals, spread, strict=True)]
    )
    return Transport(order, centre, spread, rate, reach, bend, pairs[regression.chosen], counts, shift, stretch, knots)


def orders(draws: Array, ignored: Array) -> list[Array]:
    """Orders worth trying: widest first, as weak parameters bend strong ones; most normal first; narrowest first."""
    spread = np.maximum(draws.std(axis=0), 1e-12)
    s = (draws - draws.mean(axis=0)) / spread
    oddness = np.mean(s * s * s, axis=0) ** 2 + (np.mean(np.square(s * s), axis=0) - 3) ** 2 / 4
    return [np.lexsort([key, ignored]) for key in (-spread, oddness, spread)]


class _Regression:
    """A Cholesky factor that grows one feature at a time. `left` is each candidate's variance not yet explained."""

    def __init__(self, gram: Array) -> None:
        self.gram = gram + np.diag(1e-11 * np.diag(gram) + 1e-14)
        self.factor = np.empty((0, len(gram)))
        self.left = np.diag(self.gram).copy()
        self.chosen: list[int] = []

    def _unexplained(self, rows: list[int]) -> Array:
        return self.gram[rows] - self.factor[:, rows].T @ self.factor

    def add(self, index: int) -> None:
        column = self._unexplained([index])[0] / np.sqrt(max(self.left[index], 1e-14))
        self.factor = np.vstack([self.factor, column])
        self.left -= column**2
        self.chosen.append(index)

    def grow(self, own: list[int], mixes: Array, log_det_jacobian: Array, allowed: Array, ess: float) -> int:
        """Add the allowed features that help to predict a mix of the `own` two, and return the likeliest mix."""
        for _ in range(_MOST_NEW_FEATURES):
            covariances = mixes @ self._unexplained(own)
            variances = np.maximum(np.sum(covariances[:, own] * mixes, axis=1), 1e-14)
            best = int(np.argmax(log_det_jacobian - 0.5 * np.log(variances)))
            usable = allowed & (self.left > 1e-8 * np.diag(self.gram) + 1e-12)
            gains = np.where(usable, covariances[best] ** 2 / np.maximum(self.left, 1e-14), 0.0) / variances[best]
            if gains.max() * ess < _EVIDENCE:
                break
            self.add(int(np.argmax(gains)))
        return best

    def weights(self, targets: Array, counts: Array) -> Array:
        """For each target, a mix of candidates, its coefficients on its first `count` chosen features."""
        projections = (self.factor @ targets.T) * (np.arange(len(self.chosen))[:, None] < counts)
        return np.ascontiguousarray(scipy.linalg.solve_triangular(self.factor[:, self.chosen], projections).T)


def _stretches(s: Array, residuals: Array, ess: float) -> Array:
    """How the log of each residual's spread follows the earlier coordinates, where it clearly does."""
    size, count = s.shape
    sizes = np.abs(residuals)
    effects = (sizes / np.maximum(sizes.mean(axis=1, keepdims=True), 1e-300) - 1) @ s.T / count
    products, stretch = s @ s.T / count, np.zeros((size, size))
    for i in range(1, size):
        if len(clear := np.flatnonzero(effects[i, :i] ** 2 * ess > _EVIDENCE / 2)):
            stretch[i, clear] = np.linalg.solve(
                products[np.ix_(clear, clear)] + 0.05 * np.eye(len(clear)), effects[i, clear]
            )
    return stretch


def _knots(residuals: Array, ess: float, tail: float) -> Array:
    """Quantiles, smoothed toward a normal's where few draws lie between them. The outer pieces are set wide."""
    shares = ndtr(KNOTS)
    quantiles = np.quantile(residuals, shares)
    usual = max(float(residuals.std()), 1e-12) * np.diff(KNOTS)
    trust = np.diff(shares) * ess / (np.diff(shares) * ess + 10)
    gaps = trust * np.diff(quantiles) + (1 - trust) * usual
    gaps[[0, -1]] = tail * np.maximum(gaps[[0, -1]], gaps[[1, -2]])
    knots, middle = np.append(0.0, np.cumsum(gaps)), len(KNOTS) // 2
    return knots - knots[middle] + quantiles[middle]

"""Learning which particles have a future, from trial runs of the filter (Guarniero, Johansen and Lee, 2017).

At each observation a particle's weight is multiplied by a guess at how likely it makes the later data, and the guess is
divided out at the next. Any guess leaves the likelihood unbiased, and a good one makes it far less noisy. The guess is
a function of the particle's outlook: the root of the rate at which it gives rise to observations.
"""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from lyssafit.support.arrays import Array

_CAUTION = 0.85  # A guess that is too sure costs more than one that is too flat.
_DEEPEST = 7.0  # The most by which the log of a guess may differ between two particles.


def learn_lookahead(trials: Array, order: Array) -> Array:
    """The filter's `lookahead`, from its `trials`. Each guess is regressed on the next, from the last backward."""
    table = np.zeros((len(order), 4))
    weighed = [place for place in order if np.isfinite(trials[:, :, place, 0]).any()]
    for earlier, later in zip(weighed[-2::-1], weighed[:0:-1], strict=True):
        before, after, density = np.moveaxis(trials[:, :, later], 2, 0)
        slope, curve, lowest, highest = table[later]
        worth = density + np.clip(after * (slope + curve * after), lowest, highest)
        if (useful := np.isfinite(worth).any(axis=1) & np.isfinite(before).all(axis=1)).any():
            table[earlier] = _regress(before[useful], softmax(worth[useful], axis=1))
    return table


def _regress(outlooks: Array, shares: Array) -> tuple[float, float, float, float]:
    """The concave quadratic whose exponential best shares out each run's (row's) worth among its particles."""
    centre = float(outlooks.mean())
    spread = float(outlooks.std())
    if spread < 1e-6 * (1 + centre):
        return 0.0, 0.0, 0.0, 0.0
    z = (outlooks - centre) / spread
    weights = _newton(np.stack([z, z * z], axis=2), shares)
    if weights[1] > 0:
        weights = np.append(_newton(z[:, :, None], shares), 0.0)
    linear, curve = _CAUTION * weights / [spread, spread**2]
    slope = linear - 2 * curve * centre
    highest = float(np.max(outlooks * (slope + curve * outlooks)))
    return slope, curve, highest - _DEEPEST, highest


def _newton(features: Array, shares: Array) -> Array:
    """With a light ridge, and steps of limited length."""
    size, wanted = features.shape[2], np.einsum("rp,rpf->f", shares, features)
    weights = np.zeros(size)
    for _ in range(12):
        given = softmax(features @ weights, axis=1)
        means = np.einsum("rp,rpf->rf", given, features)
        curvature = (given[:, :, None] * features).reshape(-1, size).T @ features.reshape(-1, size) - means.T @ means
        step = np.linalg.solve(curvature + 0.3 * np.eye(size), wanted - means.sum(axis=0) - 0.3 * weights)
        weights = weights + step / max(np.abs(step).max(), 1.0)
        if np.abs(step).max() < 0.01:
            break
    return weights

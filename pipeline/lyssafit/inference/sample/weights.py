"""Learning from weighted points."""

from __future__ import annotations

import numpy as np
from scipy.special import softmax

from lyssafit.support.arrays import Array


def flattened(logs: Array, ess: float) -> Array:
    """Weights that are too uneven to learn from, flattened until they are worth that many draws, or half of all."""
    while 1 / np.sum(softmax(logs) ** 2) < min(ess, np.isfinite(logs).sum() / 2):
        logs = 0.85 * logs
    return np.asarray(softmax(logs))


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematically, so that the copies of a point stand together."""
    marks = (np.arange(count) + rng.random()) / count
    return np.minimum(np.searchsorted(np.cumsum(weights), marks), np.flatnonzero(weights)[-1])

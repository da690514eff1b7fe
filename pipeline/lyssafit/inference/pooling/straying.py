"""Whether a place's posterior has moved beyond the points at which its filter was run.

The regression knows nothing there, and the moment filter can hold a tail or a peak that the chain has not.
"""

from __future__ import annotations

import numpy as np

from lyssafit.support.arrays import Array

MOST_STRAYED = 0.025  # With more, an end of a 95 % interval is uncorrected.
_FAVOUR = 8.0


def _beyond(tried: Array, points: Array) -> Array:
    return np.array([points < tried.min(axis=1), points > tried.max(axis=1)])


def strayed(tried: Array, points: Array) -> Array:
    """For each place, the largest share of `points` that lie beyond one end of what was tried of an unknown.

    `tried` has shape (places, tries, unknowns), and `points` (rows, places, unknowns).
    """
    return np.asarray(_beyond(tried, points).mean(axis=1).max(axis=(0, 2)))


def far_rows(tried: Array, points: Array, count: int, rng: np.random.Generator) -> Array:
    """So many rows of `points` for each place, drawn at random with favour to those that have strayed."""
    keys = rng.standard_exponential(points.shape[:2]) / np.where(_beyond(tried, points).any(axis=(0, 3)), _FAVOUR, 1)
    return np.argsort(keys, axis=0)[:count].T

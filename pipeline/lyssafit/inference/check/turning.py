"""Finding a clear rise and then a clear fall in a series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array

_CLEAR = 3.0  # Standard errors of a slope.
_LEAST_FACTOR = 2.5
_MOST_TURNS = 60


@dataclass(frozen=True)
class Turn:
    """The series grew at the rate `growth`, by the factor `rise` in all, up to its value at index `peak`."""

    peak: int
    growth: float
    rise: float


def find_turn(times: Array, values: Array, counts: bool) -> Turn | None:
    """By a quasi-Poisson regression whose log is two straight lines, joined at the value that fits best."""
    if len(values) < 6 or values.min() < 0 or values.max() == 0:
        return None
    scaled = values if counts else values / values.mean()
    peaks = np.unique(np.linspace(1, len(values) - 2, _MOST_TURNS).round().astype(int))
    deviances, *fits = _two_lines(times - times[peaks, None], scaled)
    best = int(np.argmin(deviances))
    slopes, errors, dispersion = (part[best] for part in fits)
    changes = slopes * np.abs(times[[0, -1]] - times[peaks[best]]) * [1, -1]
    scores = slopes * [1, -1] / (errors * np.sqrt(max(dispersion, 1.0 if counts else 1e-12)))
    if scores.min() < _CLEAR or changes.min() < np.log(_LEAST_FACTOR):
        return None
    return Turn(int(peaks[best]), float(slopes[0]), float(np.exp(min(changes[0], 100.0))))


def _two_lines(offsets: Array, values: Array) -> tuple[Array, Array, Array, Array]:
    """For each row of offsets: the deviance up to a constant, the two slopes, their errors under Poisson noise, and
    the dispersion.
    """
    design = np.stack([np.ones_like(offsets), np.minimum(offsets, 0), np.maximum(offsets, 0)], axis=1)
    means = np.broadcast_to((values + values.mean()) / 2, offsets.shape)
    for _ in range(12):
        inverse = np.linalg.pinv((design * means[:, None]) @ design.swapaxes(1, 2))
        weights = inverse @ (design @ (means * np.log(means) + values - means)[..., None])
        means = np.exp(np.clip((design * weights).sum(axis=1), -20, 40))
    # A stray case where almost none is expected should not count as scatter everywhere.
    dispersion = np.sum((values - means) ** 2 / np.maximum(means, 0.05 * values.mean()), axis=1) / (len(values) - 4)
    errors = np.sqrt(np.diagonal(inverse, axis1=1, axis2=2)[:, 1:])
    return np.sum(means - values * np.log(means), axis=1), weights[:, 1:, 0], errors, dispersion

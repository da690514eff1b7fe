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
    fits = [_two_lines(times - times[peak], scaled) for peak in peaks]
    best = int(np.argmin([deviance for deviance, *_ in fits]))
    _, slopes, errors, dispersion = fits[best]
    changes = slopes * np.abs(times[[0, -1]] - times[peaks[best]]) * [1, -1]
    scores = slopes * [1, -1] / (errors * np.sqrt(max(dispersion, 1.0 if counts else 1e-12)))
    if scores.min() < _CLEAR or changes.min() < np.log(_LEAST_FACTOR):
        return None
    return Turn(int(peaks[best]), float(slopes[0]), float(np.exp(min(changes[0], 100.0))))


def _two_lines(offsets: Array, values: Array) -> tuple[float, Array, Array, float]:
    """The deviance up to a constant, the two slopes, their errors under Poisson noise, and the dispersion."""
    design = np.column_stack([np.ones(len(offsets)), np.minimum(offsets, 0), np.maximum(offsets, 0)])
    means = (values + values.mean()) / 2
    for _ in range(12):
        inverse = np.linalg.pinv(design.T @ (means[:, None] * design))
        weights = inverse @ design.T @ (means * np.log(means) + values - means)
        means = np.exp(np.clip(design @ weights, -20, 40))
    # A stray case where almost none is expected should not count as scatter everywhere.
    dispersion = float(np.sum((values - means) ** 2 / np.maximum(means, 0.05 * values.mean())) / (len(values) - 4))
    return float(np.sum(means - values * np.log(means))), weights[1:], np.sqrt(np.diag(inverse)[1:]), dispersion

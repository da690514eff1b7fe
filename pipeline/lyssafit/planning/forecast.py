"""Scoring forecasts against what happened, and against a naive forecast."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.support.arrays import Array

# The eleven central intervals of Bracher, Ray, Gneiting and Reich (2021), by the probability that each leaves out.
_OUTSIDE = np.array([0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
LEVELS = np.concatenate([_OUTSIDE / 2, [0.5], 1 - _OUTSIDE[::-1] / 2])


def weighted_interval_score(quantiles: Array, observed: Array) -> Array:
    """For each observation, from a row of quantiles at each of `LEVELS`. Lower is better; the unit is the data's."""
    errors = observed - quantiles
    return 2 * np.mean(np.maximum(LEVELS[:, None] * errors, (LEVELS[:, None] - 1) * errors), axis=0)


@dataclass(frozen=True)
class Score:
    wis: float
    coverage_50: float
    coverage_95: float


def score(quantiles: Array, observed: Array) -> Score:
    def covered(outside: float) -> float:
        index = int(np.flatnonzero(outside == _OUTSIDE)[0])
        return float(np.mean((observed >= quantiles[index]) & (observed <= quantiles[-1 - index])))

    return Score(float(weighted_interval_score(quantiles, observed).mean()), covered(0.5), covered(0.05))


def naive_quantiles(history: Array, horizons: Array, floor: float) -> Array:
    """The last value, give or take the changes seen before over as many steps; scaled up where history is too short."""
    columns = []
    for horizon in horizons:
        lag = max(min(int(horizon), len(history) // 2), 1)
        changes = (history[lag:] - history[:-lag]) * np.sqrt(horizon / lag)
        columns.append(np.quantile(np.concatenate([changes, -changes]), LEVELS))
    return np.maximum(history[-1] + np.column_stack(columns), floor)

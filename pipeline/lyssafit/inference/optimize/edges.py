"""How far a point of the search is from values at which the model cannot be solved, and the slopes of that distance."""

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.support.arrays import Array

_STEP = 1e-4


def initial_slack(problem: Likelihood, point: Array) -> tuple[Array, Array]:
    """The initial values that could go negative."""
    assert problem.slack is not None
    points = np.vstack([point, point - 1e-7 * np.eye(len(point))])
    found = problem.slack(problem.values(problem.searchable.to_values(points)))
    return found[0], (found[0] - found[1:]).T / 1e-7


def _feasible(problem: Likelihood, points: Array) -> Array:
    scale = problem.searchable
    return np.isfinite(problem.log_likelihood(scale.to_values(np.clip(points, scale.lower, scale.upper))))


def way_out(problem: Likelihood, point: Array) -> Array:
    """A direction in which a very small step fails; all zeros if there is none."""
    steps = _STEP * np.eye(len(point))
    up, down = np.split(_feasible(problem, np.vstack([point + steps, point - steps])), 2)
    return 1.0 * down - up


def felt_slack(problem: Likelihood, outward: Array, point: Array) -> tuple[Array, Array]:
    """The distance to the edge along `outward`, up to 1, by bisection."""
    points = np.vstack([point, point + _STEP * np.eye(len(point))])
    low, high = np.full(len(points), -0.01), np.ones(len(points))
    for _ in range(32):
        inside = _feasible(problem, points + (middle := (low + high) / 2)[:, None] * outward)
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return low[:1], (low[None, 1:] - low[0]) / _STEP

"""Profile-likelihood intervals, for a parameter or for any function of the parameters.

A stiff spring pulls the quantity to a target while everything else is optimised. Wherever the quantity comes to rest
is an exact point of its profile, so one method serves parameters, their combinations and R0.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lyssafit.arrays import Array, Values
from lyssafit.inference.optimise import Optimum, Precision, curvature, maximise
from lyssafit.inference.problem import Problem

Z95 = 1.959964
OPEN_FACTOR = 1000.0
_MOST_POINTS = 30
_PRECISION = Precision(1e-7, 1e-3, 60)


@dataclass(frozen=True)
class Quantity:
    """A parameter, by name; or else a `function` of a batch of parameter values."""

    name: str
    function: Callable[[Values], Array] | None = None


@dataclass(frozen=True, eq=False)
class Limit:
    """One end of an interval. If it is not `closed`, `value` is as far as the profile was followed."""

    value: float
    closed: bool
    unresolved: bool
    failed_points: int
    best: Optimum


class _Coordinate:
    """The quantity on a scale like the optimiser's, with its gradient and the range worth exploring."""

    def __init__(self, problem: Problem, quantity: Quantity, optimum: Array) -> None:
        self.problem, self.function = problem, quantity.function
        scale = problem.searchable
        if self.function is None:
            self.index = problem.names.index(quantity.name)
            anchors = optimum[self.index], scale.centre[self.index]
            floor, ceiling = scale.lower[self.index], scale.upper[self.index]
        else:
            values = self._values(np.array([optimum, scale.centre]))
            values = values[np.isfinite(values)]
            # An estimate that has collapsed to zero says nothing of the quantity's size; the priors do.
            collapsed = abs(values[0]) < 1e-3 * abs(values[-1])
            self.unit = 0.03 * float(abs(values[-1]) if collapsed else np.abs(values).min()) or 1.0
            anchors = tuple(np.arcsinh(values / self.unit))
            floor, ceiling = (0.0 if values.min() >= 0 else -math.inf), math.inf
        reach = math.log(OPEN_FACTOR)
        self.ends = {-1: floor if floor >= 0 else max(floor, min(anchors) - reach), 1: min(ceiling, max(anchors) + reach)}

    def _values(self, points: Array) -> Array:
        assert self.function is not None
        return self.function(self.problem.values(self.problem.searchable.to_values(points)))

    def __call__(self, point: Array) -> tuple[float, Array]:
        identity = np.eye(len(point))
        if self.function is None:
            return float(point[self.index]), identity[self.index]
        scale = self.problem.searchable
        steps = 1e-4 * np.where(scale.lower < 0, 1.0, np.minimum(point, 1.0))
        above, below = (np.minimum(point + sign * steps * identity, scale.upper) for sign in (1, -1))
        height = np.arcsinh(self._values(np.vstack([point, above, below])) / self.unit)
        up, down = np.split(height[1:], 2)
        return float(height[0]), (up - down) / np.diag(above - below)

    def value(self, position: float) -> float:
        if self.function is None:
            return float(self.problem.searchable.to_values(np.full(len(self.problem.names), position))[self.index])
        return self.unit * math.sinh(position)


def follow_profile(shared: tuple[Problem, Optimum], task: tuple[Quantity, int]) -> Limit:
    """The 95 % limit below (-1) or above (+1) the optimum."""
    (problem, optimum), (quantity, side) = shared, task
    coordinate = _Coordinate(problem, quantity, optimum.point)
    origin, gradient = coordinate(optimum.point)
    room = side * (coordinate.ends[side] - origin)
    response = np.linalg.solve(curvature(problem, optimum.point), np.nan_to_num(gradient))
    error = float(np.clip(np.sqrt(max(gradient @ response, 0.0)), 1e-12, 0.5))
    stiffness = 10 / error

    # Points of the profile, as (distance pulled, distance reached, signed root of the deviance, point).
    inside, outside = (0.0, 0.0, 0.0, optimum.point), None
    best, failed, pull = optimum, 0, min(Z95 * error, room)
    for _ in range(_MOST_POINTS if room > 1e-6 else 0):

        def spring(point: Array, target: float = origin + side * pull) -> tuple[Array, Array]:
            position, slope = coordinate(point)
            return np.array([stiffness * (position - target)]), stiffness * slope[None]

        found = maximise(problem, inside[3], _PRECISION, spring)
        if found is None or (not found.converged and _root(optimum, found) > Z95):
            # Out of evaluations, the fit is only a lower bound on the profile. Carry on from it once, then back off.
            found = found and maximise(problem, found.point, Precision(1e-7, 1e-3, 400), spring)
        if found is None:
            failed, pull = failed + 1, (inside[0] + pull) / 2
            continue
        best = max(best, found, key=lambda candidate: candidate.log_likelihood)
        point = (pull, side * (coordinate(found.point)[0] - origin), _root(optimum, found), found.point)
        failed += bool(found.failed_solves) and abs(point[1] - pull) > error
        inside, outside = (point, outside) if point[2] < Z95 else (inside, point)
        if outside is not None:
            share = (Z95 - inside[2]) / (outside[2] - inside[2])
            if abs(point[2] - Z95) < 0.02 or outside[0] - inside[0] < 1e-3 * outside[0]:
                distance = inside[1] + share * (outside[1] - inside[1])
                return Limit(coordinate.value(origin + side * distance), True, False, failed, best)
            pull = inside[0] + min(max(share, 0.02), 0.98) * (outside[0] - inside[0])
        elif abs(point[2] - Z95) < 0.02 and point[1] * Z95 / point[2] < room:
            return Limit(coordinate.value(origin + side * point[1] * Z95 / point[2]), True, False, failed, best)
        elif pull >= room:
            break
        else:
            pull = min(pull * min(1.003 * Z95 / max(point[2], 1e-9), 2.5), pull + 2.0, room)
    else:
        if outside is not None:  # The wider of the two points that bracket the limit.
            return Limit(coordinate.value(origin + side * outside[1]), True, True, failed, best)
        return Limit(coordinate.value(origin + side * inside[1]), False, room > 1e-6, failed, best)
    return Limit(coordinate.value(origin + side * inside[1]), False, failed > 0, failed, best)


def _root(optimum: Optimum, found: Optimum) -> float:
    return math.sqrt(2 * max(optimum.log_likelihood - found.log_likelihood, 0.0))

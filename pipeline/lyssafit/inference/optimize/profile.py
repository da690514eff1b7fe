"""Profile-likelihood intervals, for a parameter or for any function of the parameters.

A stiff spring pulls the quantity to a target while everything else is optimised. Wherever the quantity comes to rest
is an exact point of its profile, so one method serves parameters, their combinations and R0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.scoring import Optimum, Precision, curvature, maximise
from lyssafit.support.arrays import Array, Values
from lyssafit.support.tasks import Mapper

Z95 = 1.959964
OPEN_FACTOR = 1000.0
_MOST_POINTS = 30
_PRECISION = Precision(1e-7, 1e-3, 60, 20)
_ROUGH = Precision(1e-7, 1e-2, 25)  # For a likelihood that is itself only good to a unit or so.


@dataclass(frozen=True)
class Quantity:
    """A parameter, by name; or else a `function` of a batch of parameter values."""

    name: str
    function: Callable[[Values], Array] | None = None

    def at(self, values: Values) -> Array:
        return np.asarray(values[self.name]) if self.function is None else self.function(values)


@dataclass(frozen=True, eq=False)
class Limit:
    """One end of an interval. If it is not `closed`, `value` is as far as the profile was followed."""

    value: float
    closed: bool
    unresolved: bool
    failed_points: int
    best: Optimum
    furthest: Optimum
    points: tuple[tuple[float, float], ...] = ()  # Of the profile: values, and the root of the deviance at each.


class _Point(NamedTuple):
    """A point of a profile: how far the quantity was pulled, how far it came, and the root of the deviance there."""

    pull: float
    reached: float
    root: float
    fit: Optimum


class _Coordinate:
    """The quantity on a scale like the optimiser's, with its gradient and the range worth exploring."""

    def __init__(self, problem: Likelihood, quantity: Quantity, optimum: Array) -> None:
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
            collapsed = abs(values[0]) < 1e-3 * abs(values[-1]) and self._reaches_zero(optimum, abs(values[0]))
            self.unit = 0.03 * float(abs(values[-1]) if collapsed else np.abs(values).min()) or 1.0
            anchors = tuple(np.arcsinh(values / self.unit))
            floor, ceiling = (0.0 if values.min() >= 0 else -math.inf), math.inf
        reach = math.log(OPEN_FACTOR)
        self.ends = {
            -1: floor if floor >= 0 else max(floor, min(anchors) - reach),
            1: min(ceiling, max(anchors) + reach),
        }

    def _reaches_zero(self, optimum: Array, size: float) -> bool:
        """Whether an estimate of this `size` is within a standard error of zero."""
        self.unit = size or 1e-300
        gradient = np.nan_to_num(self(optimum)[1], posinf=1e100, neginf=-1e100)
        return size == 0 or bool(gradient @ np.linalg.solve(curvature(self.problem, optimum), gradient) > 0.5)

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


def follow_profile(shared: tuple[Likelihood, Optimum, Sequence[Quantity]], task: tuple[int, int, Optimum]) -> Limit:
    """The 95 % limit below (-1) or above (+1) the optimum, going out from a point that is known to fit."""
    (problem, optimum, quantities), (index, side, start) = shared, task
    quantity = quantities[index]
    coordinate = _Coordinate(problem, quantity, optimum.point)
    origin, gradient = coordinate(start.point)
    room = side * (coordinate.ends[side] - origin)
    response = np.linalg.solve(curvature(problem, start.point), np.nan_to_num(gradient))
    error = float(np.clip(math.sqrt(abs(gradient @ response)), 1e-12, 0.5))
    if error < 1e-9 and quantity.function is not None:
        return Limit(coordinate.value(origin), False, False, 0, optimum, start)

    inside, outside = _Point(0.0, 0.0, _root(optimum, start), start), None
    visited: list[_Point] = []
    best, failed, stiffened, pull = optimum, 0, 0, min(Z95 * error, room)

    def limit(distance: float, closed: bool, unresolved: bool = False) -> Limit:
        points = tuple((coordinate.value(origin + side * own.reached), own.root) for own in visited)
        return Limit(coordinate.value(origin + side * distance), closed, unresolved, failed, best, inside.fit, points)

    for _ in range(_MOST_POINTS):
        if inside.pull >= room - 1e-6:
            return limit(inside.reached, False, failed > 0)
        found = _pull(problem, coordinate, inside.fit.point, origin + side * pull, 10 / error, optimum)
        if found is None:
            failed, pull = failed + 1, (inside.pull + pull) / 2
            continue
        best = max(best, found, key=lambda candidate: candidate.log_likelihood)
        point = _Point(pull, side * (coordinate(found.point)[0] - origin), _root(optimum, found), found)
        visited += [point] * found.converged
        failed += bool(found.failed_solves) and abs(point.reached - pull) > error
        lag = pull - point.reached
        if lag > 0.3 * error and point.root < Z95 and found.converged and outside is None and stiffened < 3:
            # The profile has turned steep, as where another parameter meets its bound. The lag shows how steep.
            error, stiffened = (
                max(min(max(point.root, 0.1) * error**2 / (100 * lag), error), 1e-3 * error),
                stiffened + 1,
            )
            inside, pull = point._replace(pull=point.reached), min(point.reached + Z95 * error, room)
            continue
        previous = inside
        inside, outside = (point, outside) if point.root < Z95 else (inside, point)
        near, far = (inside, outside) if outside else (previous, inside)
        share = (Z95 - near.root) / (far.root - near.root) if far.root > near.root else math.inf
        estimate = near.reached + share * (far.reached - near.reached)
        if outside is None:
            if abs(point.root - Z95) < 0.02 and share < 1.05 and estimate < room:
                return limit(estimate, True)
            pull = min(near.pull + 1.003 * share * (far.pull - near.pull), 2.5 * pull, pull + 2.0, room)
        elif abs(point.root - Z95) < 0.02 or far.pull - near.pull < 1e-3 * far.pull:
            return limit(estimate, True)
        else:
            pull = near.pull + min(max(share, 0.02), 0.98) * (far.pull - near.pull)
    return limit((outside or inside).reached, outside is not None, unresolved=True)


def _pull(
    problem: Likelihood, coordinate: _Coordinate, start: Array, target: float, stiffness: float, optimum: Optimum
) -> Optimum | None:
    def spring(point: Array) -> tuple[Array, Array]:
        position, slope = coordinate(point)
        return np.array([stiffness * (position - target)]), stiffness * slope[None]

    precision, longest = (_ROUGH, 50) if problem.approximate else (_PRECISION, 400)
    found = maximise(problem, start, precision, spring)
    if found is not None and not found.converged and _root(optimum, found) > Z95:
        # An unfinished fit would close the interval too soon, so it gets more time.
        return maximise(problem, found.point, replace(precision, evaluations=longest), spring)
    return found


def _root(optimum: Optimum, found: Optimum) -> float:
    return math.sqrt(2 * max(optimum.log_likelihood - found.log_likelihood, 0.0))


def profile_limits(
    problem: Likelihood, optimum: Optimum, quantities: Sequence[Quantity], known: Sequence[Optimum], mapper: Mapper
) -> list[Limit]:
    """The lower and the upper limit of each quantity in turn.

    A profile can stall in a side valley. So every point that any search found to fit is held against every limit,
    and a limit that leaves one out is followed again from that point.
    """
    shared = problem, optimum, quantities
    ends = [(index, side) for index in range(len(quantities)) for side in (-1, 1)]
    limits = mapper(follow_profile, shared, [(*end, optimum) for end in ends])
    for _ in range(3):
        fitting = [
            fit for fit in (optimum, *known, *(limit.furthest for limit in limits)) if _root(optimum, fit) < Z95 - 0.05
        ]
        values = problem.values(problem.searchable.to_values(np.array([fit.point for fit in fitting])))
        again = {}
        for index, ((which, side), limit) in enumerate(zip(ends, limits, strict=True)):
            beyond = np.nan_to_num(side * (quantities[which].at(values) - limit.value), nan=-np.inf)
            if limit.closed and beyond.max() > 0:
                again[index] = which, side, fitting[int(np.argmax(beyond))]
        for index, limit in zip(again, mapper(follow_profile, shared, list(again.values())), strict=True):
            limits[index] = limit
    return limits

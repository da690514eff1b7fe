"""Folds, where two equilibria meet and vanish as a parameter moves."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from lyssafit.dynamics.equilibria import Equilibrium, equilibria
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array

_STEPS = 24


@dataclass(frozen=True, eq=False)
class Fold:
    """The `branch` through it lists values of the parameter, each with its equilibrium."""

    value: float
    branch: list[tuple[float, Equilibrium]]


def folds(model: Definition, parameter: str, values: Array, found: list[list[Equilibrium]]) -> list[Fold]:
    """Looked for wherever one of the `values` has more equilibria than its neighbour."""
    points = []
    for pair in pairwise(range(len(values))):
        fewer, more = sorted(pair, key=lambda index: len(found[index]))
        for ends in pairwise(found[more]) if len(found[more]) > len(found[fewer]) else ():
            first, second = (int(np.sum(end.eigenvalues.real > 0)) for end in ends)
            if abs(first - second) == 1 and all(end.kind in ("endemic", "steady") for end in ends):
                points.append(_between(model, parameter, ends, values[more], values[fewer]))
    return [fold for fold in points if fold]


def _between(model: Definition, parameter: str, ends: tuple[Equilibrium, ...], near: float, far: float) -> Fold | None:
    """Follows the branch from one of the `ends` to the other, with the parameter as an unknown.

    The distance along their chord takes its place, so that nothing is singular at the fold, where it turns back.
    """
    finder = equilibria(model)
    first, last = (np.array(list(end.state.values())) for end in ends)
    scale = np.maximum(first + last, 1e-12 * (first + last).max())
    chord = (last - first) / scale

    def at(share: float) -> dict[str, float]:
        return {**model.values, parameter: near + share * (far - near)}

    def solved(along: float, guess: Array) -> Array:
        """The state over its scale, and last the share of the way from `near` to `far`."""

        def residuals(point: Array) -> Array:
            distance = chord @ (point[:-1] - first / scale) / (chord @ chord)
            return np.append(finder.imbalance(at(point[-1]), point[:-1] * scale), distance - along)

        fit = least_squares(residuals, guess, xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=60)
        if not fit.cost < 1e-16:
            raise FloatingPointError
        return np.asarray(fit.x)

    grid, points = np.linspace(0, 1, _STEPS + 1), [np.append(first / scale, 0.0)]
    try:
        for along in grid[1:]:
            points.append(solved(along, points[-1]))
        top = int(np.argmax([point[-1] for point in points]))
        bounds = grid[max(top - 1, 0)], grid[min(top + 1, _STEPS)]
        turn = minimize_scalar(lambda along: -solved(along, points[top])[-1], bounds=bounds, options={"xatol": 1e-7})
    except (FloatingPointError, ValueError):  # The two lie on different branches.
        return None
    if not 1e-9 < -turn.fun <= 1 + 1e-9:
        return None
    described = ((at(point[-1])[parameter], finder.describe(at(point[-1]), point[:-1] * scale)) for point in points)
    return Fold(
        float(at(-turn.fun)[parameter]),
        [(float(value), equilibrium) for value, equilibrium in described if equilibrium],
    )

"""Maximising the likelihood with lmfit's bounded trust-region least squares."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from lyssafit.inference.likelihood.base import Likelihood, Linearised
from lyssafit.inference.optimize.edges import felt_slack, initial_slack, way_out
from lyssafit.support.arrays import Array, triangular
from lyssafit.support.late import late

lmfit = late("lmfit")

# Further residuals and their Jacobian, at a point on the optimiser's scale.
Penalty = Callable[[Array], tuple[Array, Array]]

_SECANTS = 5


@dataclass(frozen=True)
class Precision:
    """`gain` is the rise in log-likelihood below which a step ends the search.

    After the `plain` steps it also learns curvature. That ends a zigzag, but can stop it early on a flat ridge.
    """

    rtol: float = 1e-8
    gain: float = 1e-7
    evaluations: int = 500
    plain: int = 150


@dataclass(frozen=True, eq=False)
class Optimum:
    """`point` is on the optimiser's scale. `objective` is the log-likelihood less the penalty."""

    point: Array
    log_likelihood: float
    objective: float
    converged: bool
    failed_solves: int


class _Residuals:
    """A sum of squares that equals -2 log-likelihood, up to a constant, whatever the noise.

    Where that is not true of the ordinary residuals, a single residual carries the value and the gradient, and rows
    of zeros carry the Fisher information. Gauss-Newton steps on these are Fisher scoring.
    """

    def __init__(self, problem: Likelihood, start: Array, precision: Precision, penalty: Penalty | None) -> None:
        self.problem, self.start, self.penalty = problem, start, penalty
        self.rtol, self.plain = precision.rtol, precision.plain
        self.offset = 100.0 * len(problem.observed)
        self.failed = 0
        self.best: tuple[float, float, Array] = (np.inf, -np.inf, start)
        self._last: tuple[bytes, tuple[Array, Array] | None] = (b"", None)
        self._size = 1
        self._path: list[tuple[Array, float, Array]] = []

    def at(self, point: Array) -> tuple[Array, Array] | None:
        if self._last[0] != point.tobytes():
            self._last = point.tobytes(), self._evaluate(point)
        return self._last[1]

    def _evaluate(self, point: Array) -> tuple[Array, Array] | None:
        scale = self.problem.searchable
        local = self.problem.linearise(scale.to_values(point), self.rtol)
        extra, extra_slopes = self.penalty(point) if self.penalty else (np.empty(0), np.empty((0, len(point))))
        if local is None or not (np.isfinite(extra).all() and np.isfinite(extra_slopes).all()):
            self.failed += 1
            return None
        residuals, slopes = self._squares(local)
        residuals, slopes = np.append(residuals, extra), np.vstack([slopes * scale.slopes(point), extra_slopes])
        self._size = len(residuals)
        if (cost := float(residuals @ residuals)) < self.best[0]:
            self.best = cost, local.log_likelihood, point
        return residuals, slopes

    def _squares(self, local: Linearised) -> tuple[Array, Array]:
        # A QR factor keeps all that the optimiser needs in as many rows as there are parameters.
        if local.residuals is not None:
            factor = triangular(np.column_stack([-local.root, local.residuals]))
            return factor[:, -1], factor[:, :-1]
        size = np.sqrt(2 * max(self.offset - local.log_likelihood, 1.0))
        root = triangular(local.root)
        return np.append(size, np.zeros(len(root))), np.vstack([-local.gradient / size, root])

    @property
    def level(self) -> bool:
        """Whether the last hundred steps gained nothing that matters, as along a flat ridge that bends."""
        return len(self._path) > 100 and self._path[-100][1] - self._path[-1][1] < 2e-3

    def _point(self, parameters: Any) -> Array:
        return self.start + np.array([parameter.value for parameter in parameters.values()])

    def values(self, parameters: Any) -> Array:
        result = self.at(self._point(parameters))
        return np.full(self._size, np.inf) if result is None else result[0]

    def jacobian(self, parameters: Any) -> Array:
        if (result := self.at(point := self._point(parameters))) is None:
            return np.zeros((self._size, len(self.start)))
        residuals, slopes = result
        self._path.append((point, float(residuals @ residuals), residuals @ slopes))
        return _bent(residuals, slopes, self._path[-_SECANTS - 1 :]) if len(self._path) > self.plain else slopes


def _bent(residuals: Array, slopes: Array, path: list[tuple[Array, float, Array]]) -> Array:
    """Slopes with the same gradient, and any further curvature that was met in the last steps, where those gained
    little.

    Gauss-Newton leaves out the residuals' own curvature, and so zigzags along a valley where they are large. This is
    the hybrid of Fletcher and Xu (1987), by BFGS updates in factored form.
    """
    for (before, old, earlier), (after, new, later) in pairwise(path):
        step, change = after - before, later - earlier
        moved = slopes @ step
        if old - new < 2 and (met := change @ step) > (expected := moved @ moved) > 0:
            slopes = slopes + np.outer(moved, change * np.sqrt(expected / met) - moved @ slopes) / expected
    return slopes + np.outer(residuals, path[-1][2] - residuals @ slopes) / max(path[-1][1], 1e-300)


def maximise(problem: Likelihood, start: Array, precision: Precision, penalty: Penalty | None = None) -> Optimum | None:
    """The nearest optimum, or None if the model cannot be solved at `start`.

    A trust region stalls where an initial value would go negative. A barrier that is lowered by degrees slides along.
    """
    found = _descend(problem, start, precision, penalty)
    if found is None or not found.failed_solves or problem.slack is None:
        return found
    return _slide(problem, found, partial(initial_slack, problem), precision, penalty)


def along_edge(problem: Likelihood, optimum: Optimum) -> Optimum:
    """The same for any edge of what can be solved. It must be felt for, which is too slow to do in every search."""
    if not (outward := way_out(problem, optimum.point)).any():
        return optimum
    return _slide(problem, optimum, partial(felt_slack, problem, outward), Precision(evaluations=150), None)


def _slide(
    problem: Likelihood, found: Optimum, room: Penalty, precision: Precision, penalty: Penalty | None
) -> Optimum:
    slack, slopes = room(found.point)
    if not (near := slack < 1e-4).any() or not np.isfinite(slopes).all():
        return found
    point = found.point + np.linalg.lstsq(slopes[near], 1e-4 - slack[near])[0]

    def barrier(height: float, point: Array) -> tuple[Array, Array]:
        residuals, rows = penalty(point) if penalty else (np.empty(0), np.empty((0, len(point))))
        slack, slopes = room(point)
        slack = np.where(slack > 0, slack, np.nan)
        return np.append(residuals, height / slack), np.vstack([rows, -height * slopes / slack[:, None] ** 2])

    for height in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8):
        if (slid := _descend(problem, point, precision, partial(barrier, height))) is None:
            return found
        point, last = slid.point, replace(slid, failed_solves=0)
    return last if last.objective > found.objective - 1e-3 else found


def _descend(problem: Likelihood, start: Array, precision: Precision, penalty: Penalty | None) -> Optimum | None:
    scale = problem.searchable
    start = np.clip(start, scale.lower + 1e-9, scale.upper - 1e-9)
    residuals = _Residuals(problem, start, precision, penalty)
    if residuals.at(start) is None:
        return None
    # lmfit moves offsets from the start, so that the first trust region is one unit wide.
    parameters = lmfit.Parameters()
    for index, (lower, upper) in enumerate(zip(scale.lower - start, scale.upper - start, strict=True)):
        parameters.add(f"x{index}", 0.0, min=lower, max=upper)
    typical = len(problem.observed) if problem.least_squares else residuals.offset
    minimiser = lmfit.Minimizer(residuals.values, parameters, nan_policy="propagate", scale_covar=False)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = minimiser.least_squares(
            Dfun=residuals.jacobian,
            max_nfev=precision.evaluations,
            ftol=max(precision.gain / typical, 1e-15),
            xtol=1e-13,
            gtol=None,
        )
    _, log_likelihood, point = residuals.best
    cost = 0.5 * float(np.sum(penalty(point)[0] ** 2)) if penalty else 0.0
    return Optimum(
        point, log_likelihood, log_likelihood - cost, bool(result.success or residuals.level), residuals.failed
    )


def toward_prior(problem: Likelihood) -> Penalty:
    centre, spread = problem.searchable.centre, problem.searchable.spread
    return lambda point: ((point - centre) / spread, np.diag(1 / spread))


def curvature(problem: Likelihood, point: Array) -> Array:
    """The Fisher information plus the priors' precision, on the optimiser's scale."""
    scale = problem.searchable
    local = problem.linearise(scale.to_values(point))
    root = np.zeros((1, len(point))) if local is None else local.root * scale.slopes(point)
    return root.T @ root + np.diag(scale.spread**-2.0)


def distinct(problem: Likelihood, optima: list[Optimum]) -> list[Optimum]:
    """The optima that lie more than one standard error from every better one."""
    kept: list[tuple[Optimum, Array]] = []
    for optimum in optima:
        if all((gap := optimum.point - other.point) @ metric @ gap > 1 for other, metric in kept):
            kept.append((optimum, curvature(problem, optimum.point)))
    return [optimum for optimum, _ in kept]


def separated(problem: Likelihood, optima: list[Optimum], penalty: Penalty | None = None) -> list[Optimum]:
    """The optima that a valley parts from every better one, even along the best path between them."""
    kept: list[Optimum] = []
    for optimum in optima:
        if all(_valley(problem, other, optimum, penalty) for other in kept):
            kept.append(optimum)
    return kept


def _valley(problem: Likelihood, better: Optimum, worse: Optimum, penalty: Penalty | None) -> bool:
    """Whether the best point on some plane between the two is clearly below both."""
    gap = (worse.point - better.point) / problem.searchable.spread
    if gap @ gap < 1e-6:
        return False
    normal = 100 * gap / (gap @ gap) / problem.searchable.spread

    def on_plane(through: Array, point: Array) -> tuple[Array, Array]:
        residuals, slopes = penalty(point) if penalty else (np.empty(0), np.empty((0, len(point))))
        return np.append(residuals, normal @ (point - through)), np.vstack([slopes, normal])

    for share in (0.5, 0.75, 0.25):
        through = better.point + share * (worse.point - better.point)
        highest = maximise(problem, through, Precision(1e-7, 1e-3, 100), partial(on_plane, through))
        if highest is None or highest.objective < worse.objective - 1:
            return True
    return False

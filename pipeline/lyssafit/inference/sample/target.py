"""The posterior density in the coordinates that the sampler moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import sympy as sp

from lyssafit.inference.likelihood.base import Likelihood
from lyssafit.inference.optimize.identifiability import Combination
from lyssafit.inference.optimize.scoring import Optimum, curvature
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array

_TOLERANCES = (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)
_LOG_LIKELIHOOD_ERROR = 0.01


class Target(Protocol):
    """All that the sampler knows of a posterior. Masks mark the logs and logits, and what the likelihood ignores."""

    @property
    def logged(self) -> Array: ...

    @property
    def ignored(self) -> Array: ...

    def log_density(self, points: Array) -> Array:
        """Up to a constant; NaN for a failed solve."""

    def values(self, points: Array) -> Array:
        """The parameters' own values."""


class Posterior:
    """Each determined combination stands in for its pivot parameter. On the log scale that is a shear of volume 1."""

    def __init__(self, problem: Likelihood, combinations: Sequence[Combination] = (), rtol: float = 1e-6) -> None:
        self.problem, self.rtol = problem, rtol
        self.logged = np.isfinite(problem.unbounded.lower) | np.isfinite(problem.unbounded.upper)
        positive = {unknown.name for unknown in problem.unknowns if unknown.prior.bounds == (0, np.inf)}
        usable = [combination for combination in combinations if combination.pivot in positive]
        self._pivots = [problem.names.index(str(combination.pivot)) for combination in usable]
        self._powers = np.array([combination.power for combination in usable])
        self._rest = Formula([c.expression.xreplace({sp.Symbol(str(c.pivot)): sp.S.One}) for c in usable])
        self._inputs = {name: problem.names.index(name) for name in self._rest.names if name in problem.names}
        self.ignored = np.isin(problem.names, list(self._inputs))
        self._fixed = {name: problem.fixed[name] for name in self._rest.names}

    def _sheared(self, points: Array, sign: float) -> Array:
        if not self._pivots:
            return points
        values = self.problem.unbounded.to_values(points)
        rest = self._rest(self._fixed | {name: values[:, column] for name, column in self._inputs.items()})
        points = points.copy()
        with np.errstate(all="ignore"):
            points[:, self._pivots] += sign * np.log(np.abs(rest)) / self._powers
        return points

    def points(self, values: Array) -> Array:
        return self._sheared(self.problem.unbounded.from_values(values), 1.0)

    def values(self, points: Array) -> Array:
        return self.problem.unbounded.to_values(self._sheared(points, -1.0))

    def log_prior(self, points: Array) -> Array:
        plain = self._sheared(points, -1.0)
        return self.problem.unbounded.log_prior(plain, self.problem.unbounded.to_values(plain))

    def log_density(self, points: Array) -> Array:
        scale = self.problem.unbounded
        plain = self._sheared(points, -1.0)
        values = scale.to_values(plain)
        density = scale.log_prior(plain, values)
        if (possible := density > -np.inf).all():
            return density + self.problem.log_likelihood(values, self.rtol)
        density[possible] += self.problem.log_likelihood(values[possible], self.rtol)
        return density

    def prior_draws(self, count: int, rng: np.random.Generator) -> Array:
        points = self.points(np.column_stack([own.prior.quantile(rng.random(count)) for own in self.problem.unknowns]))
        return points[np.isfinite(points).all(axis=1)]

    def log_prior_constant(self, point: Array) -> float:
        """What `log_prior` leaves out."""
        values, problem = self.values(point[None]), self.problem
        densities = [unknown.prior.density(own) for unknown, own in zip(problem.unknowns, values.T, strict=True)]
        return float(
            np.log(np.ravel(densities) * np.abs(problem.unbounded.slopes(values))).sum()
            - self.log_prior(point[None])[0]
        )

    def laplace(self, optimum: Optimum, count: int, rng: np.random.Generator) -> tuple[Array, float]:
        """Draws from the Laplace approximation at a mode, and the log of its probability, up to a constant."""
        search, size = self.problem.searchable, len(optimum.point)
        root = np.linalg.cholesky(np.linalg.inv(_safely_positive(curvature(self.problem, optimum.point))))
        # A mode on a bound is infinitely far out on the sampler's scale, so the centre steps in from it.
        inset = np.minimum(0.5 * np.linalg.norm(root, axis=1), (search.upper - search.lower) / 4)
        centre = np.clip(optimum.point, search.lower + inset, search.upper - inset)
        steps = 1e-4 * np.diag(inset)
        points = self.points(search.to_values(np.vstack([centre, centre + steps, centre - steps])))
        slopes = (points[1 : size + 1] - points[size + 1 :]).T / (2 * np.diag(steps))
        draws = points[0] + rng.standard_normal((count, size)) @ (slopes @ root).T
        return draws, optimum.objective + float(np.log(np.diag(root)).sum())

    def choose_tolerance(self, points: Array) -> float:
        """The loosest solver tolerance whose error moves the log-likelihood of these points by under 0.01."""
        values = self.values(points)
        exact = self.problem.log_likelihood(values, 1e-11)
        relevant = exact > np.nanmax(exact, initial=-np.inf) - 20 - 2 * points.shape[1]
        for rtol in _TOLERANCES:
            error = self.problem.log_likelihood(values[relevant], rtol) - exact[relevant]
            if not relevant.any() or np.abs(error).max() < _LOG_LIKELIHOOD_ERROR:
                return rtol
        return _TOLERANCES[-1]


def _safely_positive(matrix: Array) -> Array:
    return matrix + 1e-10 * np.diag(np.diag(matrix))

"""An estimation problem: a predictor, the observed values and the unknown parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.density import data_constant
from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.inference.likelihood.settling import Settling
from lyssafit.inference.transforms import Searchable, Unbounded, Unknown
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, as_matrix


@dataclass(frozen=True)
class Linearised:
    """The log-likelihood near one point. `root.T @ root` is the Fisher information.

    For least squares, `residuals` are the weighted residuals, and `root` is their Jacobian with the sign changed.
    """

    log_likelihood: float
    gradient: Array
    root: Array
    residuals: Array | None


class Likelihood:
    """Every method takes the unknowns' own values, a row for each set.

    `kinds` are the noises by which predictions are scored. A direction in which the Jacobian is below `null_size`
    has no effect on them. `own` are fixed values that stand in place of the model's, and
    `settling` gives the state that it starts from.
    """

    approximate = False
    settling: Settling | None = None
    null_size = 1e-10  # Rounding leaves an exact null direction near 1e-15.

    def __init__(
        self, predictor: Predictor, observed: Array, unknowns: Sequence[Unknown],
        own: Mapping[str, float] | None = None, settling: Settling | None = None,
    ) -> None:  # fmt: skip
        self.settling = settling
        self.fixed = {**predictor.model.values, **(own or {})}
        self.predictor, self.unknowns, self.model = predictor, tuple(unknowns), predictor.model
        self.kinds, self.given = predictor.kinds, predictor.given
        self.observed = observed = noise.censored(self.kinds, np.array(observed, dtype=float), self.given)
        self.names = tuple(unknown.name for unknown in unknowns)
        self._constants = np.array(
            [data_constant(*datum) for datum in zip(self.kinds, observed, self.given, strict=True)]
        )
        self._table = np.append(
            len(observed), np.column_stack([*predictor.positions, self.kinds, observed, self.given, self._constants])
        )
        self._fixed = as_matrix(self.fixed, tuple(self.model.parameters))
        self._columns = [list(self.model.parameters).index(name) for name in self.names]
        known = set(self.model.parameters) - {*self.names, *(c.parameter for c in predictor.changes if c.source)}
        self.least_squares = not noise.is_censored(self.kinds, observed, self.given).any() and all(
            series.kind.argument == "sd" and {s.name for s in series.argument.free_symbols} <= known
            for series in predictor.series
        )

    @cached_property
    def unbounded(self) -> Unbounded:
        return Unbounded(self.unknowns)

    @cached_property
    def searchable(self) -> Searchable:
        """An approximation can be wildly wrong at values that nobody believes, so its search stays near the priors."""
        return Searchable(self.unknowns, near=self.approximate)

    @cached_property
    def slack(self) -> Formula | None:
        return Formula(self.risky_starts) if self.risky_starts else None

    @cached_property
    def risky_starts(self) -> list[sp.Expr]:
        """The initial values that the unknowns could make negative, each as a share of all."""
        initial, signs = self.model.compartments.values(), {sp.Symbol(n): sp.Dummy(positive=True) for n in self.names}
        signs |= {sp.Symbol(name): sp.Float(value) for name, value in self.fixed.items() if name not in self.names}
        return [amount / sp.Add(*initial) for amount in initial if not amount.xreplace(signs).is_nonnegative]

    def with_data(self, observed: Array) -> Likelihood:
        """The same design with other observed values."""
        return Likelihood(self.predictor, observed, self.unknowns, self.fixed, self.settling)

    def accuracy(self, rtol: float) -> Accuracy:
        """A point that needs far more steps than the data have times is not worth waiting for."""
        timeline = self.predictor.timeline
        return Accuracy(rtol, most_steps=100_000 + 200 * (len(timeline.times) + len(timeline.changes)))

    def values(self, sets: Array) -> dict[str, float | Array]:
        """All of the model's parameter values."""
        values = {**self.fixed, **dict(zip(self.names, np.atleast_2d(sets).T, strict=True))}
        return values | self.settling(values) if self.settling else values

    @property
    def views(self) -> dict[str, Callable[[Values], Values]]:
        """From `values` to those under which R0 is taken, by what is added to its name."""
        return {"": dict}

    def reproduction_numbers(self, values: Values) -> dict[str, Array]:
        return reproduction(self.model)(values)

    def require_solution(self, point: Array, where: str) -> None:
        self.predictor.require_solution({n: np.ravel(value)[0] for n, value in self.values(point).items()}, where)

    def whole_sets(self, sets: Array) -> Array:
        """The same as a matrix, with a column for each of the model's parameters."""
        if self.settling:
            return as_matrix(self.values(sets), tuple(self.model.parameters))
        sets = np.atleast_2d(sets)
        whole = np.repeat(self._fixed, len(sets), axis=0)
        whole[:, self._columns] = sets
        return whole

    def generate(self, truth: Array, rng: np.random.Generator) -> Prediction:
        """What the observations would be under `truth`, before their noise."""
        return self.predict(truth, 1e-10)

    def predict(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Prediction:
        return self.predictor(self.values(sets), self.accuracy(rtol), threads)

    def fitted(self, point: Array) -> Array:
        """What one set expects of each observation."""
        return self.predictor.expected(self.predict(point).means[0])

    def log_likelihood(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Array:
        """NaN where the solve failed, and -inf where the data are impossible."""
        solver = Solver(self.predictor.system, self.predictor.timeline, self.accuracy(rtol))
        return solver.score(self.whole_sets(sets), noise.log_likelihood, self._table, threads)[0]

    def pointwise(self, prediction: Prediction) -> Array:
        means, arguments = np.ascontiguousarray(prediction.means), np.ascontiguousarray(prediction.arguments)
        return noise.pointwise(self.kinds, self.observed, self.given, means, arguments) + self._constants

    def derivatives(self, point: Array, rtol: float) -> tuple[Prediction, Array, Array]:
        """The prediction at one point, and the Jacobians of its means and arguments."""
        values, size = self.values(point), len(self.names)
        if not self.settling:
            return self.predictor.derivatives(self.names)(values, self.accuracy(rtol))
        found, *slopes = self.predictor.derivatives((*self.names, *self.settling.names))(values, self.accuracy(rtol))
        rest = self.settling.slopes(values, self.names)
        means, arguments = (slope[:, :size] + slope[:, size:] @ rest for slope in slopes)
        return found, means, arguments

    def linearise(self, point: Array, rtol: float = 1e-8) -> Linearised | None:
        """None where the solve fails or the data are impossible."""
        prediction, d_means, d_arguments = self.derivatives(point, rtol)
        value = float(self.pointwise(prediction).sum())
        if not np.isfinite(value):
            return None
        state = self.kinds, self.observed, self.given, prediction.means[0], prediction.arguments[0]
        with np.errstate(all="ignore"):
            by_mean, by_argument, mean_weight, argument_weight = noise.slopes(*state)
            gradient, root = by_mean @ d_means, mean_weight[:, None] * d_means
            if not self.least_squares:
                gradient = gradient + by_argument @ d_arguments
                root = np.vstack([root, argument_weight[:, None] * d_arguments])
        if not (np.isfinite(root).all() and np.isfinite(gradient).all()):
            return None
        return Linearised(value, gradient, root, noise.standardised(*state) if self.least_squares else None)

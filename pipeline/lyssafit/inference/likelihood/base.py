"""The interface of a likelihood, which the ODE, the Markov chain and a product over places each implement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from lyssafit.dynamics.reproduction import reproduction
from lyssafit.engine.density import data_constant
from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.estimates import LogLikelihood, Seed
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.inference.likelihood.settling import Settling
from lyssafit.inference.transforms import Searchable, Unbounded, Unknown
from lyssafit.model.numeric import Formula
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.support.tasks import Mapper


@dataclass(frozen=True)
class Linearised:
    """The log-likelihood near one point. `root.T @ root` is the Fisher information.

    For least squares, `residuals` are the weighted residuals, and `root` is their Jacobian with the sign changed.
    """

    log_likelihood: float
    gradient: Array
    root: Array
    residuals: Array | None


class Likelihood(ABC):
    """With the priors of its `unknowns` it poses an estimation problem, so an instance is called `problem`.

    Methods take the unknowns' own values: a `point`, or `sets` with a row for each. `kinds` are the noises by which
    predictions are scored, and `fixed` the values of the other parameters. Each place is one of the `parts`, whose
    unknowns stand in these `columns`. A single place is its own only part, and has no name.
    """

    approximate = False  # Whether all but `exact` rest on an approximation.
    null_size = 1e-10  # A Jacobian below this has no effect. Rounding leaves an exact null direction near 1e-15.
    hierarchy: Hierarchy
    fixed: dict[str, float]
    columns: list[list[int]]

    def __init__(self, predictor: Predictor, observed: Array, unknowns: Sequence[Unknown]) -> None:
        self.predictor, self.unknowns, self.model = predictor, tuple(unknowns), predictor.model
        self.names = tuple(unknown.name for unknown in unknowns)
        self.kinds, self.given, self.observed = predictor.kinds, predictor.given, observed
        self.constants = np.array(list(map(data_constant, self.kinds, observed, self.given)))

    @property
    @abstractmethod
    def parts(self) -> Mapping[str, PlaceLikelihood]: ...

    @abstractmethod
    def log_likelihood(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Array:
        """Cheap and smooth. NaN where the solve failed, and -inf where the data are impossible."""

    @abstractmethod
    def exact(self, point: Array, seed: Seed, mapper: Mapper, se: float, particles: int | None = None) -> LogLikelihood:
        """The model's own log-likelihood. Where that must be estimated, its error is near `se` in each place."""

    @abstractmethod
    def predict(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Prediction: ...

    @abstractmethod
    def derivatives(self, point: Array, rtol: float) -> tuple[Prediction, Array, Array]:
        """The prediction at one point, and the Jacobians of its means and arguments."""

    @abstractmethod
    def generate(self, truth: Array, rng: np.random.Generator) -> Prediction:
        """What the observations would be under `truth`, before their noise."""

    @abstractmethod
    def with_data(self, observed: Array) -> Likelihood:
        """The same design with other observed values."""

    @abstractmethod
    def require_solution(self, point: Array, where: str) -> None:
        """Raises an error that says why the model cannot be solved there, if it cannot."""

    @cached_property
    def least_squares(self) -> bool:
        return False

    @cached_property
    def unbounded(self) -> Unbounded:
        return Unbounded(self.unknowns)

    @cached_property
    def searchable(self) -> Searchable:
        """An approximation can be wildly wrong at values that nobody believes, so its search stays near the priors."""
        return Searchable(self.unknowns, near=self.approximate)

    @cached_property
    def slack(self) -> Formula | None:
        """The initial values that the unknowns could make negative, each as a share of all."""
        shares = []
        for place, part in self.parts.items():
            own = {sp.Symbol(name): sp.Float(value) for name, value in part.fixed.items()}
            own |= {sp.Symbol(name): sp.Symbol(stored) for name, stored in self.hierarchy.names_in(place).items()}
            signed = own | {sp.Symbol(name): sp.Dummy(positive=True) for name in part.names}
            initial = self.model.compartments.values()
            risky = [amount for amount in initial if not amount.xreplace(signed).is_nonnegative]
            shares += [(amount / sp.Add(*initial)).xreplace(own) for amount in risky]
        return Formula(shares) if shares else None

    def values(self, sets: Array) -> dict[str, float | Array]:
        """All of the model's parameter values."""
        return {**self.fixed, **dict(zip(self.names, np.atleast_2d(sets).T, strict=True))}

    @property
    def views(self) -> dict[str, Callable[[Values], Values]]:
        """From `values` to those under which R0 is taken, by what is added to its name."""
        return {"": dict}

    def reproduction_numbers(self, values: Values) -> dict[str, Array]:
        return reproduction(self.model)(values)

    def fitted(self, point: Array) -> Array:
        """What one set expects of each observation."""
        return self.predictor.expected(self.predict(point).means[0])

    def pointwise(self, prediction: Prediction) -> Array:
        means, arguments = np.ascontiguousarray(prediction.means), np.ascontiguousarray(prediction.arguments)
        return noise.pointwise(self.kinds, self.observed, self.given, means, arguments) + self.constants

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


class PlaceLikelihood(Likelihood):
    """Of one place. `own` are fixed values that replace the model's, and `settling` gives the state it starts from."""

    def __init__(
        self,
        predictor: Predictor,
        observed: Array,
        unknowns: Sequence[Unknown],
        own: Mapping[str, float] | None = None,
        settling: Settling | None = None,
    ) -> None:
        observed = noise.censored(predictor.kinds, np.array(observed, dtype=float), predictor.given)
        super().__init__(predictor, observed, unknowns)
        self.own, self.settling = dict(own or {}), settling
        self.fixed = {**self.model.values, **self.own}
        self.hierarchy, self.columns = Hierarchy(("",), self.unknowns, {}, ()), [list(range(len(unknowns)))]
        self._fixed_row = as_matrix(self.fixed, tuple(self.model.parameters))
        self._positions = [list(self.model.parameters).index(name) for name in self.names]

    @property
    def parts(self) -> Mapping[str, PlaceLikelihood]:
        return {"": self}

    @abstractmethod
    def with_data(self, observed: Array) -> PlaceLikelihood: ...

    def values(self, sets: Array) -> dict[str, float | Array]:
        values = super().values(sets)
        return {**values, **self.settling(values)} if self.settling else values

    def whole_sets(self, sets: Array) -> Array:
        """The `values` as a matrix, with a column for each of the model's parameters."""
        if self.settling:
            return as_matrix(self.values(sets), tuple(self.model.parameters))
        sets = np.atleast_2d(sets)
        whole = np.repeat(self._fixed_row, len(sets), axis=0)
        whole[:, self._positions] = sets
        return whole

    def require_solution(self, point: Array, where: str) -> None:
        self.predictor.require_solution({name: np.ravel(own)[0] for name, own in self.values(point).items()}, where)

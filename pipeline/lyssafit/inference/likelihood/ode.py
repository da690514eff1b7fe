"""The likelihood of data that scatter around the solution of the model's ODE."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lyssafit.engine.ode.solver import Accuracy, Solver
from lyssafit.inference.likelihood import noise
from lyssafit.inference.likelihood.base import PlaceLikelihood
from lyssafit.inference.likelihood.estimates import LogLikelihood, Seed
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper


class OdeLikelihood(PlaceLikelihood):
    @cached_property
    def least_squares(self) -> bool:
        changing = (change.parameter for change in self.predictor.changes if change.source)
        known = set(self.model.parameters) - {*self.names, *changing}
        return not noise.is_censored(self.kinds, self.observed, self.given).any() and all(
            series.kind.argument == "sd" and {symbol.name for symbol in series.argument.free_symbols} <= known
            for series in self.predictor.series
        )

    @cached_property
    def _table(self) -> Array:
        """The observations, as the compiled score reads them."""
        columns = [*self.predictor.positions, self.kinds, self.observed, self.given, self.constants]
        return np.append(len(self.observed), np.column_stack(columns))

    def accuracy(self, rtol: float) -> Accuracy:
        """A point that needs far more steps than the data have times is not worth waiting for."""
        timeline = self.predictor.timeline
        return Accuracy(rtol, most_steps=100_000 + 200 * (len(timeline.times) + len(timeline.changes)))

    def log_likelihood(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Array:
        solver = Solver(self.predictor.system, self.predictor.timeline, self.accuracy(rtol))
        return solver.score(self.whole_sets(sets), noise.log_likelihood, self._table, threads)[0]

    def exact(self, point: Array, seed: Seed, mapper: Mapper, se: float, particles: int | None = None) -> LogLikelihood:
        return LogLikelihood(float(self.pointwise(self.predict(point, 1e-10)).sum()))

    def predict(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Prediction:
        return self.predictor(self.values(sets), self.accuracy(rtol), threads)

    def derivatives(self, point: Array, rtol: float) -> tuple[Prediction, Array, Array]:
        values, size = self.values(point), len(self.names)
        if not self.settling:
            return self.predictor.derivatives(self.names)(values, self.accuracy(rtol))
        names = (*self.names, *self.settling.names)
        found, *jacobians = self.predictor.derivatives(names)(values, self.accuracy(rtol))
        rest = self.settling.slopes(values, self.names)
        means, arguments = (jacobian[:, :size] + jacobian[:, size:] @ rest for jacobian in jacobians)
        return found, means, arguments

    def generate(self, truth: Array, rng: np.random.Generator) -> Prediction:
        return self.predict(truth, 1e-10)

    def with_data(self, observed: Array) -> OdeLikelihood:
        return OdeLikelihood(self.predictor, observed, self.unknowns, self.own, self.settling)

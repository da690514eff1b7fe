"""The likelihood of data that arise from the model's continuous-time Markov chain (CTMC).

The optimiser and the sampler see the moment filter's approximation. The particle filter estimates the chain's own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from lyssafit.engine.density import data_constant, predictive_kind
from lyssafit.engine.filters.itinerary import Readings, plan_itinerary
from lyssafit.engine.filters.moment_source import MomentSource, followed, moment_source
from lyssafit.engine.filters.moments import MomentFilter
from lyssafit.engine.filters.particles import ParticleFilter
from lyssafit.engine.filters.system import Channel, CtmcSystem, Walk
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.engine.status import NOT_FINITE, SOLVED
from lyssafit.inference.likelihood.base import PlaceLikelihood
from lyssafit.inference.likelihood.estimates import LogLikelihood, Seed, estimate_log_likelihood
from lyssafit.inference.likelihood.prediction import Prediction, Predictor
from lyssafit.inference.likelihood.settling import Settling
from lyssafit.inference.transforms import Unknown
from lyssafit.model.definition import Definition
from lyssafit.support.arrays import Array, Values, as_matrix
from lyssafit.support.tasks import Mapper

MOST_FOLLOWED = 60
_NO_TIMES = np.empty(0)


@dataclass(frozen=True, eq=False)
class CtmcProcess:
    """`step` is the length of an Euler-multinomial step, or 0. The `walks` step at the times `strides`."""

    step: float = 0.0
    walks: tuple[Walk, ...] = ()
    strides: Array = field(default_factory=lambda: _NO_TIMES)

    def system(self, predictor: Predictor) -> CtmcSystem:
        channels = tuple(
            Channel(observable.value, observable.flows, observable.scale, observable.argument)
            for observable in predictor.series
        )
        return _system(predictor.model, channels, self.walks, self.step)

    def filter(
        self, predictor: Predictor, observed: Array | None = None, kept: Array = _NO_TIMES, origin: float = 0.0
    ) -> ParticleFilter:
        """With nothing `observed`, the particles are free paths. Their states are kept at the times `kept`."""
        values = np.full(len(predictor.rows), np.nan) if observed is None else observed
        constants = np.array(
            [data_constant(*datum) for datum in zip(predictor.kinds, values, predictor.given, strict=True)]
        )
        periods, system = predictor.periods, self.system(predictor)
        # A period may open a little before the last one closes, and no event can count in both.
        usual = np.maximum(periods.opens, np.append(origin, periods.closes[:-1]))
        opens = [
            usual[observable.first_rows] if observable.windows else usual
            for observable in predictor.series
            if observable.flows
        ]
        ends = np.maximum(predictor.ends, origin)
        readings = Readings(ends, predictor.owners, predictor.kinds, values, constants, opens, predictor.given)
        return ParticleFilter(system, plan_itinerary(system, readings, predictor.changes, self.strides, kept, origin))

    def one_path(self, predictor: Predictor, values: Values, seed: int) -> Prediction:
        """The means and arguments of the observations along one path."""
        sets = as_matrix(values, tuple(predictor.model.parameters))
        # Unless every particle is shown, each observation shows another.
        found = self.filter(predictor).run(sets, streams((seed, 3), 1, WIDTH), WIDTH, shown=WIDTH)
        return Prediction(found.predicted[0, :1, :, 0], found.predicted[0, :1, :, 1], found.status)


@lru_cache(maxsize=8)
def _system(model: Definition, channels: tuple[Channel, ...], walks: tuple[Walk, ...], step: float) -> CtmcSystem:
    return CtmcSystem(model, channels, walks, step)


@lru_cache(maxsize=8)
def _moment_source(system: CtmcSystem, unknown: tuple[str, ...]) -> MomentSource:
    if (count := len(followed(system))) > MOST_FOLLOWED:
        system.model.document["compartments"].fail(
            f"a fit of the chain follows at most {MOST_FOLLOWED} compartments, and this one needs {count}. Merge some, "
            "or use `process: ode`."
        )
    return moment_source(system, unknown)


class CtmcLikelihood(PlaceLikelihood):
    approximate = True
    null_size = 1e-7  # Derivatives come from differences here, which leave an exact null direction near 1e-10.

    def __init__(
        self, predictor: Predictor, observed: Array, unknowns: Sequence[Unknown], process: CtmcProcess,
        own: Mapping[str, float] | None = None, settling: Settling | None = None,
    ) -> None:  # fmt: skip
        super().__init__(predictor, observed, unknowns, own, settling)
        self.process = process
        self.kinds = np.array([predictive_kind.py_func(kind) for kind in predictor.kinds])

    def with_data(self, observed: Array) -> CtmcLikelihood:
        return CtmcLikelihood(self.predictor, observed, self.unknowns, self.process, self.own, self.settling)

    @cached_property
    def particle_filter(self) -> ParticleFilter:
        return self.process.filter(self.predictor, self.observed)

    @cached_property
    def _moments(self) -> MomentFilter:
        system = self.particle_filter.system
        return MomentFilter(
            system,
            _moment_source(system, (*self.names, *self.own, *(self.settling.names if self.settling else ()))),
            self.particle_filter.itinerary,
        )

    def generate(self, truth: Array, rng: np.random.Generator) -> Prediction:
        return self.process.one_path(self.predictor, self.values(truth), int(rng.integers(2**32)))

    def predict(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Prediction:
        """Of each observation, given the earlier ones."""
        means, arguments = self._moments.predict(self.whole_sets(sets))
        return Prediction(means, arguments, np.where(np.isnan(means[:, 0]), NOT_FINITE, SOLVED))

    def log_likelihood(self, sets: Array, rtol: float = 1e-8, threads: int | None = 1) -> Array:
        return self._moments.log_likelihood(self.whole_sets(sets))

    def exact(self, point: Array, seed: Seed, mapper: Mapper, se: float, particles: int | None = None) -> LogLikelihood:
        return estimate_log_likelihood(self.particle_filter, self.whole_sets(point), particles, seed, mapper, se)

    def derivatives(self, point: Array, rtol: float) -> tuple[Prediction, Array, Array]:
        """By central differences, which fill the lanes of one batch."""
        (lower, upper), scale = self.searchable.bounds, self.searchable
        reach = scale.slopes(scale.from_values(point))
        steps = np.diag(np.clip(0.01 * (point - lower), 1e-8 * reach, 1e-5 * reach))
        above, below = np.minimum(point + steps, upper), np.maximum(point - steps, lower)
        found, size = self.predict(np.vstack([point, above, below])), len(point)
        with np.errstate(all="ignore"):
            d_means, d_arguments = (
                (part[1 : size + 1] - part[size + 1 :]).T / np.diag(above - below)
                for part in (found.means, found.arguments)
            )
        return Prediction(found.means[:1], found.arguments[:1], found.status[:1]), d_means, d_arguments

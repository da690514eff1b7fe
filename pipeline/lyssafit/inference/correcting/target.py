"""The chain's posterior density, with the particle filter's estimate in place of its likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import Seed, run_filters, streams_of
from lyssafit.inference.likelihood.filter_size import Tuned
from lyssafit.inference.sample.target import Posterior
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper, on_threads


@dataclass(frozen=True, eq=False)
class ParticleTarget:
    """In the coordinates of `approximate`, the posterior under the moment filter.

    The estimate is unbiased, so weights and Metropolis tests that use it are exact (Andrieu and Roberts, 2009).
    """

    approximate: Posterior
    problem: CtmcLikelihood
    tuned: Tuned
    seed: Seed

    @property
    def logged(self) -> Array:
        return self.approximate.logged

    @property
    def ignored(self) -> Array:
        return self.approximate.ignored

    def values(self, points: Array) -> Array:
        return self.approximate.values(points)

    def log_density(self, points: Array) -> Array:
        return self.estimate(points, streams_of(points, self.seed), on_threads(1))

    def estimate(self, points: Array, words: Array, mapper: Mapper) -> Array:
        """With a row of random `words` for each point."""
        density = self.approximate.log_prior(points)
        if (possible := density > -np.inf).any():
            sets = self.problem.whole_sets(self.values(points[possible]))
            found = run_filters(self.tuned.particle_filter, sets, words[possible], self.tuned.size.particles, mapper)
            density[possible] += found.log_likelihood
        return density

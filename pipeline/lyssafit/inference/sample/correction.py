"""From the moment filter's posterior to the chain's own: tuning the particle filter, weighting, and resampling."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, cast

import numpy as np

from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import run_filters
from lyssafit.inference.likelihood.filter_size import PAIRS, FilterSize, Tuned, tune
from lyssafit.inference.sample import tuning
from lyssafit.inference.sample.importance import ApproximatePosterior, Weighted, importance_correct
from lyssafit.inference.sample.settings import SamplerSettings
from lyssafit.inference.sample.target import Posterior
from lyssafit.inference.sample.weights import resample
from lyssafit.support.arrays import Array
from lyssafit.support.progress import progress
from lyssafit.support.tasks import Mapper

WEIGHTS = "weights"


@dataclass(frozen=True, eq=False)
class Correction:
    """How the posterior became the chain's own. The counts, `ess` and `pareto_k` are those of the weights.

    `shift` is the largest move of a parameter's mean, in its sds. In stored results, `method` may be "particle MCMC".
    """

    method: str
    filters: int
    lost: int
    failed: int
    ess: float
    pareto_k: float
    shift: float
    size: FilterSize


class EstimateStore(Protocol):
    def save_estimates(self, estimates: Array) -> None: ...
    def load_estimates(self) -> Array | None: ...


class Estimates:
    """Of the exact log density, in the order asked for. All else is cheap, so these are all that a checkpoint keeps.

    Each row of `known` has a point and then its estimate.
    """

    def __init__(self, target: Posterior, tuned: Tuned, seed: int, mapper: Mapper, store: EstimateStore | None) -> None:
        self.target, self.tuned, self.seed, self.mapper, self.store = target, tuned, seed, mapper, store
        stored = store.load_estimates() if store else None
        self.known, self.given = np.empty((0, len(target.logged) + 1)) if stored is None else stored, 0

    def __call__(self, points: Array) -> Array:
        if not np.array_equal(stored := self.known[self.given :][: len(points), :-1], points[: len(stored)]):
            self.known = self.known[: self.given]  # Another processor rounds differently, and asks for other points.
        while (ready := len(self.known) - self.given) < len(points):
            batch = points[ready:][: tuning.SAVED_EVERY]
            self.known = np.vstack([self.known, np.column_stack([batch, self.estimate(batch)])])
            if self.store:
                self.store.save_estimates(self.known)
        self.given += len(points)
        return self.known[self.given - len(points) : self.given, -1]

    def estimate(self, points: Array) -> Array:
        log_density, problem = self.target.log_prior(points), self.target.problem
        assert isinstance(problem, CtmcLikelihood)
        if (possible := log_density > -np.inf).any():
            sets = problem.whole_sets(self.target.values(points[possible]))
            words = streams((self.seed, 5, len(self.known)), len(sets), WIDTH)
            found = run_filters(self.tuned.particle_filter, sets, words, self.tuned.size.particles, self.mapper)
            log_density[possible] += found.log_likelihood
        return log_density


def correct(
    approximate: ApproximatePosterior,
    settings: SamplerSettings,
    seed: int,
    mapper: Mapper,
    store: EstimateStore | None,
) -> tuple[Weighted, Array, Correction]:
    """The weighted points, and the rows of them that stand as equally weighted draws, with shape (ensembles, draws, 1).

    A run that is kept in a `store` is one that users read, so it goes beyond the least ESS while that is cheap.
    """
    target, rng = approximate.target, np.random.default_rng((seed, 0, 0, 1))
    assert isinstance(target, Posterior)
    problem = cast(CtmcLikelihood, target.problem)
    progress("tuning the particle filter")
    typical = problem.whole_sets(target.values(rng.choice(approximate.points, PAIRS)))
    tuned = tune(problem.particle_filter, typical, (seed, 4), mapper)
    affordable = int(settings.max_steps * tuning.WORK_FOR_A_STEP / tuned.size.work)
    most = max(min(settings.max_steps * tuning.FILTERS_FOR_A_STEP, affordable), tuning.FIRST_FILTERS // 2)
    filters = min(int(bool(store) * tuning.CHEAP_WORK / tuned.size.work), most), most
    ess = settings.ess, tuning.AMPLE * settings.ess
    found = importance_correct(approximate, Estimates(target, tuned, seed, mapper, store), ess, filters, rng)

    # The copies of a draw stand side by side, so that ArviZ's effective sample size sees them.
    order, count = (
        rng.permutation(len(found.weights)),
        max(tuning.STORED_DRAWS, int(4 * found.ess / settings.ensembles)),
    )
    rows = order[resample(found.weights[order], settings.ensembles * count, rng)]
    draws = found.points[rows]
    shift = np.abs(draws.mean(axis=0) - approximate.points.mean(axis=0)) / np.maximum(draws.std(axis=0), 1e-300)
    lost, failed = int(np.isneginf(found.log_density).sum()), int(np.isnan(found.log_density).sum())
    correction = Correction(WEIGHTS, len(order), lost, failed, found.ess, found.pareto_k, shift.max(), tuned.size)
    return found, rows.reshape(settings.ensembles, count, 1), correction

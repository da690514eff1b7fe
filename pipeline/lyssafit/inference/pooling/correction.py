"""Correcting the moment filter in many places at once, by a surrogate that is fitted to each place's particle filters.

Importance weights would multiply over the places, so this route is approximate. It states its error, from fresh filters
at its own final draws.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure, Seed
from lyssafit.inference.likelihood.filter_size import PAIRS, FilterSize, Tuned, tune
from lyssafit.inference.likelihood.surrogate import DiscrepancySurrogate
from lyssafit.inference.pooling.gaussian import GaussianApproximation, conditional
from lyssafit.inference.pooling.sweeps import Sweeps
from lyssafit.inference.sample import tuning
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper, on_threads


@dataclass(frozen=True, eq=False)
class Regression:
    """How a chain's likelihood was corrected, by `filters` in each place, and what is left of the error.

    `errors` are those of the means of the common parameters, in posterior sds. `error` is that of the `worst` of those
    and the reproduction numbers. `unexplained` is the sd of the log-likelihood that the regression misses in a typical
    place, and is large in the `rough` ones. A place that no filter could follow has no `sizes`.
    """

    filters: int
    error: float
    worst: str
    errors: dict[str, float]
    unexplained: float
    rough: list[str]
    uncorrected: list[str]
    sizes: dict[str, FilterSize]


def design(
    sweeps: Sweeps, gaussian: GaussianApproximation, common: Array, local: Array, rng: np.random.Generator
) -> Array:
    """Points with shape (places, draws, unknowns), at which the shared unknowns spread wider than in these draws.

    Errors in their slopes and curvatures add up over the places, and both are better seen over a longer way. The
    design is no wider than the priors. A place's own unknowns follow by the `gaussian`, and where that leads to a
    negligible point, the step from the draw is halved until it does not.
    """
    hierarchy = sweeps.hierarchy

    def log_density(points: Array) -> Array:
        pooled = hierarchy.log_pooled(common, points[..., shared:])
        return sweeps.log_likelihood(points) + hierarchy.log_separate(points) + pooled

    shared, wider = hierarchy.sizes[0], common.copy()
    sds, prior_sds = common[:, :shared].std(axis=0), hierarchy.scale.as_normals()[1][hierarchy.order][:shared]
    wanted = np.minimum(prior_sds, max(np.sqrt(local.shape[1] / tuning.PLACES_FOR_A_SLOPE), tuning.WIDER) * sds)
    wider[:, :shared] += np.sqrt(3 * np.maximum(wanted**2 - sds**2, 0)) * rng.uniform(-1, 1, (len(common), shared))
    followed = conditional(hierarchy, gaussian, wider).local(conditional(hierarchy, gaussian, common).scores(local))
    draws = hierarchy.points(common, local)
    steps, least = hierarchy.points(wider, followed) - draws, log_density(draws) - tuning.NEGLIGIBLE
    for _ in range(tuning.HALVINGS):
        if not (far := ~(log_density(draws + steps) > least)).any():
            break
        steps[far] /= 2
    return (draws + steps).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class PlaceFilters:
    """A place is not `tuned` if no path of the chain can follow its data."""

    problems: Sequence[CtmcLikelihood]
    tuned: Sequence[Tuned | None]

    @classmethod
    def tuned_at(cls, problems: Sequence[CtmcLikelihood], values: Array, seed: Seed, mapper: Mapper) -> PlaceFilters:
        tasks = [(place, own[:PAIRS], (*seed, place)) for place, own in enumerate(values)]
        return cls(problems, mapper(_tune, problems, tasks))

    @property
    def work(self) -> float:
        """Of a pair of filters in every place."""
        return 2 * sum(tuned.size.work for tuned in self.tuned if tuned)

    def gaps(self, values: Array, seed: Seed, mapper: Mapper) -> Array:
        """Two estimates of the discrepancy at each of `values`, which has shape (places, draws, unknowns)."""
        tasks = [
            (place, own[first : first + tuning.FIRST_TRIES], (*seed, place, first))
            for place, own in enumerate(values)
            for first in range(0, len(own), tuning.FIRST_TRIES)
        ]
        return np.concatenate(mapper(_gaps, self, tasks)).reshape(*values.shape[:2], 2)

    def account(
        self, hierarchy: Hierarchy, surrogate: DiscrepancySurrogate, gaps: Array, errors: dict[str, float]
    ) -> Regression:
        """The difference within a pair of filters tells their noise from what the regression misses."""
        places, followed = np.array(hierarchy.places), np.isfinite(surrogate.scatter)
        noise = np.ma.masked_invalid(np.diff(gaps)[..., 0] ** 2 / 2).mean(axis=1).filled(np.nan)
        unexplained, worst = np.maximum(surrogate.scatter - noise, 0), max(errors, key=errors.__getitem__)
        return Regression(
            filters=gaps[0].size,
            error=errors[worst],
            worst=worst,
            errors={unknown.name: errors[unknown.name] for unknown in hierarchy.common},
            unexplained=float(np.sqrt(np.nanmean(unexplained[followed]))) if followed.any() else np.nan,
            rough=places[followed & ((unexplained > tuning.ROUGH) | (noise > tuning.NOISY))].tolist(),
            uncorrected=places[~followed].tolist(),
            sizes={place: tuned.size for place, tuned in zip(hierarchy.places, self.tuned, strict=True) if tuned},
        )


def _tune(problems: Sequence[CtmcLikelihood], task: tuple[int, Array, Seed]) -> Tuned | None:
    place, values, seed = task
    particle_filter, sets, here = problems[place].particle_filter, problems[place].whole_sets(values), on_threads(1)
    try:
        plain = tune(particle_filter, sets[: PAIRS // 2], seed, here, ahead=False)
        return plain if plain.size.work < tuning.WORTH_A_LOOKAHEAD else tune(particle_filter, sets, seed, here)
    except FilterFailure:
        return None


def _gaps(filters: PlaceFilters, task: tuple[int, Array, Seed]) -> Array:
    place, values, seed = task
    if (tuned := filters.tuned[place]) is None:
        return np.full((len(values), 2), np.nan)
    problem = filters.problems[place]
    sets = problem.whole_sets(np.repeat(values, 2, axis=0))
    exact = tuned.particle_filter.run(sets, streams(seed, len(sets), WIDTH), tuned.size.particles).log_likelihood
    approximate = problem.log_likelihood(values)[:, None]
    return np.where(np.isfinite(approximate), exact.reshape(-1, 2) - approximate, np.nan)

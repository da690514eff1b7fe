"""Running each place's particle filter around the posterior, for the regression that corrects the moment filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.inference.hierarchy import Hierarchy
from lyssafit.inference.likelihood.ctmc import CtmcLikelihood
from lyssafit.inference.likelihood.estimates import FilterFailure, Seed
from lyssafit.inference.likelihood.filter_size import PAIRS, Tuned, tune
from lyssafit.inference.pooling.gaussian import GaussianApproximation, conditional
from lyssafit.inference.pooling.gibbs import Moves
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper, on_threads

_DEAR = 5e6  # In events. A filter that costs more is taught to look ahead.
_PIECE = 32


def design(
    hierarchy: Hierarchy, sites: GaussianApproximation, common: Array, local: Array, rng: np.random.Generator
) -> Array:
    """Points with shape (places, draws, unknowns), at which the shared unknowns spread wider than in these draws.

    Errors in their slopes add up over the places, and a slope is better seen over a longer way.
    """
    shared = hierarchy.sizes[0]
    sds, room = common[:, :shared].std(axis=0), hierarchy.scale.as_normals()[1][hierarchy.order][:shared]
    further = np.sqrt(np.maximum(np.minimum(0.5 * room, np.sqrt(local.shape[1]) / 3 * sds) ** 2 - sds**2, 0))
    wider = common.copy()
    wider[:, :shared] += np.sqrt(3) * further * rng.uniform(-1, 1, (len(common), shared))
    towed = conditional(hierarchy, sites, wider).local(conditional(hierarchy, sites, common).scores(local))
    return hierarchy.points(wider, towed).swapaxes(0, 1)


def reach_of(hierarchy: Hierarchy, moves: Moves, tried: Array) -> Array:
    """The root of what one place's data tell of each unknown, over the points `tried`; 1 if they settle it."""
    (shared, _, separate), guide, places = hierarchy.sizes, moves.common, len(tried)
    sds = np.linalg.norm(guide.root[0], axis=1)[:shared]
    common = tried[..., :shared].std(axis=1).mean(axis=0) / sds / places**0.65
    root = conditional(hierarchy, moves.sites, guide.centre).root[0]
    priors = hierarchy.scale.as_normals()[1][hierarchy.order][len(hierarchy.order) - separate :]
    left = np.sum(np.linalg.inv(root) ** 2, axis=1) / np.append(hierarchy.parts(guide.centre)[2], priors) ** 2
    return np.minimum(np.append(common, np.sqrt(np.clip(1 - left, 0.03, 1).mean(axis=0))), 1.0)


def _tune(problems: Sequence[CtmcLikelihood], task: tuple[int, Array, Seed]) -> Tuned | None:
    place, values, seed = task
    problem, here = problems[place], on_threads(1)
    sets = problem.whole_sets(values)
    try:
        plain = tune(problem.particle_filter, sets[: PAIRS // 2], seed, here, ahead=False)
        return plain if plain.size.work < _DEAR else tune(problem.particle_filter, sets, seed, here)
    except FilterFailure:
        return None


@dataclass(frozen=True, eq=False)
class Filters:
    """A place is not `tuned` if no path of the chain can follow its data."""

    problems: Sequence[CtmcLikelihood]
    tuned: Sequence[Tuned | None]

    @classmethod
    def tuned_at(cls, problems: Sequence[CtmcLikelihood], values: Array, seed: Seed, mapper: Mapper) -> Filters:
        tasks = [(place, own[:PAIRS], (*seed, place)) for place, own in enumerate(values)]
        return cls(problems, mapper(_tune, problems, tasks))

    def only(self, places: Array) -> Filters:
        """The others give NaN."""
        return Filters(self.problems, [one if kept else None for one, kept in zip(self.tuned, places, strict=True)])

    @property
    def work(self) -> float:
        """Of one filter in every place."""
        return sum(one.size.work for one in self.tuned if one)

    def gaps(self, values: Array, seed: Seed, mapper: Mapper) -> Array:
        """Two estimates at each of `values`, which has shape (places, draws, unknowns)."""
        tasks = [
            (place, own[first : first + _PIECE], (*seed, place, first))
            for place, own in enumerate(values)
            for first in range(0, len(own), _PIECE)
        ]
        return np.concatenate(mapper(_gaps, self, tasks)).reshape(*values.shape[:2], 2)


def _gaps(filters: Filters, task: tuple[int, Array, Seed]) -> Array:
    place, values, seed = task
    if (tuned := filters.tuned[place]) is None:
        return np.full((len(values), 2), np.nan)
    problem = filters.problems[place]
    sets = problem.whole_sets(np.repeat(values, 2, axis=0))
    exact = tuned.particle_filter.run(sets, streams(seed, len(sets), WIDTH), tuned.size.particles).log_likelihood
    rough = problem.log_likelihood(values)[:, None]
    return np.where(np.isfinite(rough), exact.reshape(-1, 2) - rough, np.nan)

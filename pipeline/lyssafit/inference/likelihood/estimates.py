"""Running many particle filters, and averaging them into one log-likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lyssafit.engine.filters.itinerary import CHANNEL, VALUE
from lyssafit.engine.filters.particles import Filtered, ParticleFilter
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.engine.status import LOST, SOLVED
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper

Seed = tuple[int, ...]

REPLICATES = 10
_FIRST_SIZE = 400
OVERHEAD = 12.0  # What weighing and resampling a particle cost, in events.
MOST_PARTICLES = 10_000_000
_MOST_CHOSEN = 200_000
_WORK_FOR_UNIT_ERROR = 4e6  # In events. A filter may cost this over the error that is wanted.


class FilterFailure(Exception):
    """No filter came through. The commonest `status` was met at `time`; if it is LOST, at a `channel`'s `value`."""

    place: str | None = None

    def __init__(self, status: int, time: float, channel: int, value: float) -> None:
        super().__init__(status, time, channel, value)
        self.status, self.time, self.channel, self.value = status, time, channel, value


def require_some(found: Filtered, particle_filter: ParticleFilter) -> None:
    if not (found.status == SOLVED).any():
        status = int(np.bincount(found.status).argmax())
        last = int(np.argmax(np.where(found.status == status, found.ended, -np.inf)))
        reading = particle_filter.itinerary.readings[np.argmin(found.increments[last, particle_filter.order])]
        raise FilterFailure(status, float(found.ended[last]), int(reading[CHANNEL]), float(reading[VALUE]))


def _run_piece(shared: tuple[ParticleFilter, int | Array, int], piece: tuple[Array, Array, Array | None]) -> Filtered:
    (particle_filter, particles, shown), (sets, words, starts) = shared, piece
    return particle_filter.run(sets, words, particles, shown, starts)


def run_filters(
    particle_filter: ParticleFilter,
    sets: Array,
    words: Array,
    particles: int | Array,
    mapper: Mapper,
    shown: int = 0,
    starts: Array | None = None,
) -> Filtered:
    """One filter for each set and its row of random `words`, as independent tasks."""
    pieces = [
        (sets[rows], words[rows], None if starts is None else starts[rows])
        for rows in np.array_split(np.arange(len(sets)), min(len(sets), 32))
    ]
    parts = mapper(_run_piece, (particle_filter, particles, shown), pieces)
    return Filtered(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class LogLikelihood:
    """`se` is its Monte Carlo error. `lost` of the `filters` lost every particle, and count as zero."""

    log_likelihood: float
    se: float = 0.0
    particles: int = 0
    filters: int = 0
    lost: int = 0


def estimate_log_likelihood(
    particle_filter: ParticleFilter, values: Array, particles: int | None, seed: Seed, mapper: Mapper, se: float = 0.04
) -> LogLikelihood:
    """The log of the mean of several filters at one set. Without `particles`, it grows until its error is near `se`."""
    sets, size = np.repeat(values, REPLICATES, axis=0), particles or _FIRST_SIZE
    while True:
        found = run_filters(particle_filter, sets, streams((*seed, size), REPLICATES, WIDTH), size, mapper)
        if np.isnan(estimates := found.log_likelihood).any():
            require_some(Filtered(*(part[np.isnan(estimates)] for part in found)), particle_filter)
        error = _jackknife(estimates)
        cost = float(found.work.sum(axis=1).max()) + OVERHEAD * found.work.shape[1]
        larger = int(min(size * min(1.3 * (error / se) ** 2, 10.0), _MOST_CHOSEN, _WORK_FOR_UNIT_ERROR / se / cost))
        if particles or error <= se or larger < 1.5 * size:
            break
        size = larger
    require_some(found, particle_filter)
    lost = int(np.sum(found.status == LOST))
    return LogLikelihood(float(logsumexp(estimates) - np.log(REPLICATES)), error, size, REPLICATES, lost)


def _jackknife(estimates: Array) -> float:
    if np.isfinite(estimates).sum() < 2:
        return np.inf
    rest = [logsumexp(np.delete(estimates, index)) for index in range(len(estimates))]
    return float(np.sqrt((len(estimates) - 1) * np.var(rest)))

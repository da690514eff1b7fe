"""Tuning a particle filter to its data, so that the user need not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lyssafit.engine.filters.particles import Filtered, ParticleFilter
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.engine.status import LOST, SOLVED
from lyssafit.inference.likelihood.estimates import OVERHEAD, Seed, require_some, run_filters
from lyssafit.inference.likelihood.lookahead import learn_lookahead
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper

VARIANCE = 0.8  # Of the log-likelihood. Near 1, a weighted draw costs least (Doucet et al., 2015).
PAIRS = 16  # Of trial runs, which give that variance to about a third.
_FEWEST, _MOST = 32, 100_000  # Particles. Fewer would not fill the SIMD lanes, and more not fit in the cache.
_MOST_WORK = 4e7  # For one filter, in events: about a second.
_MOST_TRIALS = 2_000_000  # Particles recorded for the lookahead: 50 MB.


@dataclass(frozen=True, eq=False)
class FilterSize:
    """The `particles` on the way to each observation; and one run's `variance`, and its `work` in events."""

    particles: Array
    variance: float
    work: float


@dataclass(frozen=True, eq=False)
class Tuned:
    particle_filter: ParticleFilter
    size: FilterSize


def tune(
    particle_filter: ParticleFilter, sets: Array, seed: Seed, mapper: Mapper, aim: float = VARIANCE, ahead: bool = True
) -> Tuned:
    """From pairs of trial runs at `PAIRS` typical sets. Particles go where weights are uneven and paths are cheap.

    It aims at a variance of `aim`. All is then fixed, since a filter that adapted as it went would be biased.
    Learning to look `ahead` takes a second or two, which a cheap filter does not repay.
    """
    sets, order = np.repeat(sets, 2, axis=0), particle_filter.order
    particles, lookahead = np.full(len(order), 64.0), np.zeros((len(order), 4))
    for attempt in range(8):
        recorded = ahead * min(int(np.clip(particles.max(), 64, 512)), _MOST_TRIALS // (len(sets) * len(order)))
        trial = replace(particle_filter, lookahead=lookahead, trials=recorded)
        found = run_filters(trial, sets, streams((*seed, attempt), len(sets), WIDTH), particles, mapper)
        if not np.isin(found.status, [SOLVED, LOST]).any():
            require_some(found, particle_filter)
        demand, cost = _needs(found, particles, order)
        wanted = np.sqrt(demand / cost) * np.sum(np.sqrt(demand * cost)) / aim
        if attempt == 0 and ahead:  # The lookahead may yet spare most of them.
            wanted = np.minimum(wanted, particles * np.maximum(wanted / np.median(wanted), 1.0))
        wanted = np.ceil(np.clip(wanted * min(1.0, _MOST_WORK / (wanted @ cost)), _FEWEST, _MOST))
        settled = attempt > 0 and wanted @ cost < 4 * (particles @ cost) and np.mean(found.status == LOST) < 0.2
        particles, lookahead = wanted, learn_lookahead(found.trials, order) if ahead else lookahead
        if settled:
            break
    require_some(found, particle_filter)
    variance, work = float(np.sum(demand / particles)), float(particles @ cost)
    return Tuned(replace(particle_filter, lookahead=lookahead), FilterSize(particles.astype(int), variance, work))


def _needs(found: Filtered, particles: Array, order: Array) -> tuple[Array, Array]:
    """For each observation: the variance that it adds, times its particles; and what one of those costs."""
    lost = np.isneginf(found.increments)
    reached = np.maximum((found.increments != 0).sum(axis=0), 1)
    demand = np.where(lost, 4 * particles, found.crowding).sum(axis=0) / reached + 1e-3
    for earlier, later in zip(order[-2::-1], order[:0:-1], strict=True):
        demand[earlier] = max(demand[earlier], 0.3 * demand[later])  # A rare path needs its ancestors.
    with np.errstate(invalid="ignore"):
        gaps = np.abs(np.diff(found.log_likelihood.reshape(-1, 2))).ravel()
    if len(gaps := gaps[np.isfinite(gaps)]) > 5:
        # Resampling carries errors forward, which the weights do not show. The worst pairs would get little weight.
        seen = np.mean(np.minimum(gaps, np.quantile(gaps, 0.9)) ** 2) / 1.6
        demand *= np.clip(seen / np.sum(demand / particles), 1.0, 8.0)
    return demand, found.work.sum(axis=0) / reached + OVERHEAD

"""Running the particle filter at posterior draws, for its one-step-ahead predictions and its filtered states."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lyssafit.engine.filters.particles import Filtered, ParticleFilter
from lyssafit.engine.lanes import WIDTH
from lyssafit.engine.random import streams
from lyssafit.engine.status import LOST, SOLVED, Failures, failures
from lyssafit.inference.likelihood.estimates import Seed, require_some, run_filters
from lyssafit.inference.likelihood.prediction import Prediction
from lyssafit.support.arrays import Array
from lyssafit.support.tasks import Mapper


@dataclass(frozen=True, eq=False)
class Hindcast:
    """`found` has a row for each of the draws whose indices are in `kept`."""

    found: Filtered
    kept: Array
    failures: Failures

    @property
    def prediction(self) -> Prediction:
        """With a row for each particle that was shown."""
        rows = self.found.predicted.reshape(-1, *self.found.predicted.shape[2:])
        return Prediction(rows[:, :, 0], rows[:, :, 1], np.full(len(rows), SOLVED))


def hindcast(
    particle_filter: ParticleFilter,
    sets: Array,
    particles: int | Array,
    shown: int,
    seed: Seed,
    mapper: Mapper,
    starts: Array | None = None,
) -> Hindcast:
    """A filter that loses every particle is run again with more, since leaving its draw out would favour the others."""
    found = run_filters(particle_filter, sets, streams(seed, len(sets), WIDTH), particles, mapper, shown, starts)
    for factor in (4, 16):
        if len(lost := np.flatnonzero(found.status == LOST)):
            words = streams((*seed, factor), len(lost), WIDTH)
            own = None if starts is None else starts[lost]
            again = run_filters(particle_filter, sets[lost], words, factor * particles, mapper, shown, own)
            for whole, part in zip(found, again, strict=True):
                whole[lost] = part
    require_some(found, particle_filter)
    kept = np.flatnonzero(found.status == SOLVED)
    return Hindcast(Filtered(*(part[kept] for part in found)), kept, failures(found.status))

"""A t-preconditioned Crank-Nicolson (pCN) kernel through a mixture of transport maps.

Its proposal is reversible with respect to the mixture q (Grumitt, Karamanis and Seljak, 2024), so it is accepted on the
ratio of the target to q alone. That is exact however poor q is, and near-independent sampling when q is good.
"""

from __future__ import annotations

import numpy as np

from lyssafit.inference.sample.mixture import Mixture, finite
from lyssafit.inference.sample.transport import from_normal
from lyssafit.inference.sample.tuning import LEAST_WEIGHT, STEPS
from lyssafit.support.arrays import Array

_SQUARED_JUMPS = STEPS[:, 0] * (1 - np.sqrt(1 - STEPS[:, 1] ** 2))


def crank_nicolson(images: Array, lengths: Array, df: float, rng: np.random.Generator) -> Array:
    """A step along the last axis that leaves a standard t as it is. A length of 1 draws a coordinate afresh.

    A t is a normal with a random scale: draw the scale given the point, then step under that normal.
    """
    squares = np.einsum("...i,...i->...", images, images)
    scales = np.sqrt((df + squares) / rng.chisquare(df + images.shape[-1], squares.shape))
    return np.sqrt(1 - lengths**2) * images + lengths * scales[..., None] * rng.standard_normal(images.shape)


class TransportKernel:
    """Moves many points at once. For each kind of step, `tally` has the attempts and the squared jumps."""

    def __init__(self, mixture: Mixture, rng: np.random.Generator) -> None:
        self.mixture, self.rng, self.tally = mixture, rng, np.zeros((2, len(STEPS)))
        self._thresholds = np.cumsum(mixture.step_weights)[:-1]
        self._points = self._images = self._terms = np.empty(0)

    def propose(self, points: Array) -> Array:
        """Draws the map that owns each point, and steps under it. The longest kind of step then changes map."""
        mixture, rng, (count, size) = self.mixture, self.rng, points.shape
        if not np.array_equal(self._points, points):
            self._points, (self._images, self._terms) = points.copy(), mixture.locate(points)
        self._kinds = kinds = np.searchsorted(self._thresholds, rng.random(count))
        lengths = STEPS[kinds, 1:] * (rng.random((count, size)) < np.maximum(STEPS[kinds, :1], 1 / size))
        if len(mixture.maps) == 1:
            images = crank_nicolson(self._images[0], lengths, mixture.df, rng)
            proposed, log_det_jacobian = from_normal(mixture.maps[0], images)
            self._proposal = finite(proposed), images[None], mixture.log_terms(images[None], log_det_jacobian)
        else:
            owners = np.argmax(self._terms + rng.gumbel(size=self._terms.shape), axis=0)
            images = crank_nicolson(self._images[owners, np.arange(count)], lengths, mixture.df, rng)
            proposed = mixture.place(images, np.where(kinds == 0, mixture.pick(count, rng), owners))
            self._proposal = proposed, *mixture.locate(proposed)
        return self._proposal[0]

    def accept(self, rises: Array) -> Array:
        """Which of the last proposals are accepted, given the `rises` in the target's log density."""
        points, images, terms = self._proposal
        ratios = rises + np.logaddexp.reduce(self._terms) - np.logaddexp.reduce(terms)
        accepted = (ratios > -self.rng.standard_exponential(len(rises))) & np.isfinite(ratios)
        self.tally[0] += np.bincount(self._kinds, minlength=len(STEPS))
        self.tally[1] += np.bincount(self._kinds, accepted * _SQUARED_JUMPS[self._kinds], minlength=len(STEPS))
        np.copyto(self._points, points, where=accepted[:, None])
        np.copyto(self._images, images, where=accepted[:, None])
        np.copyto(self._terms, terms, where=accepted)
        return accepted


def step_weights(tally: Array) -> Array:
    """The kinds of step that have moved points furthest are tried most."""
    merit = (tally[1] / (tally[0] + 1)) ** 2 + 1e-12
    return LEAST_WEIGHT + (1 - LEAST_WEIGHT * len(STEPS)) * merit / merit.sum()

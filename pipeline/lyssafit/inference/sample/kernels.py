"""An emcee move that proposes through fitted transport maps, one for each mode of the posterior.

It is a Crank-Nicolson step that leaves their approximation q unchanged (Grumitt, Karamanis and Seljak, 2024), so it is
accepted on the ratio of posterior to q alone. That is exact however poor q is, and near-independent sampling when q
is good.
"""

from __future__ import annotations

from typing import Any

import emcee
import numpy as np

from lyssafit.inference.sample.mixture import STEPS, Proposal, finite
from lyssafit.inference.sample.transport import from_normal
from lyssafit.support.arrays import Array

_REACH = STEPS[:, 0] * (1 - np.sqrt(1 - STEPS[:, 1] ** 2))


class TransportMove(emcee.moves.Move):
    """Moves all walkers at once. `tried` and `moved` count, for each kind of step, attempts and squared jumps."""

    def __init__(self, proposal: Proposal, rng: np.random.Generator) -> None:
        self.proposal, self.rng = proposal, rng
        self.tried, self.moved = np.zeros(len(STEPS)), np.zeros(len(STEPS))
        self._thresholds = np.cumsum(proposal.step_weights)[:-1]
        self._points = self._images = self._parts = np.empty(0)

    def propose(self, model: Any, state: Any) -> tuple[Any, Array]:
        proposal, rng = self.proposal, self.rng
        if not np.array_equal(self._points, state.coords):
            self._images, self._parts = proposal.locate(state.coords)
        count = len(state.coords)
        kinds = np.searchsorted(self._thresholds, rng.random(count))
        with np.errstate(all="ignore"):
            points, images, parts = self._step(kinds) if len(proposal.maps) == 1 else self._step_among_modes(kinds)
            log_probability = model.compute_log_prob_fn(points)[0]
            ratio = log_probability - state.log_prob + np.logaddexp.reduce(self._parts) - np.logaddexp.reduce(parts)
            accepted = (ratio > -rng.standard_exponential(count)) & np.isfinite(ratio)
        self.tried += np.bincount(kinds, minlength=len(STEPS))
        self.moved += np.bincount(kinds, accepted * _REACH[kinds], minlength=len(STEPS))
        np.copyto(state.coords, points, where=accepted[:, None])
        np.copyto(state.log_prob, log_probability, where=accepted)
        np.copyto(self._images, images, where=accepted[:, None])
        np.copyto(self._parts, parts, where=accepted)
        self._points = state.coords.copy()
        return state, accepted

    def _refresh(self, images: Array, kinds: Array) -> Array:
        """A t is a normal with a random scale: draw the scale given the point, then step under that normal."""
        count, size = images.shape
        df, rng = self.proposal.df, self.rng
        scales = np.sqrt((df + np.einsum("ij,ij->i", images, images)) / rng.chisquare(df + size, count))
        share = np.maximum(STEPS[kinds, :1], 1.0 / size)
        lengths = STEPS[kinds, 1:] * (rng.random((count, size)) < share)
        return np.sqrt(1 - lengths**2) * images + lengths * scales[:, None] * rng.standard_normal((count, size))

    def _step(self, kinds: Array) -> tuple[Array, Array, Array]:
        images = self._refresh(self._images[0], kinds)
        points, log_det_jacobian = from_normal(self.proposal.maps[0], images)
        return finite(points), images[None], self.proposal.parts(images[None], log_det_jacobian)

    def _step_among_modes(self, kinds: Array) -> tuple[Array, Array, Array]:
        """Draw the map that owns each point. The longest kind of step then changes map, by the maps' weights."""
        proposal, count = self.proposal, len(kinds)
        owners = np.argmax(self._parts + self.rng.gumbel(size=self._parts.shape), axis=0)
        images = self._refresh(self._images[owners, np.arange(count)], kinds)
        points = proposal.place(images, np.where(kinds == 0, proposal.pick(count, self.rng), owners))
        return points, *proposal.locate(points)

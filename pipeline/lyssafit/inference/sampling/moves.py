"""An emcee move that proposes through fitted transport maps, one for each mode of the posterior.

Each map turns a Student t into an approximation q of the posterior. The proposal is a Crank-Nicolson step that leaves
q unchanged (Grumitt, Karamanis and Seljak, 2024), so it is accepted on the ratio of posterior to q alone. That is
exact however poor q is, and near-independent sampling when q is good.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np

from lyssafit.inference.sampling.transport import Transport, from_normal, to_normal
from lyssafit.support.arrays import Array

# The kinds of step: the share of coordinates that move, and how far they go toward a fresh draw.
STEPS = np.array([(1.0, 1.0), (0.3, 1.0), (1.0, 0.6), (0.08, 1.0), (1.0, 0.25), (1.0, 0.06)])


def log_student(squares: Array, size: int, freedom: float) -> Array:
    """The log density of a standard multivariate t at these squared distances from its centre."""
    constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
    return constant - (freedom + size) / 2 * np.log1p(squares / freedom)


@dataclass(frozen=True, eq=False)
class Proposal:
    """`weights` are the maps' shares of q, and `step_weights` the chances of each kind of step.

    If it is `guarded`, the last map is of the priors, and is never refitted.
    """

    maps: tuple[Transport, ...]
    weights: Array
    freedom: float
    step_weights: Array
    guarded: bool = False

    def log_density(self, index: int, images: Array, log_slopes: Array) -> Array:
        squares = np.einsum("ij,ij->i", images, images)
        return math.log(self.weights[index]) + log_student(squares, images.shape[1], self.freedom) + log_slopes

    def locate(self, points: Array) -> tuple[Array, Array]:
        """For each map, the points' images and that map's part of log q."""
        located = [to_normal(transport, np.ascontiguousarray(points)) for transport in self.maps]
        return np.array([images for images, _ in located]), np.array(
            [self.log_density(k, *pair) for k, pair in enumerate(located)]
        )

    def log_q(self, points: Array) -> Array:
        return np.logaddexp.reduce(self.locate(points)[1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points from q."""
        images = rng.standard_normal((count, len(self.maps[0].order)))
        images *= np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        owners, points = rng.choice(len(self.maps), count, p=self.weights), np.empty_like(images)
        for index, transport in enumerate(self.maps):
            points[owners == index] = from_normal(transport, images[owners == index])[0]
        return np.nan_to_num(points, copy=False)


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
        reach = STEPS[kinds, 0] * (1 - np.sqrt(1 - STEPS[kinds, 1] ** 2))
        self.tried += np.bincount(kinds, minlength=len(STEPS))
        self.moved += np.bincount(kinds, accepted * reach, minlength=len(STEPS))
        np.copyto(state.coords, points, where=accepted[:, None])
        np.copyto(state.log_prob, log_probability, where=accepted)
        np.copyto(self._images, images, where=accepted[:, None])
        np.copyto(self._parts, parts, where=accepted)
        self._points = state.coords.copy()
        return state, accepted

    def _refresh(self, images: Array, kinds: Array) -> Array:
        """A t is a normal with a random scale: draw the scale given the point, then step under that normal."""
        count, size = images.shape
        freedom, rng = self.proposal.freedom, self.rng
        scales = np.sqrt((freedom + np.einsum("ij,ij->i", images, images)) / rng.chisquare(freedom + size, count))
        share = np.maximum(STEPS[kinds, :1], 1.0 / size)
        lengths = STEPS[kinds, 1:] * (rng.random((count, size)) < share)
        return np.sqrt(1 - lengths**2) * images + lengths * scales[:, None] * rng.standard_normal((count, size))

    def _step(self, kinds: Array) -> tuple[Array, Array, Array]:
        images = self._refresh(self._images[0], kinds)
        points, log_slopes = from_normal(self.proposal.maps[0], images)
        return np.nan_to_num(points, copy=False), images[None], self.proposal.log_density(0, images, log_slopes)[None]

    def _step_among_modes(self, kinds: Array) -> tuple[Array, Array, Array]:
        """Draw the map that owns each point. The longest kind of step then changes map, by the maps' weights."""
        proposal, count = self.proposal, len(kinds)
        owners = np.argmax(self._parts + self.rng.gumbel(size=self._parts.shape), axis=0)
        images = self._refresh(self._images[owners, np.arange(count)], kinds)
        owners = np.where(kinds == 0, self.rng.choice(len(proposal.maps), count, p=proposal.weights), owners)
        points = np.empty_like(images)
        for index, transport in enumerate(proposal.maps):
            points[owners == index] = from_normal(transport, images[owners == index])[0]
        return np.nan_to_num(points, copy=False), *proposal.locate(points)

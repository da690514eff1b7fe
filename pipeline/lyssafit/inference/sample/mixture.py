"""An approximation q of the posterior: a mixture of transport maps, each of which reshapes a Student t."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lyssafit.inference.sample.transport import Transport, from_normal, to_normal
from lyssafit.support.arrays import Array

# The kinds of step: the share of coordinates that move, and how far they go toward a fresh draw.
STEPS = np.array([(1.0, 1.0), (0.3, 1.0), (1.0, 0.6), (0.08, 1.0), (1.0, 0.25), (1.0, 0.06)])


def log_student(squares: Array, size: int, df: float) -> Array:
    """The log density of a standard multivariate t at these squared distances from its centre."""
    constant = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * math.pi)
    return constant - (df + size) / 2 * np.log1p(squares / df)


@dataclass(frozen=True, eq=False)
class Proposal:
    """`weights` are the maps' shares of q, and `step_weights` the chances of each kind of step.

    If it is `guarded`, the last map is of the priors, and is never refitted.
    """

    maps: tuple[Transport, ...]
    weights: Array
    df: float
    step_weights: Array
    guarded: bool = False

    def parts(self, images: Array, log_det_jacobian: Array) -> Array:
        """Of log q, from arrays that have a row for each map."""
        squares = np.einsum("kij,kij->ki", images, images)
        return np.log(self.weights)[:, None] + log_student(squares, images.shape[2], self.df) + log_det_jacobian

    def locate(self, points: Array) -> tuple[Array, Array]:
        """For each map, the points' images and that map's part of log q."""
        points = np.ascontiguousarray(points)
        images, log_det_jacobian = map(np.array, zip(*(to_normal(one, points) for one in self.maps), strict=True))
        return images, self.parts(images, log_det_jacobian)

    def place(self, images: Array, owners: Array) -> Array:
        """The points that have these images under the maps that own them."""
        points = np.empty_like(images)
        for index in set(owners.tolist()):
            own = owners == index
            points[own] = from_normal(self.maps[index], images[own])[0]
        return finite(points)

    def pick(self, count: int, rng: np.random.Generator) -> Array:
        """Maps, by their weights."""
        return self.weights.cumsum()[:-1].searchsorted(rng.random(count), side="right")

    def log_q(self, points: Array) -> Array:
        return np.logaddexp.reduce(self.locate(points)[1])

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points from q."""
        images = rng.standard_normal((count, len(self.maps[0].order)))
        images *= np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        return self.place(images, self.pick(count, rng))


def finite(points: Array) -> Array:
    return points if np.isfinite(points).all() else np.nan_to_num(points)

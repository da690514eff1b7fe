"""An approximation q of a posterior: a mixture of transport maps, each of which reshapes a Student t."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from lyssafit.inference.sample.transport import Transport, from_normal, to_normal
from lyssafit.inference.sample.tuning import DF, STEPS
from lyssafit.support.arrays import Array


def log_student(squares: Array, size: int, df: float) -> Array:
    """The log density of a standard multivariate t at these squared distances from its centre."""
    constant = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * math.pi)
    return constant - (df + size) / 2 * np.log1p(squares / df)


@dataclass(frozen=True, eq=False)
class Mixture:
    """`weights` are the maps' shares of q, and `step_weights` the probabilities of each kind of step.

    If it is `defensive` (Hesterberg, 1995), the last map is far wider than the posterior, and is never refitted.
    Walkers see a target only up to exp(`ceiling`) times q.
    """

    maps: tuple[Transport, ...]
    weights: Array
    df: float = DF
    step_weights: Array = field(default_factory=lambda: np.full(len(STEPS), 1 / len(STEPS)))
    defensive: bool = False
    ceiling: float = math.inf

    @classmethod
    def of(cls, *maps: Transport) -> Mixture:
        return cls(maps, np.full(len(maps), 1 / len(maps)))

    def log_terms(self, images: Array, log_det_jacobian: Array) -> Array:
        """Each map's term of q, from arrays that have a row for each map."""
        squares = np.einsum("kij,kij->ki", images, images)
        return np.log(self.weights)[:, None] + log_student(squares, images.shape[2], self.df) + log_det_jacobian

    def locate(self, points: Array) -> tuple[Array, Array]:
        """For each map, the points' images and that map's term of q."""
        points = np.ascontiguousarray(points)
        images, log_det_jacobian = map(np.array, zip(*(to_normal(own, points) for own in self.maps), strict=True))
        return images, self.log_terms(images, log_det_jacobian)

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

    def truncated(self, points: Array, log_density: Array) -> Array:
        """A walker sticks where the target far exceeds q, so on this it mixes fast (Mengersen and Tweedie, 1996)."""
        return log_density if self.ceiling == math.inf else np.minimum(log_density, self.ceiling + self.log_q(points))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Independent points from q."""
        images = rng.standard_normal((count, len(self.maps[0].order)))
        images *= np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        return self.place(images, self.pick(count, rng))


def finite(points: Array) -> Array:
    return points if np.isfinite(points).all() else np.nan_to_num(points)

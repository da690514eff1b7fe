"""The estimated parameters, and the two scales on which algorithms move them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from lyssafit.inference.priors import FAMILIES, Prior
from lyssafit.support.arrays import Array

SEARCH_FACTOR = 1e6
NEAR_FACTOR = 10.0


@dataclass(frozen=True)
class Unknown:
    """A parameter to estimate. Its bounds are those of its prior. `own` is its value in the model, if they allow it."""

    name: str
    prior: Prior
    start: float
    own: float | None = None


class Unbounded:
    """The sampler's scale: log above one bound, logit between two, and the value itself where there is none."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self._unknowns = unknowns
        self.lower, self.upper = np.array([unknown.prior.bounds for unknown in unknowns]).reshape(-1, 2).T
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        self.logged, self._between = below ^ above, np.flatnonzero(below & above)
        self._anchor = np.where(below, self.lower, np.where(above, self.upper, 0.0))
        self._sign = np.where(below | ~above, 1.0, -1.0)
        self._width = (self.upper - self.lower)[self._between]
        self._priors = []
        for name in FAMILIES:
            if members := [index for index, unknown in enumerate(unknowns) if unknown.prior.family == name]:
                arguments = np.array([unknowns[index].prior.arguments for index in members]).T
                self._priors.append((slice(None) if len(members) == len(unknowns) else members, name, arguments))

    def to_values(self, points: Array) -> Array:
        with np.errstate(over="ignore"):
            values = self._anchor + self._sign * np.where(self.logged, np.exp(points), points)
        if len(self._between):
            values[..., self._between] = self.lower[self._between] + self._width * expit(points[..., self._between])
        return values

    def from_values(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            offset = self._sign * (values - self._anchor)
            points = np.where(self.logged, np.log(offset), offset)
            inside = offset[..., self._between]
            points[..., self._between] = np.log(inside) - np.log(self._width - inside)
        return points

    def as_normals(self) -> tuple[Array, Array]:
        """Each prior's median on this scale, and the sd of a normal with the same central 68 %."""
        low, middle, high = self.from_values(
            np.array([unknown.prior.quantile([0.1587, 0.5, 0.8413]) for unknown in self._unknowns]).T
        )
        return middle, (high - low) / 2

    def slopes(self, values: Array) -> Array:
        """d value / d point."""
        slopes = np.where(self.logged, values - self._anchor, 1.0)
        inside = (values - self._anchor)[..., self._between]
        slopes[..., self._between] = inside * (1 - inside / self._width)
        return slopes

    def log_prior(self, points: Array, values: Array) -> Array:
        """The log density of a batch of points, up to a constant; -inf where rounding puts one on a bound."""
        with np.errstate(all="ignore"):
            total = np.where(self.logged, points, 0.0).sum(axis=1)
            if len(self._between):
                total += (log_expit(points[:, self._between]) + log_expit(-points[:, self._between])).sum(axis=1)
            for members, family, arguments in self._priors:
                total += FAMILIES[family].kernel(values[:, members], *arguments).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)


class Searchable:
    """The optimiser's scale, asinh: logarithmic over a parameter's plausible range, and linear near its lower bound.

    On a plain log scale the gradient vanishes as a value nears zero, and a parameter that strays there never returns.
    A search that must stay `near` goes only `NEAR_FACTOR` beyond the priors' outermost thousandths.
    """

    def __init__(self, unknowns: Sequence[Unknown], near: bool = False) -> None:
        self.bounds = np.array([unknown.prior.bounds for unknown in unknowns]).T
        low, middle, high = np.array([unknown.prior.quantile([0.16, 0.5, 0.84]) for unknown in unknowns]).T
        starts = np.array([unknown.start for unknown in unknowns])
        owns = np.array([unknown.start if unknown.own is None else unknown.own for unknown in unknowns])
        floored = np.isfinite(self.bounds[0])
        self._anchor = np.where(floored, self.bounds[0], middle)
        decades = np.array([unknown.prior.family.startswith("log") for unknown in unknowns])
        least = np.min([middle, starts, owns, np.where(decades, 10 * low, middle)], axis=0)
        self._unit = np.where(floored, 0.03 * (least - self._anchor), (high - low) / 2)
        reach = SEARCH_FACTOR * np.abs(np.array([starts, owns, high]) - self._anchor).max(axis=0)
        self.lower = np.where(floored, 1e-9, self.from_values(self._anchor - reach))
        self.upper = self.from_values(np.minimum(self.bounds[1], self._anchor + reach))
        if near:
            ends = np.array([[*unknown.prior.quantile([0.001, 0.999]), unknown.start] for unknown in unknowns]).T
            least, most = ends.min(axis=0) - self._anchor, ends.max(axis=0) - self._anchor
            least = np.where(floored, least / NEAR_FACTOR, least * NEAR_FACTOR)
            self.lower = np.maximum(self.lower, self.from_values(self._anchor + least))
            self.upper = np.minimum(self.upper, self.from_values(self._anchor + most * NEAR_FACTOR))
        # The prior as a normal on this scale, to steady the search where the data say little.
        self.centre = self.from_values(middle)
        self.spread = (self.from_values(high) - self.from_values(low)) / 2

    def to_values(self, points: Array) -> Array:
        return np.minimum(self._anchor + self._unit * np.sinh(points), self.bounds[1])

    def from_values(self, values: Array) -> Array:
        return np.arcsinh((values - self._anchor) / self._unit)

    def slopes(self, points: Array) -> Array:
        """d value / d point."""
        return self._unit * np.cosh(points)

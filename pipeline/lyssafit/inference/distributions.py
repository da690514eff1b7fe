"""The distributions behind priors, from SciPy's special functions. Its `stats` takes seconds to import."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from lyssafit.support.arrays import Array

Curve = Callable[[Any], Array]


class Standard(NamedTuple):
    """With no location and a scale of 1. Each tail has its own pair of functions, so that both keep their digits."""

    cdf: Curve
    ppf: Curve
    sf: Curve
    isf: Curve
    log_pdf: Curve
    support: tuple[float, float] = (-math.inf, math.inf)


def _symmetric(cdf: Curve, ppf: Curve, log_pdf: Curve) -> Standard:
    return Standard(cdf, ppf, lambda z: cdf(-z), lambda p: -ppf(p), log_pdf)


NORMAL = _symmetric(special.ndtr, special.ndtri, lambda z: -(z**2 + math.log(2 * math.pi)) / 2)
LAPLACE = _symmetric(
    lambda z: np.where(z < 0, np.exp(z) / 2, 1 - np.exp(-z) / 2),
    lambda p: np.where(p < 0.5, np.log(2 * p), -np.log(2 - 2 * p)),
    lambda z: -np.abs(z) - math.log(2),
)
CAUCHY = _symmetric(
    lambda z: np.arctan2(1, -z) / math.pi, lambda p: special.stdtrit(1, p), lambda z: -np.log(math.pi * (1 + z**2))
)
UNIFORM = Standard(np.asarray, np.asarray, lambda z: 1 - z, lambda p: 1 - p, np.zeros_like, (0.0, 1.0))


def gamma(a: float) -> Standard:
    tails = special.gammainc, special.gammaincinv, special.gammaincc, special.gammainccinv
    cdf, ppf, sf, isf = (partial(tail, a) for tail in tails)
    return Standard(cdf, ppf, sf, isf, lambda z: special.xlogy(a - 1, z) - z - math.lgamma(a), (0.0, math.inf))


def beta(a: float, b: float) -> Standard:
    def log_pdf(z: Array) -> Array:
        return np.asarray(special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b))

    tails = special.betainc, special.betaincinv, special.betaincc, special.betainccinv
    cdf, ppf, sf, isf = (partial(tail, a, b) for tail in tails)
    return Standard(cdf, ppf, sf, isf, log_pdf, (0.0, 1.0))


@dataclass(frozen=True)
class Distribution:
    """Of a value, or if it is `logged` of a value whose log is, `location` plus `scale` times a `standard` one."""

    standard: Standard
    location: float = 0.0
    scale: float = 1.0
    logged: bool = False

    @np.errstate(all="ignore")
    def _inward(self, values: Any) -> Array:
        plain = np.log(np.maximum(values, 0.0)) if self.logged else np.asarray(values)
        return np.clip((plain - self.location) / self.scale, *self.standard.support)

    @np.errstate(all="ignore")
    def _outward(self, inverse: Curve, shares: Any) -> Array:
        plain = self.location + self.scale * inverse(np.asarray(shares, float))
        return np.exp(plain) if self.logged else plain

    @np.errstate(all="ignore")
    def cdf(self, values: Any) -> Array:
        return self.standard.cdf(self._inward(values))

    @np.errstate(all="ignore")
    def sf(self, values: Any) -> Array:
        return self.standard.sf(self._inward(values))

    def ppf(self, shares: Any) -> Array:
        return self._outward(self.standard.ppf, shares)

    def isf(self, shares: Any) -> Array:
        return self._outward(self.standard.isf, shares)

    @np.errstate(all="ignore")
    def pdf(self, values: Array) -> Array:
        """Within the support."""
        density = np.exp(self.standard.log_pdf(self._inward(values))) / self.scale
        return np.where(values > 0, density / values, 0.0) if self.logged else density

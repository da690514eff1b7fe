"""The compiled half of each noise model: its density, in lanes and singly, and what a moment filter learns from it."""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import exp, log1p, log_rising, logarithm
from lyssafit.engine.lanes import maximum, minimum, spread, sqrt, where

NORMAL, LOGNORMAL, POISSON, NEGATIVE_BINOMIAL = range(4)
# Expected counts are kept this far above zero, so that a faded epidemic makes a case unlikely and not impossible.
LEAST_MEAN = 1e-12
_LEAST_MEAN = 1e-9
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


@internal
def log_density(kind: int, value: float, mean: Any, argument: Any) -> Any:
    """Less the part that depends on the data alone. It is -inf where the value is impossible, or anything undefined."""
    usable = (argument > 0.0) & (mean < math.inf)
    floored = maximum(mean, 1e-300)
    if kind == NORMAL:
        z = (value - mean) / argument
        density = -0.5 * z * z - logarithm(argument)
    elif kind == LOGNORMAL:
        z = (math.log(value) - logarithm(floored)) / argument
        density = -0.5 * z * z - logarithm(argument)
    elif kind == POISSON:
        density = value * logarithm(floored) - floored
    else:
        k = minimum(argument, 1e15)
        ratio = floored / k
        density = -(k + value) * log1p(ratio)
        if value > 0:
            density += value * logarithm(maximum(ratio, 1e-300)) + log_rising(k, value)
    if kind != NORMAL:
        usable &= (mean > 0.0) if value > 0 else (mean >= 0.0)
    return where(usable & (density > -math.inf), density, -math.inf)


@internal
def learn(kind: int, value: float, mean: Any, variance: Any, argument: Any) -> tuple[Any, Any, Any, Any]:
    """The predictive mean and argument; how far the expectation moves; and the share of its variance that is kept."""
    if kind == NORMAL:
        whole = variance + argument * argument
        return mean, sqrt(whole), variance / whole * (value - mean), argument * argument / whole
    mean = maximum(_LEAST_MEAN, mean)
    if kind == LOGNORMAL:
        before = log1p(variance / (mean * mean))
        whole, centre = before + argument * argument, logarithm(mean) - 0.5 * before
        after = before * argument * argument / whole
        factor = exp(before / whole * (math.log(value) - centre) + 0.5 * (after - before))
        return exp(centre), sqrt(whole), mean * (factor - 1.0), factor * factor * argument * argument / whole
    extra = spread(0.0) if kind == POISSON else 1.0 / argument
    excess = variance + (mean * mean + variance) * extra
    whole = mean + excess
    move = variance / whole * (value - mean)
    moved = mean + move
    return mean, minimum(1e12, mean * mean / excess), move, (moved + (moved * moved + variance) * extra) / whole


def data_constant(kind: int, value: float) -> float:
    """The part of the log density that depends on the data alone."""
    if kind >= POISSON:
        return -math.lgamma(value + 1)
    return -_HALF_LOG_TAU - (math.log(value) if kind == LOGNORMAL else 0.0)


@internal
def shared_terms(kind: int, argument: float) -> tuple[float, float]:
    """What all observations with this argument have in common."""
    if kind == NEGATIVE_BINOMIAL:
        return math.log(argument), math.lgamma(argument)
    return math.log(argument), 1.0 / argument


@internal
def single_log_density(kind: int, value: float, mean: float, k: float, log_k: float, other: float) -> float:
    if kind == NORMAL:
        return -0.5 * ((value - mean) * other) ** 2 - log_k
    if mean < -1e-6:
        return -math.inf
    if kind == LOGNORMAL:
        return -0.5 * (math.log(value / (1e-300 if mean < 1e-300 else mean)) * other) ** 2 - log_k
    mean = LEAST_MEAN if mean < LEAST_MEAN else mean  # NaN stays NaN.
    if kind == POISSON:
        return value * math.log(mean) - mean
    density = -(k + value) * math.log1p(mean / k)
    if value == 0:
        return density
    if k > 1e6:  # Stirling's series, where the two log-gammas would cancel.
        return density + value * math.log(mean) + (k + value - 0.5) * math.log1p(value / k) - value
    return density + value * (math.log(mean) - log_k) + math.lgamma(k + value) - other

"""The compiled half of each noise model: its density, in lanes and singly, and what a moment filter learns from it.

Beside its value, an observation may have a number that is `given`: its trials, or its limit of detection.
"""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import exp, log1p, log_rising, logarithm
from lyssafit.engine.lanes import WIDTH, broadcast, in_lane, maximum, minimum, sqrt, where

# The mean of BINOMIAL and BETA_BINOMIAL is a probability. THINNED is a binomial whose trials the model gives: its mean
# is a count, and its argument the probability.
NORMAL, LOGNORMAL, POISSON, NEGATIVE_BINOMIAL, BINOMIAL, BETA_BINOMIAL, THINNED = range(7)
# Expected counts are kept this far above zero, so that a faded epidemic makes a case unlikely and not impossible.
LEAST_MEAN = 1e-12
_LEAST_MEAN = 1e-9
_HALF_LOG_TAU = 0.5 * math.log(2 * math.pi)


@internal
def log_density(kind: int, value: float, given: float, mean: Any, argument: Any) -> Any:
    """Less the part that depends on the data alone. It is -inf where the value is impossible, or anything undefined."""
    if kind > NEGATIVE_BINOMIAL or value < given:
        return _lane_by_lane(kind, value, given, mean, argument)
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
def _lane_by_lane(kind: int, value: float, given: float, mean: Any, argument: Any) -> Any:
    density = broadcast(-math.inf)
    for lane in range(WIDTH):
        own = _rarer_log_density(kind, value, given, in_lane(mean, lane), in_lane(argument, lane))
        density = where((own > -math.inf) << lane, own, density)
    return density


@internal
def predictive_kind(kind: int) -> int:
    """The noise by which a moment filter scores an observation."""
    return BETA_BINOMIAL if kind == BINOMIAL else NEGATIVE_BINOMIAL if kind in (POISSON, THINNED) else kind


@internal
def learn(kind: int, value: float, given: float, mean: Any, variance: Any, argument: Any) -> tuple[Any, Any, Any, Any]:
    """The predictive mean and argument; how far the expectation moves; and the share of its variance that is kept."""
    if kind in (BINOMIAL, BETA_BINOMIAL):
        return _learn_share(kind, value, given, mean, variance, argument)
    centre, width, move, kept = _learn_amount(kind, broadcast(value), mean, variance, argument)
    if not value < given:
        return centre, width, move, kept
    # The slope of the log probability of so low a value says where such a value is expected to lie.
    scatter = width * width if kind <= LOGNORMAL else centre + centre * centre / width
    step = 1e-4 * (width if kind == NORMAL else centre)
    up = _lane_by_lane(predictive_kind(kind), value, given, centre + step, width)
    down = _lane_by_lane(predictive_kind(kind), value, given, centre - step, width)
    shift = scatter * (up - down) / (2.0 * step)
    expected = centre * exp(shift * centre) if kind == LOGNORMAL else centre + shift
    _, _, move, kept = _learn_amount(kind, expected, mean, variance, argument)
    return centre, width, move, kept + (1.0 - kept) * exp(up + down)


@internal
def _learn_share(kind: int, value: float, trials: float, mean: Any, variance: Any, k: Any) -> tuple[Any, Any, Any, Any]:
    """The probability is taken as a beta."""
    mean = minimum(1.0 - _LEAST_MEAN, maximum(_LEAST_MEAN, mean))
    most = mean * (1.0 - mean)
    own = minimum(0.99, variance / most)
    linked = maximum(1e-12, own if kind == BINOMIAL else own + (1.0 - own) / (1.0 + k))
    gain = trials * own / (1.0 + (trials - 1.0) * linked)
    moved = mean + gain * (value / trials - mean)
    return mean, 1.0 / linked - 1.0, moved - mean, (1.0 - gain) * moved * (1.0 - moved) / most


@internal
def _learn_amount(kind: int, value: Any, mean: Any, variance: Any, argument: Any) -> tuple[Any, Any, Any, Any]:
    if kind == NORMAL:
        whole = variance + argument * argument
        return mean, sqrt(whole), variance / whole * (value - mean), argument * argument / whole
    mean = maximum(_LEAST_MEAN, mean)
    if kind == LOGNORMAL:
        before = log1p(variance / (mean * mean))
        whole, centre = before + argument * argument, logarithm(mean) - 0.5 * before
        after = before * argument * argument / whole
        factor = exp(before / whole * (logarithm(value) - centre) + 0.5 * (after - before))
        return exp(centre), sqrt(whole), mean * (factor - 1.0), factor * factor * argument * argument / whole
    if kind == THINNED:
        missed = maximum(1e-3, 1.0 - argument)
        whole = mean * missed + variance
        move = variance / whole * (value - mean)
        return mean, mean * mean / maximum(1e-12 * mean * mean, whole - mean), move, (mean + move) * missed / whole
    extra = broadcast(0.0) if kind == POISSON else 1.0 / argument
    excess = variance + (mean * mean + variance) * extra
    whole = mean + excess
    move = variance / whole * (value - mean)
    moved = mean + move
    return mean, minimum(1e12, mean * mean / excess), move, (moved + (moved * moved + variance) * extra) / whole


def data_constant(kind: int, value: float, given: float) -> float:
    """The part of the log density that depends on the data alone."""
    if kind in (BINOMIAL, BETA_BINOMIAL):
        return math.lgamma(given + 1) - math.lgamma(value + 1) - math.lgamma(given - value + 1)
    if value < given:
        return 0.0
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
def single_log_density(
    kind: int, value: float, given: float, mean: float, k: float, log_k: float, other: float
) -> float:
    if kind > NEGATIVE_BINOMIAL or value < given:
        return _rarer_log_density(kind, value, given, mean, k)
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


@internal
def _rarer_log_density(kind: int, value: float, given: float, mean: float, k: float) -> float:
    if not k > 0 or math.isnan(mean):
        return math.nan
    if kind != NORMAL and mean < -1e-6:
        return -math.inf
    if kind <= NEGATIVE_BINOMIAL:
        return _log_chance_below(kind, given, mean, k)
    chance = k if kind == THINNED else mean
    if chance > 1 + 1e-6:
        return -math.inf
    hit, miss = max(chance, LEAST_MEAN), max(1.0 - chance, LEAST_MEAN)
    if kind == BINOMIAL:
        return value * math.log(hit) + (given - value) * math.log(miss)
    if kind == BETA_BINOMIAL:
        return _rising(hit * k, value) + _rising(miss * k, given - value) - _rising(k, given)
    spare = max(mean, 0.0) / k - value  # Trials need not be whole, and the density fades as they fall short by 1.
    if spare < 1e-9 - 1:
        return -math.inf
    return _rising(spare + 1.0, value) + value * math.log(hit) + max(spare, 0.0) * math.log(miss)


@internal
def _rising(k: float, count: float) -> float:
    if k > 1e6:
        return count * (math.log(k) - 1.0) + (k + count - 0.5) * math.log1p(count / k)
    return math.lgamma(k + count) - math.lgamma(k)


@internal
def _log_chance_below(kind: int, limit: float, mean: float, k: float) -> float:
    if kind <= LOGNORMAL:
        z = (limit - mean) / k if kind == NORMAL else math.log(limit / max(mean, 1e-300)) / k
        if z > -30:
            return math.log(0.5 * math.erfc(-z / math.sqrt(2.0)))
        return -0.5 * z * z - math.log(-z) - _HALF_LOG_TAU + math.log1p(3.0 / z**4 - 1.0 / z**2)
    mean = max(mean, LEAST_MEAN)
    total = term = -mean if kind == POISSON else -k * math.log1p(mean / k)
    for count in range(1, math.ceil(limit)):
        term += math.log(mean / count * (1.0 if kind == POISSON else (k + count - 1) / (k + mean)))
        total = max(total, term) + math.log1p(math.exp(-abs(total - term)))
    return total

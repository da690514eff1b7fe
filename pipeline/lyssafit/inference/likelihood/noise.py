"""The noise models. Each takes the model's `mean` (the median, for lognormal) and one `argument`.

What is `given` with an observation is its number of trials, or its limit of detection, or NaN.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, ndtri_exp

from lyssafit.engine.cache import compiled
from lyssafit.engine.density import (
    BETA_BINOMIAL,
    BINOMIAL,
    LEAST_MEAN,
    LOGNORMAL,
    NEGATIVE_BINOMIAL,
    NORMAL,
    POISSON,
    THINNED,
    shared_terms,
    single_log_density,
)
from lyssafit.support.arrays import Array
from lyssafit.surveillance.observations import stand_in


class Noise(NamedTuple):
    """`argument` is the key of a series that gives it, and `values` what a table's column must then hold."""

    code: int
    title: str
    argument: str | None
    values: str


NOISES = {
    "normal": Noise(NORMAL, "normal", "sd", "number"),
    "lognormal": Noise(LOGNORMAL, "lognormal", "sd", "positive"),
    "poisson": Noise(POISSON, "Poisson", None, "count"),
    "negative_binomial": Noise(NEGATIVE_BINOMIAL, "negative binomial", "dispersion", "count"),
    "binomial": Noise(BINOMIAL, "binomial", None, "count"),
    "beta_binomial": Noise(BETA_BINOMIAL, "beta-binomial", "dispersion", "count"),
}
OF_TRIALS = (BINOMIAL, BETA_BINOMIAL)

# Where a flow stops at a corner, the solver's error can make its total fall by up to this share.
SLIP = 1e-3
# A row of the table that `log_likelihood` reads: where to find the observation's four numbers, and its data.
PLUS, MINUS, SCALE, ARGUMENT, KIND, VALUE, GIVEN, CONSTANT, COLUMNS = range(9)


def log_likelihood(results: Any, table: Any) -> float:
    """The sum over observations, for the solver to call on each finished set. `table[0]` is their number."""
    total, last_kind, last, log_k, other = 0.0, -1, math.nan, 0.0, 0.0
    for row in range(int(table[0])):
        at = 1 + row * COLUMNS
        mean = results[int(table[at + PLUS])]
        if table[at + MINUS] >= 0:
            whole, mean = mean, mean - results[int(table[at + MINUS])]
            if -SLIP * whole < mean < 0 and table[at + KIND] != NORMAL:
                mean = 0.0
        if table[at + SCALE] >= 0:
            mean *= results[int(table[at + SCALE])]
        kind, argument = int(table[at + KIND]), results[int(table[at + ARGUMENT])]
        if argument != last or kind != last_kind:
            log_k, other = shared_terms(kind, argument)
            last, last_kind = argument, kind
        density = single_log_density(kind, table[at + VALUE], table[at + GIVEN], mean, argument, log_k, other)
        total += density + table[at + CONSTANT]
    return total


@compiled
def pointwise(kinds: Array, values: Array, given: Array, means: Array, arguments: Array) -> Array:
    """The log density of each observation (columns) under each set (rows), less the part that is the data's alone."""
    result = np.empty(means.shape)
    for i in range(means.shape[0]):
        for j in range(means.shape[1]):
            log_k, other = shared_terms(kinds[j], arguments[i, j])
            result[i, j] = single_log_density(kinds[j], values[j], given[j], means[i, j], arguments[i, j], log_k, other)
    return result


def expected(kinds: Array, given: Array, means: Array) -> Array:
    """In the data's own unit, where the mean is a probability."""
    return means * np.where(np.isin(kinds, OF_TRIALS), given, 1.0)


def is_censored(kinds: Array, values: Array, given: Array) -> Array:
    return (kinds <= NEGATIVE_BINOMIAL) & (values < given)


def censored(kinds: Array, values: Array, given: Array) -> Array:
    return np.where(is_censored(kinds, values, given), stand_in(given, kinds >= POISSON), values)


def slopes(kinds: Array, values: Array, given: Array, means: Array, arguments: Array) -> Array:
    """The log density's derivatives in the mean and the argument, and the roots of their Fisher informations."""
    result = np.zeros((4, len(values)))
    for kind in np.unique(kinds):
        at = kinds == kind
        y, m, k = values[at], means[at], arguments[at]
        if kind == NORMAL:
            z = (y - m) / k
            result[:, at] = z / k, (z**2 - 1) / k, 1 / k, math.sqrt(2) / k
        elif kind == LOGNORMAL:
            m = np.maximum(m, 1e-300)
            z = np.log(y / m) / k
            result[:, at] = z / (k * m), (z**2 - 1) / k, 1 / (k * m), math.sqrt(2) / k
        elif kind in OF_TRIALS:
            result[:, at] = _share_slopes(y, given[at], m, k if kind == BETA_BINOMIAL else np.full(len(y), 1e30))
        elif kind == THINNED:
            result[:, at] = _thinned_slopes(y, np.maximum(m, LEAST_MEAN), k)
        else:
            live, m = m > LEAST_MEAN, np.maximum(m, LEAST_MEAN)
            spread = m if kind == POISSON else m + m**2 / k
            result[0, at], result[2, at] = live * (y - m) / spread, live / np.sqrt(spread)
            if kind == NEGATIVE_BINOMIAL:
                exact = digamma(y + k) - digamma(k) - np.log1p(m / k) + (m - y) / (k + m)
                result[1, at] = np.where(k > 1e4 * (1 + m + y), (y - (y - m) ** 2) / (2 * k**2), exact)
                # The information in k has no closed form. This is that of a normal with the same variance.
                result[3, at] = m / (math.sqrt(2) * k * (k + m))
    if (at := is_censored(kinds, values, given)).any():
        result[:, at] = _censored_slopes(kinds[at], values[at], given[at], means[at], arguments[at], result[2:, at])
    return result


def _share_slopes(y: Array, n: Array, p: Array, k: Array) -> list[Array]:
    live, p = (p > LEAST_MEAN) & (p < 1 - LEAST_MEAN), np.clip(p, LEAST_MEAN, 1 - LEAST_MEAN)
    q, tight = 1 - p, k * np.minimum(p, 1 - p) > 1e6 * n
    hits, misses = digamma(y + p * k) - digamma(p * k), digamma(n - y + q * k) - digamma(q * k)
    by_mean = np.where(tight, y / p - (n - y) / q, k * (hits - misses))
    exact = p * hits + q * misses - (digamma(n + k) - digamma(k))
    by_argument = np.where(tight, (n * (n - 1) - y * (y - 1) / p - (n - y) * (n - y - 1) / q) / (2 * k**2), exact)
    weight = np.sqrt(n * (k + 1) / (p * q * (k + n)))
    return [live * by_mean, by_argument, live * weight, (n - 1) / (math.sqrt(2) * (k + n) * (k + 1))]


def _thinned_slopes(y: Array, m: Array, p: Array) -> list[Array]:
    n, q = m / p, np.maximum(1 - p, LEAST_MEAN)
    by_trials = digamma(n + 1) - digamma(n - y + 1) + (n > y) * np.log(q)
    by_chance = y / p - np.maximum(n - y, 0) / q - by_trials * n / p
    return [by_trials / p, by_chance, 1 / np.sqrt(m * q), 1 / (math.sqrt(2) * q)]


def _censored_slopes(kinds: Array, y: Array, limits: Array, m: Array, k: Array, weights: Array) -> list[Array]:
    """By differences. The information is cut by as much as a normal's would be, at the same probability."""
    by_mean, by_argument = 1e-5 * np.where(kinds == NORMAL, k, np.maximum(m, 1e-290)), 1e-5 * k
    shifts = np.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]])[:, :, None]
    logs = pointwise(kinds, y, limits, m + shifts[0] * by_mean, k + shifts[1] * by_argument)
    z = ndtri_exp(chance := np.clip(logs[0], -200.0, -1e-100))
    hazard = np.exp(-(z**2) / 2 - chance) / math.sqrt(2 * math.pi)
    kept = np.sqrt(hazard * (hazard + z))
    return [(logs[1] - logs[2]) / (2 * by_mean), (logs[3] - logs[4]) / (2 * by_argument), *(kept * weights)]


def standardised(kinds: Array, values: Array, given: Array, means: Array, arguments: Array) -> Array:
    """Pearson residuals; for lognormal noise, those of the logarithms; below a limit, the middle normal score."""
    floored = np.maximum(expected(kinds, given, means), np.where(kinds == LOGNORMAL, 1e-300, LEAST_MEAN))
    with np.errstate(all="ignore"):
        spread = floored + np.where(kinds == NEGATIVE_BINOMIAL, floored**2 / arguments, 0.0)
        if (kinds > NEGATIVE_BINOMIAL).any():
            chance = np.select([kinds == THINNED, kinds > NEGATIVE_BINOMIAL], [arguments, means], 0.0)
            wider = np.where(kinds == BETA_BINOMIAL, (arguments + given) / (arguments + 1), 1.0)
            spread = spread * np.maximum(1 - chance, LEAST_MEAN) * wider
        choices = [(values - means) / arguments, np.log(values / floored) / arguments]
        residuals = np.select([kinds == NORMAL, kinds == LOGNORMAL], choices, (values - floored) / np.sqrt(spread))
    if not (low := is_censored(kinds, values, given)).any():
        return residuals
    logs = pointwise(kinds, given - 1, given, *(np.array(part, ndmin=2) for part in (means, arguments)))
    return np.where(low, ndtri_exp(np.minimum(logs, 0.0) - math.log(2)).reshape(means.shape), residuals)


def draw(kinds: Array, given: Array, means: Array, arguments: Array, rng: np.random.Generator) -> Array:
    """Noisy observations around finite `means`, whose last axis runs over the observations."""
    values = np.empty(means.shape)
    for kind in np.unique(kinds):
        at = kinds == kind
        m, k = means[..., at], arguments[..., at]
        if kind == NORMAL:
            values[..., at] = m + k * rng.standard_normal(m.shape)
        elif kind == LOGNORMAL:
            values[..., at] = np.maximum(m, 1e-300) * np.exp(k * rng.standard_normal(m.shape))
        elif kind == THINNED:
            trials = np.floor(np.round(np.clip(m / k, 0.0, 1e15), 6) + rng.random(m.shape))
            values[..., at] = rng.binomial(trials.astype(np.int64), np.minimum(k, 1.0))
        elif kind in OF_TRIALS:
            p = np.clip(m, LEAST_MEAN, 1 - LEAST_MEAN)
            chances = p if kind == BINOMIAL else rng.beta(p * k, (1 - p) * k)
            values[..., at] = rng.binomial(given[at].astype(np.int64), chances)
        else:
            rate = np.maximum(m, 0.0) * (1.0 if kind == POISSON else rng.gamma(k, 1 / k))
            values[..., at] = np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), np.round(rate))
    return censored(kinds, values, given)

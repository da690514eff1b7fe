"""The noise models. Each takes the model's `mean` (the median, for lognormal) and one `argument`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma

from lyssafit.engine.cache import compiled
from lyssafit.engine.density import (
    LEAST_MEAN,
    LOGNORMAL,
    NEGATIVE_BINOMIAL,
    NORMAL,
    POISSON,
    shared_terms,
    single_log_density,
)
from lyssafit.support.arrays import Array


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
}

# Where a flow stops at a corner, the solver's error can make its total fall by up to this share.
SLIP = 1e-3
# A row of the table that `log_likelihood` reads: where to find the observation's four numbers, and its data.
PLUS, MINUS, SCALE, ARGUMENT, KIND, VALUE, CONSTANT, COLUMNS = range(8)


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
        total += single_log_density(kind, table[at + VALUE], mean, argument, log_k, other) + table[at + CONSTANT]
    return total


@compiled
def pointwise(kinds: Array, values: Array, constants: Array, means: Array, arguments: Array) -> Array:
    """The log density of each observation (columns) under each set (rows)."""
    result = np.empty(means.shape)
    for i in range(means.shape[0]):
        for j in range(means.shape[1]):
            log_k, other = shared_terms(kinds[j], arguments[i, j])
            result[i, j] = (
                single_log_density(kinds[j], values[j], means[i, j], arguments[i, j], log_k, other) + constants[j]
            )
    return result


def slopes(kinds: Array, values: Array, means: Array, arguments: Array) -> tuple[Array, Array, Array, Array]:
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
        else:
            live, m = m > LEAST_MEAN, np.maximum(m, LEAST_MEAN)
            spread = m if kind == POISSON else m + m**2 / k
            result[0, at], result[2, at] = live * (y - m) / spread, live / np.sqrt(spread)
            if kind == NEGATIVE_BINOMIAL:
                exact = digamma(y + k) - digamma(k) - np.log1p(m / k) + (m - y) / (k + m)
                result[1, at] = np.where(k > 1e4 * (1 + m + y), (y - (y - m) ** 2) / (2 * k**2), exact)
                # The information in k has no closed form. This is that of a normal with the same variance.
                result[3, at] = m / (math.sqrt(2) * k * (k + m))
    return result[0], result[1], result[2], result[3]


def standardised(kinds: Array, values: Array, means: Array, arguments: Array) -> Array:
    """Pearson residuals; for lognormal noise, those of the logarithms."""
    floored = np.maximum(means, np.where(kinds == LOGNORMAL, 1e-300, LEAST_MEAN))
    with np.errstate(all="ignore"):
        spread = np.sqrt(floored + np.where(kinds == NEGATIVE_BINOMIAL, floored**2 / arguments, 0.0))
        choices = [(values - means) / arguments, np.log(values / floored) / arguments]
        return np.select([kinds == NORMAL, kinds == LOGNORMAL], choices, (values - floored) / spread)


def draw(kinds: Array, means: Array, arguments: Array, rng: np.random.Generator) -> Array:
    """Noisy observations around finite `means`, whose last axis runs over the observations."""
    values = np.empty(means.shape)
    for kind in np.unique(kinds):
        at = kinds == kind
        m, k = means[..., at], arguments[..., at]
        if kind == NORMAL:
            values[..., at] = m + k * rng.standard_normal(m.shape)
        elif kind == LOGNORMAL:
            values[..., at] = np.maximum(m, 1e-300) * np.exp(k * rng.standard_normal(m.shape))
        else:
            rate = np.maximum(m, 0.0) * (1.0 if kind == POISSON else rng.gamma(k, 1 / k))
            values[..., at] = np.where(rate < 1e15, rng.poisson(np.minimum(rate, 1e15)), np.round(rate))
    return values

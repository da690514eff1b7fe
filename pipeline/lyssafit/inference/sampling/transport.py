"""A triangular transport map that makes a posterior look like a standard normal (Parno and Marzouk, 2018).

Coordinates are taken in turn. Each is bent part of the way from its log scale back to its natural one, because
rates enter models as sums; then what the earlier coordinates predict of its mean and spread is removed; then the
remainder is matched to a normal, quantile by quantile. Every step is invertible, whatever was fitted.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lyssafit.engine.cache import compiled, internal
from lyssafit.support.arrays import Array

KNOTS = np.linspace(-3.0, 3.0, 13)
MOST_LOG_SPREAD = 2.5


class Transport(NamedTuple):
    """Arrays have a row for each coordinate, in `order`.

    Of a standardised coordinate s, the natural form is (exp(rate s) - 1) / rate, and the curve is its excess over s,
    divided by the rate. The bases are 1, then s, its natural form and its curve for each coordinate in turn. A feature
    is the product of the two bases in a row of `pairs`. Coordinate i weighs the first `used[i]` features by `shift`.
    """

    order: Array
    centre: Array
    spread: Array
    rate: Array
    reach: Array
    bend: Array
    pairs: Array
    used: Array
    shift: Array
    stretch: Array
    knots: Array


@internal
def _natural(s: float, rate: float, reach: float) -> tuple[float, float]:
    """The natural form and its slope. Past `reach` it follows its tangent, since no draws vouch for more."""
    slope = math.exp(rate * min(s, reach))
    return (slope - 1) / rate + slope * max(s - reach, 0.0), slope


@internal
def _condition(m: Transport, i: int, bases: Array, features: Array) -> tuple[float, float]:
    """The mean and the log of the spread that the earlier coordinates predict."""
    count = m.used[i]
    for j in range(m.used[i - 1] if i else 0, count):
        features[j] = bases[m.pairs[j, 0]] * bases[m.pairs[j, 1]]
    a, b, c, d = 0.0, 0.0, 0.0, 0.0
    for j in range(np.uint64(count // 4)):
        a += m.shift[i, 4 * j] * features[4 * j]
        b += m.shift[i, 4 * j + 1] * features[4 * j + 1]
        c += m.shift[i, 4 * j + 2] * features[4 * j + 2]
        d += m.shift[i, 4 * j + 3] * features[4 * j + 3]
    for j in range(count - count % 4, count):
        a += m.shift[i, j] * features[j]
    log_spread = 0.0
    for j in range(i):
        log_spread += m.stretch[i, j] * bases[1 + 3 * j]
    return a + b + c + d, min(max(log_spread, -MOST_LOG_SPREAD), MOST_LOG_SPREAD)


@compiled
def to_normal(m: Transport, points: Array) -> tuple[Array, Array]:
    """The image of each point, and log |d image / d point|."""
    images, log_slopes = np.empty(points.shape), np.zeros(len(points))
    bases, features = np.ones(1 + 3 * points.shape[1]), np.empty(len(m.pairs))
    for row in range(len(points)):
        for i in range(points.shape[1]):
            s, rate, bend = (points[row, m.order[i]] - m.centre[i]) / m.spread[i], m.rate[i], m.bend[i]
            natural, rise = _natural(s, rate, m.reach[i])
            mean, log_spread = _condition(m, i, bases, features)
            residual = (s + bend * (natural - s) - mean) * math.exp(-log_spread)
            k = 0
            while k < len(KNOTS) - 2 and residual > m.knots[i, k + 1]:
                k += 1
            slope = (KNOTS[k + 1] - KNOTS[k]) / (m.knots[i, k + 1] - m.knots[i, k])
            images[row, i] = KNOTS[k] + slope * (residual - m.knots[i, k])
            log_slopes[row] += math.log(slope * (1 - bend + bend * rise) / m.spread[i]) - log_spread
            bases[1 + 3 * i], bases[2 + 3 * i], bases[3 + 3 * i] = s, natural, (natural - s) / rate
    return images, log_slopes


@compiled
def from_normal(m: Transport, images: Array) -> tuple[Array, Array]:
    """The inverse of `to_normal`, with the same log slopes."""
    points, log_slopes = np.empty(images.shape), np.zeros(len(images))
    bases, features = np.ones(1 + 3 * images.shape[1]), np.empty(len(m.pairs))
    for row in range(len(images)):
        for i in range(images.shape[1]):
            k = int(min(max((images[row, i] - KNOTS[0]) / (KNOTS[1] - KNOTS[0]), 0), len(KNOTS) - 2))
            slope = (KNOTS[k + 1] - KNOTS[k]) / (m.knots[i, k + 1] - m.knots[i, k])
            mean, log_spread = _condition(m, i, bases, features)
            bent = mean + math.exp(log_spread) * (m.knots[i, k] + (images[row, i] - KNOTS[k]) / slope)
            bend, rate = m.bend[i], m.rate[i]
            # The bend is convex and rising, so Newton's method converges from any start.
            x = bend * rate * bent
            s = bent * (1 - x / 2) if abs(x) < 0.5 else math.log1p(rate * bent / bend) / rate if x > 0 else bent
            natural, rise = _natural(s, rate, m.reach[i])
            for _ in range(60 if bend > 0 else 0):
                step = (s + bend * (natural - s) - bent) / (1 - bend + bend * rise)
                s -= step
                if abs(rate * step) < 1e-6:
                    natural, rise = natural - step * rise, rise - step * rate * rise * (s < m.reach[i])
                    break
                natural, rise = _natural(s, rate, m.reach[i])
            points[row, m.order[i]] = m.centre[i] + m.spread[i] * s
            log_slopes[row] += math.log(slope * (1 - bend + bend * rise) / m.spread[i]) - log_spread
            bases[1 + 3 * i], bases[2 + 3 * i], bases[3 + 3 * i] = s, natural, (natural - s) / rate
    return points, log_slopes

"""A triangular transport map that makes a posterior look like a standard normal (Parno and Marzouk, 2018).

Coordinates are taken in turn. Each is bent part of the way from its log scale back to its natural one, because
rates enter models as sums; then what the earlier coordinates predict of its mean and spread is removed; then the
remainder is matched to a normal, quantile by quantile. Every step is invertible, whatever was fitted.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from lyssafit.engine.cache import compiled, internal
from lyssafit.engine.elementary import exp, logarithm
from lyssafit.engine.lanes import (
    ALL,
    WIDTH,
    absolute,
    broadcast,
    doubles,
    in_lane,
    maximum,
    minimum,
    rows_at,
    rows_in,
    where,
)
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
def _natural(s: Any, rate: float, reach: float) -> tuple[Any, Any]:
    """The natural form and its slope. Past `reach` it follows its tangent, since no draws vouch for more."""
    slope = exp(rate * minimum(reach, s))
    return (slope - 1.0) * (1 / rate) + slope * maximum(0.0, s - reach), slope


@internal
def _condition(m: Transport, i: int, bases: Any, features: Any) -> tuple[Any, Any]:
    """The mean and the log of the spread that the earlier coordinates predict."""
    mean, log_spread = broadcast(0.0), broadcast(0.0)
    for j in range(m.used[i - 1] if i else 0, m.used[i]):
        features[j] = bases[m.pairs[j, 0]] * bases[m.pairs[j, 1]]
    for j in range(m.used[i]):
        mean += m.shift[i, j] * features[j]
    for j in range(i):
        log_spread += m.stretch[i, j] * bases[1 + 3 * j]
    return mean, minimum(MOST_LOG_SPREAD, maximum(-MOST_LOG_SPREAD, log_spread))


@internal
def _matched(x: Any, knots: Array, images: Array) -> tuple[Any, Any]:
    """The broken line from `knots` to their `images`, and its slope."""
    start, image, run, rise = broadcast(0.0), broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for k in range(len(knots) - 1):
        past = x > knots[k] if k else ALL
        start, run = where(past, knots[k], start), where(past, knots[k + 1] - knots[k], run)
        image, rise = where(past, images[k], image), where(past, images[k + 1] - images[k], rise)
    return image + rise / run * (x - start), rise / run


@internal
def _unbent(bent: Any, bend: float, rate: float, reach: float) -> Any:
    """The bend is convex and rising, so Newton's method converges from any start."""
    x, moving = bend * rate * bent, ALL
    far = where(x > 0.0, logarithm(1.0 + maximum(0.0, bent * (rate / bend))) * (1 / rate), bent)
    s = where(absolute(x) < 0.5, bent * (1.0 - 0.5 * x), far)
    for _ in range(60):
        natural, rise = _natural(s, rate, reach)
        step = (s + bend * (natural - s) - bent) / (1 - bend + bend * rise)
        s = where(moving, s - step, s)
        moving &= absolute(rate * step) >= 1e-6
        if not moving:
            break
    return s


@compiled
def _carry(m: Transport, given: Array, inward: bool, found: Array, log_det_jacobian: Array, memory: Array) -> None:
    """With a row of `given` in each lane. `inward` is toward the normal."""
    count, size = given.shape
    cells = rows_in(memory)
    bases, features = rows_at(cells, 1), rows_at(cells, 2 + 3 * size)
    bases[0] = broadcast(1.0)
    for first in range(0, count, WIDTH):
        total, lanes = broadcast(0.0), min(WIDTH, count - first)
        for i in range(size):
            source, target = (m.order[i], i) if inward else (i, m.order[i])
            for lane in range(lanes):
                doubles(cells)[lane] = given[first + lane, source]
            mean, log_spread = _condition(m, i, bases, features)
            rate, bend, width = m.rate[i], m.bend[i], exp(log_spread)
            s, result, slope = (cells[0] - m.centre[i]) * (1 / m.spread[i]), broadcast(0.0), broadcast(0.0)
            if not inward:
                residual, slope = _matched(cells[0], KNOTS, m.knots[i])
                s = _unbent(mean + width * residual, bend, rate, m.reach[i]) if bend > 0 else mean + width * residual
                result, slope = m.centre[i] + m.spread[i] * s, 1.0 / slope
            natural, rise = _natural(s, rate, m.reach[i])
            if inward:
                result, slope = _matched((s + bend * (natural - s) - mean) / width, m.knots[i], KNOTS)
            total += logarithm(slope * (1 - bend + bend * rise) * (1 / m.spread[i])) - log_spread
            bases[1 + 3 * i], bases[2 + 3 * i], bases[3 + 3 * i] = s, natural, (natural - s) * (1 / rate)
            for lane in range(lanes):
                found[first + lane, target] = in_lane(result, lane)
        for lane in range(lanes):
            log_det_jacobian[first + lane] = in_lane(total, lane)


def _carried(m: Transport, given: Array, inward: bool) -> tuple[Array, Array]:
    found, log_det_jacobian = np.empty(given.shape), np.empty(len(given))
    _carry(m, given, inward, found, log_det_jacobian, np.zeros(WIDTH * (3 + 3 * given.shape[1] + len(m.pairs))))
    return found, log_det_jacobian


def to_normal(m: Transport, points: Array) -> tuple[Array, Array]:
    """The image of each point, and log |d image / d point|."""
    return _carried(m, points, True)


def from_normal(m: Transport, images: Array) -> tuple[Array, Array]:
    """The inverse of `to_normal`, with the same log slopes."""
    return _carried(m, images, False)

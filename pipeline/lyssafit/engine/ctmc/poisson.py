"""Poisson draws, one in each lane. Taken one by one, most of their time goes on branches that cannot be predicted."""

from __future__ import annotations

import math
from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import logarithm
from lyssafit.engine.lanes import above, absolute, broadcast, floor, maximum, sqrt, where
from lyssafit.engine.random import uniform

_LARGE = 10.0


@internal
def poisson(stream: Any, mean: Any) -> Any:
    """A mean of zero or less gives zero."""
    large = mean >= _LARGE
    small, count = (mean > 0.0) & ~large, broadcast(0.0)
    if small:
        count = _by_inversion(stream, where(small, mean, 0.0))
    if large:
        count = _by_rejection(stream, maximum(mean, _LARGE), large, count)
    return count


@internal
def _by_inversion(stream: Any, mean: Any) -> Any:
    term, count, k = _chance_of_none(mean), broadcast(0.0), 1.0
    rest = uniform(stream) - term
    while (rest > 0.0) and k < 50.0:  # Rounding can leave a rest that no term will take.
        count += above(rest, 0.0)
        term = term * (mean * (1.0 / k))
        rest, k = rest - term, k + 1.0
    return count


@internal
def _chance_of_none(mean: Any) -> Any:
    """exp(-mean) for a small mean, to 1e-13: Taylor's series for its 64th root, squared six times."""
    x, value = mean * (-1 / 64), broadcast(1.0)
    for order in range(10, 0, -1):
        value = 1.0 + value * (x * (1.0 / order))
    for _ in range(6):
        value = value * value
    return value


@internal
def _by_rejection(stream: Any, mean: Any, wanted: int, count: Any) -> Any:
    """Hoermann's (1993) transformed rejection, which replaces `count` in the `wanted` lanes."""
    b = 0.931 + 2.53 * sqrt(mean)
    a, scale = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4)
    while wanted:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - absolute(u)
        steepness = 1.0 / edge
        count = where(wanted, floor((2.0 * a * steepness + b) * u + mean + 0.43), count)
        wanted &= ~((edge >= 0.07) & ((v - 0.9277) * (b - 2.0) <= -3.6224))
        if wanted:
            height = v * scale / (a * steepness * steepness + b)
            wanted &= ~((count >= 0.0) & _under_the_mass(height, maximum(count, 0.0), mean))
    return count


@internal
def _under_the_mass(height: Any, count: Any, mean: Any) -> Any:
    """By Stirling's series, which moves no probability by more than 2e-8 at these means."""
    z = count + 1.0
    inverse = 1.0 / z
    square = inverse * inverse
    stirling = (1 / 12 - square * (1 / 360 - square * (1 / 1260))) * inverse
    log_mass = z - mean + count * logarithm(mean * inverse) - stirling
    return 0.5 * logarithm(height * height * (2 * math.pi * z)) <= log_mass

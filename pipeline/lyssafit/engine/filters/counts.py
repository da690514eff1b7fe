"""Binomial and Poisson counts for many particles at once.

The distribution function is inverted term by term for a small mean, and for a large one by an expansion around the
normal. That is off by a total variation of about 1.5e-3 at a mean of 4, and 6e-4 from 8 on. It spares the
branches of a rejection method, which would take most of a filter's time.

The normals are read from a random place in a shuffled table of quantiles. A filter is unbiased if each particle's own
draws are independent, whatever ties them to those of other particles.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import exp, polynomial, single_inverse, single_inverse_sqrt
from lyssafit.engine.lanes import WIDTH, above, broadcast, doubles, floor, maximum, row_from, rows_at, where
from lyssafit.engine.random import uniform
from lyssafit.support.arrays import Array

_TABLE = 2**15
# A least-squares polynomial for -log(1 - p) / p, for p up to a half.
_HAZARD_FOR_A_CHANCE = (
    1.00000002292, 0.499992805419, 0.333702558964, 0.242774452879, 0.269850133333, -0.204539745298,
    1.26001044303, -1.69866581468, 1.44252287629,
)  # fmt: skip
_INVERSES = 1.0 / np.arange(1, 41)


@cache
def normal_table() -> Array:
    """The quantiles are stretched to a variance of 1. The first few come again at the end."""
    quantiles = ndtri((np.arange(_TABLE) + 0.5) / _TABLE)
    return np.resize(np.random.default_rng(0).permutation(quantiles / quantiles.std()), _TABLE + WIDTH)


@internal
def fill_counts(stream: Any, normals: Array, rows: Any, size: int, large: float, leap: bool) -> None:
    """For `size` rows of means and then as many of chances, writes the counts into the next `size` rows.

    A chance is at most a half, and 0 for a Poisson count. In a `leap` the rows belong to the same particles, and
    are all Poisson whatever their chances.
    """
    chances, counts, some_large, some_small = rows_at(rows, size), rows_at(rows, 2 * size), 0, 0
    for i in range(size):
        counts[i] = broadcast(0.0)
        some_large |= rows[i] >= large
        some_small |= (rows[i] > 0.0) & (rows[i] < large)
    if some_large:
        places, place = rows_at(rows, 3 * size), 0
        for i in range(size // WIDTH + 1 if leap else 1):
            places[i] = uniform(stream) * _TABLE
        for i in range(size):
            place = int(doubles(places)[i]) if leap or i == 0 else (place + WIDTH) & (_TABLE - 1)
            if not leap or rows[i] >= large:
                w = row_from(doubles(np.int64(normals.ctypes.data)), place)
                chance = broadcast(0.0) if leap else chances[i]
                counts[i] = where(rows[i] >= large, _by_expansion(w, rows[i], chance), 0.0)
    if some_small:
        for i in range(size):
            small = (rows[i] > 0.0) & (rows[i] < large)
            if small:
                u, mean = uniform(stream), where(small, rows[i], 0.0)
                if not leap or u > 1.0 - mean:  # Below that the count is surely zero.
                    counts[i] = counts[i] + _by_terms(u, mean, broadcast(0.0) if leap else chances[i])


@internal
def _by_terms(u: Any, mean: Any, chance: Any) -> Any:
    term, inverse = exp(-mean * polynomial(chance, _HAZARD_FOR_A_CHANCE)), single_inverse(1.0 - chance)
    ratio, odds = mean * inverse, chance * inverse
    rest, count, k = u - term, broadcast(0.0), 0
    while (rest > 0.0) & (term > 1e-9) and k < len(_INVERSES):  # Rounding can leave a rest that no term will take.
        for _ in range(4):
            count += above(rest, 0.0)
            term = term * (ratio * _INVERSES[k])
            rest, ratio, k = rest - term, ratio - odds, k + 1
    return count


@internal
def _by_expansion(w: Any, mean: Any, p: Any) -> Any:
    """The Cornish-Fisher series of the continuous inverse, to the order of one over the variance."""
    both, lean, square, variance = p - p * p, 1.0 - 2.0 * p, w * w, mean - mean * p
    inverse = single_inverse_sqrt(variance)
    first = mean + (1 / 3 + p * (1 / 3)) + lean * (square * (1 / 6))
    second = w * ((both * (14 / 72) - 2 / 72) - (1 / 72 + both * (2 / 72)) * square)
    third = lean * (2.0 + both) * (square * (7 / 1620 + square * (3 / 1620)) - 16 / 1620)
    return maximum(floor(first + inverse * ((variance * w + second) + inverse * third)), 0.0)

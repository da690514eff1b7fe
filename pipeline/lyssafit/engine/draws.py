"""Normal, gamma and binomial draws, and the bursts that white noise makes, one in each lane."""

from __future__ import annotations

from typing import Any

from lyssafit.engine.cache import internal
from lyssafit.engine.elementary import exp, polynomial, quick_log, share_gone, single_inverse_sqrt
from lyssafit.engine.lanes import broadcast, floor, maximum, minimum, sqrt, where
from lyssafit.engine.random import uniform

# Least-squares polynomials. With x = 2 u - 1 and w = -log(1 - x^2), as in Giles (2012), the normal quantile over x is
# a smooth function of w - 2.5 in the middle (to 2e-7), and of sqrt(w) - 4 in the tails (to 6e-6).
_MIDDLE = (
    2.12331347935, 0.348802705324, -0.00590772125261, -0.00177306828911, 0.000308789168061, -6.19939124751e-06,
    -4.89792526073e-06, 4.8440329884e-07, 3.29311571209e-08,
)  # fmt: skip
_TAILS = (
    5.43027030433, 1.42766015713, 0.00183109314299, -0.00132274699278, 0.000363104250752, -4.45368149229e-05,
    0.000126151257065, -0.000110802134968, 2.56448884753e-05,
)  # fmt: skip


@internal
def normal(stream: Any) -> Any:
    u = uniform(stream)
    w = -quick_log(4.0 * u * (1.0 - u))
    slope = polynomial(w - 2.5, _MIDDLE)
    if w > 5.0:
        slope = where(w > 5.0, polynomial(sqrt(w) - 4.0, _TAILS), slope)
    return (2.0 * u - 1.0) * slope


@internal
def unit_gamma(stream: Any, shape: Any) -> Any:
    """A gamma with mean 1, by the method of Marsaglia and Tsang (2000)."""
    shape = maximum(minimum(shape, 1e12), 1e-12)
    small = shape < 1.0
    d = where(small, shape + 2 / 3, shape - 1 / 3)
    c, value, wanted = single_inverse_sqrt(9.0 * d), broadcast(0.0), d > 0.0
    while wanted:
        x, u = normal(stream), uniform(stream)
        root = 1.0 + c * x
        cube = root * root * root
        value = where(wanted, cube, value)
        # At a large shape, all but every draw is kept, and the test would only measure rounding.
        wanted &= ~((root > 0.0) & ((d > 1e4) | (quick_log(u) < 0.5 * x * x + d * (1.0 - cube + quick_log(cube)))))
    inverse = 1.0 / shape
    if small:
        value = where(small, value * exp(quick_log(uniform(stream)) * inverse), value)
    return d * value * inverse


@internal
def binomial(stream: Any, trials: Any, chance: Any) -> Any:
    """Many trials are halved by their middle uniform, which is a beta (Devroye, 1986), until few are left."""
    count, trials = broadcast(0.0), where(chance > 0.0, trials, 0.0)
    while trials > 16.0:
        many, lower = trials > 16.0, floor(0.5 * trials) + 1.0
        upper = maximum(trials + 1.0 - lower, 1.0)
        first = lower * unit_gamma(stream, lower)
        middle = first / (first + upper * unit_gamma(stream, upper))
        passed = many & (middle < chance)
        count += where(passed, lower, 0.0)
        trials = where(passed, upper - 1.0, where(many, lower - 1.0, trials))
        chance = where(passed, (chance - middle) / (1.0 - middle), where(many, chance / middle, chance))
    while trials > 0.0:
        count += where((trials > 0.0) & (uniform(stream) < chance), 1.0, 0.0)
        trials -= 1.0
    return count


@internal
def burst(stream: Any, load: Any, wanted: int) -> Any:
    """How many hits an event brings under gamma white noise, where `load` is its rate times the noise's variance.

    Hits come in bursts of a logarithmic size (Breto and Ionides, 2011). Events at the plain rate give just those
    bursts if each has a geometric size n, and is kept with probability 1 / n. Lanes that are not `wanted` get 0.
    """
    u = uniform(stream)
    several = wanted & (u * (1.0 + load) < load)
    size = where(wanted, 1.0, 0.0)
    if several:
        size = where(several, 1.0 + floor(quick_log(u) / quick_log(load / (1.0 + load))), size)
        size = where(uniform(stream) * size < 1.0, size, 0.0)
    return size


@internal
def distinct_hits(stream: Any, hits: Any, present: Any) -> Any:
    """How many of those `present` are hit, when each hit falls on one of them at random."""
    count, done = minimum(hits, 1.0), 1.0
    while (hits > done) & (count < present):
        count += where((hits > done) & (uniform(stream) * present > count), 1.0, 0.0)
        done += 1.0
    return count


@internal
def noisy_mean(stream: Any, mean: Any, present: Any, shape: Any) -> Any:
    """A leap's mean count under white noise. A burst takes no more than those `present`, who may be infinitely many."""
    factor, hazard = unit_gamma(stream, shape), maximum(mean / present, 1e-30)
    if hazard > 1e-30:
        factor = share_gone(hazard * factor) / share_gone(hazard)
    return mean * factor
